"""The picture of a run. The numbers on the page are compared with those in the result."""

import re

import h5py
import matplotlib
import numpy as np
import pytest
from pictures import (
    NEURONS,
    POISSON,
    assert_nothing_is_cut_off,
    bars,
    cells,
    curve,
    each,
    error_bars,
    panel,
    run,
    strip,
    strips,
    texts,
    ticks,
    words,
)

import stprun

PULSE = {"kind": "pulse", "start": "0.2 s", "duration": "100 ms", "amplitude": "50 Hz"}
STATISTICS = {
    "duration": "4 s",
    "record.psd_window": "0.5 s",
    "record.spike_statistics": True,
    "record.events": {"e": {"of": "P.A", "above": "30 Hz"}},
    "record.pairs": {"t": {"from": "P.A", "to": "S.y", "up_to": "20 Hz"}},
}


def numbers_in(text):
    return [float(number.replace("−", "-")) for number in re.findall(r"(?<![\w.])[+−]?\d+\.?\d*", text)]


def assert_histogram(drawn, values):
    edges, density = drawn[0][::2], drawn[1][1:-1:2]
    np.testing.assert_allclose(density * np.diff(edges) * len(values), np.histogram(values, edges)[0])


@pytest.fixture(scope="module")
def network():
    return run({"populations": {"P": NEURONS, "Q": NEURONS}, "record.neurons": 7, "trials": 2})


def test_one_raster_of_all_populations_is_above_each_levels_activity(network):
    figure = stprun.plot(network)
    assert figure.axes[0] is strip(figure, "spikes") and ticks(figure.axes[0].yaxis) == ["P", "Q"]
    for name, offset in (("P", 0), ("Q", 7)):
        times, neurons = network.spikes(name)
        np.testing.assert_array_equal(curve(figure.axes[0], name), [times, neurons + offset])
        for axes, level in zip(strips(figure, f"{name} activity (Hz)"), ("micro", "mf1", "mf2"), strict=True):
            np.testing.assert_allclose(curve(axes, level), [network["time"] + 0.0025, network[f"{level}/{name}/A"][0]])
            assert axes.get_ylim()[0] <= 0
    assert_nothing_is_cut_off(figure)


def test_means_and_deviations_stand_beside_the_traces(network):
    micro, mf1 = (texts(axes)[0] for axes in strips(stprun.plot(network), "P activity")[:2])
    mean, other = network["micro/P/A_mean"], network["mf1/P/A_mean"]
    assert numbers_in(micro) == pytest.approx([mean, network["micro/P/A_sem"]], abs=0.05)
    error = 100 * np.hypot(network["mf1/P/A_sem"], other / mean * network["micro/P/A_sem"]) / mean
    assert numbers_in(mf1) == pytest.approx([other, 100 * (other / mean - 1), error], abs=0.5)


def test_spectra_and_histograms_are_of_the_whole_run(network):
    figure = stprun.plot(network, time=(0, 0.1))
    frequency, power = curve(panel(figure, "P: activity spectrum"), "mf2")
    assert frequency[:3] == pytest.approx([3.5, 9.5, 15.5])  # in so short a run, means over six frequencies
    np.testing.assert_allclose(power[:3], network["mf2/P/A_psd"][1:19].reshape(3, 6).mean(axis=1))
    drawn = curve(panel(figure, "P: activity distribution"), "micro")
    assert_histogram(drawn, network["micro/P/A"].ravel())
    spikes_per_bar = np.diff(drawn[0][::2]) * 50 * 0.005
    np.testing.assert_allclose(spikes_per_bar, np.round(spikes_per_bar))


def test_a_long_run_s_spectrum_keeps_its_lowest_frequencies():
    result = run({"duration": "20 s", "levels": ["mf2"]})
    drawn = curve(panel(stprun.plot(result), "S: release spectrum"), "mf2")
    np.testing.assert_allclose(drawn[:, :10], [result["frequency"][1:11], result["mf2/S/y_psd"][1:11]])


def test_a_silent_cell_shows_all_of_its_small_potentials():
    cell = {"model": "lif", "size": 1, "tau_m": "20 ms", "mu": "-70 mV", "v_reset": "-70 mV", "v_th": "-50 mV"}
    result = run(
        {
            "levels": ["micro"],
            "populations": {"P": POISSON | {"size": 1}, "cell": cell | {"t_ref": "2 ms"}},
            "connections.S": {"source": "P", "target": "cell", "weight": "0.2 mV"},
            "record": {"only": ["cell"], "neurons": 1, "neuron_traces": ["V"]},
        }
    )
    figure = stprun.plot(result)
    potential = strip(figure, "cell potential")
    assert potential.get_xlim() == (0, 1)
    assert np.ptp(potential.get_ylim()) < 1.2 * np.ptp(result["micro/cell/neuron_V"])
    assert strip(figure, "cell activity").get_ylim() == pytest.approx((0, 1), abs=0.1)
    assert not strips(figure, "spikes")


def test_a_run_without_noise_speaks_of_no_standard_error(tmp_path):
    text = " ".join(words(stprun.plot(run({"levels": ["macro1"], "warmup": "5 s"})), tmp_path / "a.svg"))
    assert "Means of the whole run." in text


def test_levels_that_share_their_spikes_share_a_strip():
    result = run({})
    for level in result.metadata.levels:
        drawn = curve(strip(stprun.plot(result), "S release"), level)
        np.testing.assert_array_equal(drawn[1], result[f"{level}/S/y"][0])


def test_a_user_s_settings_neither_change_nor_matter(network):
    plain = stprun.plot(network, "P")._repr_png_()
    with matplotlib.rc_context({"font.size": 30, "xtick.labelsize": 30, "savefig.facecolor": "red"}):
        assert stprun.plot(network, "P")._repr_png_() == plain
        assert matplotlib.rcParams["font.size"] == 30


def test_ten_million_bins_keep_their_peaks(tmp_path):
    changes = {"duration": "10000 s", "levels": ["macro1"], "connections": {}, "record.bin": "1 ms"}
    run(changes, tmp_path / "long.h5").close()
    with h5py.File(tmp_path / "long.h5", "r+") as file:
        for place, value in ((1_234_567, 900.0), (5_000_001, 1.0), (9_999_999, 700.0)):
            file["macro1/P/A"][0, place] = value
    time, drawn = curve(strip(stprun.plot(tmp_path / "long.h5", time="all"), "P activity"), "macro1")
    assert len(time) <= 3000
    is_odd = np.abs(drawn - 20) > 1e-6
    np.testing.assert_array_equal(drawn[is_odd], [900, 1, 700])
    np.testing.assert_allclose(time[is_odd], [1234.567, 5000, 10000], atol=4)


def test_a_dense_raster_counts_every_spike():
    result = run({"populations.P.size": 3000, "record.neurons": 3000, "record.neuron_traces": [], "levels": ["micro"]})
    assert cells(strip(stprun.plot(result), "spikes")).sum() == len(result["micro/P/spike_time"]) > 50_000


def test_windows_and_the_mean_over_trials():
    windows = {"early": ["0 s", "0.5 s"], "late": ["0.5 s", "1 s"]}
    result = run({"trials": 5, "record.trial_average": True, "record.windows": windows})
    figure = stprun.plot(result, "S")
    np.testing.assert_array_equal(curve(strip(figure, "S resources"), "mf1")[1], result["mf1/S/x_trial_mean"])
    values, axes = result["mf2/S/y_window"], panel(figure, "S: windows", "release")
    np.testing.assert_allclose(bars(axes, "mf2"), values.mean(axis=0))
    np.testing.assert_allclose(np.ptp(error_bars(axes, 2), axis=0) / 2, values.std(axis=0, ddof=1) / np.sqrt(5))
    assert ticks(axes.xaxis) == list(windows) and axes.get_ylim()[0] == 0


@pytest.mark.parametrize(
    ("term", "target", "spans"),
    [
        (PULSE, "P", [(0.2, 0.3)]),
        (PULSE | {"only": ["b"]}, "P[b]", [(0.2, 0.3)]),
        (PULSE | {"amplitude": each("5 Hz", "0 Hz")}, "P[a]", [(0.2, 0.3)]),
        (PULSE | {"period": "0.3 s", "count": 2}, "P", [(0.2, 0.3), (0.5, 0.6)]),
        (PULSE | {"period": "0.4 s"}, "P", [(0.2, 0.3), (0.6, 0.7)]),
        (PULSE | {"duration": "1 ms", "period": "2 ms"}, "P", [(0.2, 0.999)]),
        ({"kind": "steps", "times": ["0 s", "0.2 s", "0.4 s"], "values": ["1 Hz", "9 Hz", "1 Hz"]}, "P", [(0.2, 0.4)]),
        ({"kind": "ramp", "times": ["0.5 s", "0.7 s"], "values": ["9 Hz", "0 Hz"]}, "P", [(0.5, 0.7), (0.7, 1)]),
    ],
)
def test_stimuli_are_marked(term, target, spans):
    changes = {"populations.P.members": ["a", "b"], "populations.P.rate": ["9 Hz", term], "levels": ["mf2"]}
    axes = strip(stprun.plot(run(changes), "P"), "stimulus")
    assert texts(axes) == [f"to {target}"]
    assert ("lowered" in axes.get_ylabel()) == (term["kind"] == "ramp")
    np.testing.assert_allclose([path.get_extents().intervalx for path in axes.collections[0].get_paths()], spans)


def test_means_of_v_and_w_single_neurons_and_signals_have_their_units():
    neuron = {"model": "adex", "size": 20, "c_m": "200 pF", "g_l": "10 nS", "e_l": "-65 mV", "v_th": "-50 mV"}
    neuron |= {"delta_t": "0 mV", "v_reset": "-65 mV", "a": "1 nS", "b": "9 pA", "tau_w": "0.1 s"}
    neuron["current"] = {"kind": "ramp", "times": ["0 s", "1 s"], "values": ["0 pA", "400 pA"]}
    record = {"bin": "5 ms", "neurons": 5, "neuron_traces": ["V", "I"], "traces": ["P.A", "P.V", "P.w", "P.current"]}
    result = run({"populations.P": neuron, "connections": {}, "levels": ["micro"], "record": record})
    figure = stprun.plot(result, "P")
    mean, single = strips(figure, "P potential (mV)")
    synaptic, signal = strips(figure, "P current (pA)")
    np.testing.assert_array_equal(curve(mean, "micro")[1], result["micro/P/V"][0])
    np.testing.assert_array_equal(curve(strip(figure, "P adaptation (pA)"), "micro")[1], result["micro/P/w"][0])
    np.testing.assert_array_equal(curve(single, "neuron 4")[1], result["micro/P/neuron_V"][0, 4])
    np.testing.assert_array_equal(curve(synaptic, "neuron 2")[1], result["micro/P/neuron_I"][0, 2])
    np.testing.assert_array_equal(curve(signal, "input signal")[1], result["micro/P/current"][0])
    assert len(strips(stprun.plot(result, "P.current"), "P ")) == 1


def test_events_pairs_and_spike_trains():
    result = run(STATISTICS | {"trials": 2})
    figure = stprun.plot(result, ["P", "e", "t"], time="all")
    onsets, trials = result["micro/e/onset"], result["micro/e/onset_trial"]
    np.testing.assert_array_equal(curve(strip(figure, "P activity"), "events")[0], onsets[trials == 0])
    assert [30, 30] in [list(line.get_ydata()) for line in strip(figure, "P activity").get_lines()]
    assert_histogram(curve(panel(figure, "P: rates of the neurons"), "micro"), result["micro/P/neuron_rate"])
    intervals = np.concatenate([np.diff(onsets[trials == trial]) for trial in (0, 1)])
    assert_histogram(curve(panel(stprun.plot(result, "e"), "e: intervals"), "micro"), intervals)
    for part in ("gain", "coherence", "phase"):
        drawn = curve(panel(stprun.plot(result, "t"), f"t: {part}"), "mf2")
        np.testing.assert_allclose(drawn, [np.arange(2, 21, 2), result[f"mf2/t/{part}"][1:11]])
    table = texts(figure.axes[-1])
    first_column, n_rows = table.index("micro"), table.index("mf1") - table.index("micro")
    rows = dict(zip(table[:n_rows], table[first_column : first_column + n_rows], strict=True))
    for name, path in (("e: rate", "e/rate"), ("P: CV of the ISIs", "P/isi_cv"), ("t: information", "t/information")):
        assert numbers_in(rows[name])[0] == pytest.approx(result[f"micro/{path}"], rel=0.005)


def test_choices():
    choices = {"d": {"of": "P.A", "above": "35 Hz", "after": "0.1 s"}}
    result = run({"populations.P.members": ["A", "B"], "trials": 20, "connections": {}, "record.choices": choices})
    figure = stprun.plot(result)
    np.testing.assert_allclose(bars(panel(figure, "d: choices"), "mf2"), result["mf2/d/share"])
    np.testing.assert_allclose(bars(panel(figure, "d: latencies"), "mf2"), result["mf2/d/latency_mean"])
    assert curve(strip(figure, "P activity"), "events")[0] == pytest.approx([0.1 + result["micro/d/latency"][0]])


def test_gain_and_phase():
    result = run({"levels": ["mf2", "linear"], "response": {"input": "populations.P.rate"}})
    for part in ("gain", "phase"):
        drawn = curve(panel(stprun.plot(result), "S: release\nin response to P.rate", part), "linear")
        np.testing.assert_allclose(drawn[:, :10], [result["frequency"][1:11], result[f"linear/S/y_{part}"][1:11]])


def test_a_few_members_are_curves_and_many_are_a_map():
    result = run({"populations": {"P": NEURONS | {"members": ["a", "b"]}, "Q": NEURONS | {"members": 9}}})
    figure = stprun.plot(result, ["P", "Q"], time=(0.3, 0.4))
    for axes, level in zip(strips(figure, "P activity"), result.metadata.levels, strict=True):
        np.testing.assert_array_equal(curve(axes, "b")[1], result[f"{level}/P/A"][0, 1, 60:80])
        assert numbers_in(texts(axes)[2])[0] == pytest.approx(result[f"{level}/P/A_mean"][1], abs=0.05)
    for axes, level in zip(strips(figure, "Q activity"), result.metadata.levels, strict=True):
        np.testing.assert_allclose(cells(axes), result[f"{level}/Q/A"][0, :, 60:80])
        assert axes.images[0].get_extent() == pytest.approx([0.3, 0.4, -0.5, 8.5])
    assert len({axes.images[0].get_clim() for axes in strips(figure, "Q activity")}) == 1
    np.testing.assert_allclose(bars(panel(figure, "Q: members"), "mf1"), result["mf1/Q/A_mean"])


def test_a_large_map_holds_means_over_neighbours():
    changes = {"populations.P.members": 250, "duration": "10 s", "levels": ["mf2"], "connections": {}}
    result = run(changes)
    expected = result["mf2/P/A"][0].reshape(125, 2, 1000, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(cells(strip(stprun.plot(result, time="all"), "P activity")), expected)


@pytest.fixture(scope="module")
def model_and_data():
    recording = {"model": "recorded", "times": [[10, 400, 900], [20, 600]], "time_unit": "ms"}
    array = NEURONS | {"members": 2, "size": each(10, 30)}
    return run(
        {
            "populations": {"P": array, "culture": recording, "Q": NEURONS},
            "record.events": {"e": {"of": "Q.A", "above": "30 Hz"}},
        }
    )


def test_an_overlay_puts_a_recording_into_the_strip_of_each_level(model_and_data):
    result = model_and_data
    figure = stprun.plot(result, "Q", overlay=["P", "culture"])
    for axes, level in zip(strips(figure, "P, culture activity"), result.metadata.levels, strict=True):
        np.testing.assert_allclose(curve(axes, f"P, {level}")[1], np.average(result[f"{level}/P/A"][0], 0, [10, 30]))
        np.testing.assert_array_equal(curve(axes, "culture")[1], result["micro/culture/A"][0])
    assert curve(panel(figure, "P, culture: activity spectrum"), "culture").size
    assert strips(figure, "Q activity") and not strips(figure, "S ")


@pytest.mark.parametrize(
    ("overlay", "keyword"),
    [("P,cultur", "culture"), ("P,S.x", "unit"), ("P", "2 to"), ("P,P.A", "2 to"), ("P,e", "over time")],
)
def test_a_bad_overlay_is_refused(model_and_data, overlay, keyword):
    with pytest.raises(stprun.ConfigError, match=f"^`overlay`: .*{keyword}"):
        stprun.plot(model_and_data, overlay=overlay)


@pytest.mark.parametrize(
    ("time", "span"),
    [("all", (0, 1)), ("0.2s,0.5s", (0.2, 0.5)), ("100-300 ms", (0.1, 0.3)), ("0.8:25", (0.8, 1)), (0.5, (0, 0.5))],
)
def test_time_chooses_the_span(network, time, span):
    assert strip(stprun.plot(network, "S.x", time), "S resources").get_xlim() == pytest.approx(span)


@pytest.mark.parametrize(
    ("time", "keyword"), [("0.5s,0.2s", "later end"), ("30s,40s", "ends at 1 s"), ("1,2,3", "like"), ("x", "x")]
)
def test_a_bad_span_is_refused(network, time, keyword):
    with pytest.raises(stprun.ConfigError, match=f"^`time`.*{keyword}"):
        stprun.plot(network, time=time)


def test_a_long_run_shows_its_stimuli_and_the_hint_goes_to_the_terminal(tmp_path, capsys):
    rate = ["10 Hz", PULSE | {"start": "61 s"}, PULSE | {"start": "66 s"}]
    result = run({"duration": "100 s", "levels": ["mf2"], "populations.P.rate": rate})
    figure = stprun.plot(result, "P", progress=True)
    start, end = strip(figure, "P activity").get_xlim()
    assert start < 61 and 66.1 < end <= start + 20
    assert f"{start:g} to {end:g} s of 100 s" in capsys.readouterr().err
    assert not any("time=" in text or "--" in text for text in words(figure, tmp_path / "a.svg"))


def test_a_long_run_shows_a_few_rare_events():
    record = {"bin": "10 ms", "events": {"rare": {"of": "P.A", "above": "44 Hz"}}}
    result = run({"duration": "3000 s", "dt": "10 ms", "levels": ["mf2"], "connections": {}, "record": record})
    start, end = strip(stprun.plot(result), "P activity").get_xlim()
    assert ((start <= result["mf2/rare/onset"]) & (result["mf2/rare/onset"] < end)).sum() >= 2 and end - start < 1500


ODD = {
    "silent": {"populations.P": NEURONS | {"mu": "-90 mV"}, "record.neurons": 3},
    "silent with statistics": STATISTICS | {"populations.P.rate": "0 Hz"},
    "an array with statistics": STATISTICS | {"populations.P.members": 3, "populations.P.size": 1},
    "statistics without noise": STATISTICS | {"levels": ["macro2", "linear"], "record.pairs.t.up_to": "0.1 Hz"},
    "one bin": {"duration": "5 ms", "record.trial_average": True},
    "no traces": {"record.traces": False},
    "theory alone": {"levels": ["exact", "linear"], "record.trial_average": True},
    "theory beside neurons": {"populations.P": NEURONS, "levels": ["linear", "mf2", "macro1"]},
    "gaussian counts": {"counts": "gaussian", "levels": ["mf1"], "populations.P.size": 10**9},
    "many windows": {"record.windows": {f"w{i}": [f"{10 * i} ms", f"{10 * i + 10} ms"] for i in range(100)}},
    "long names": {"populations.P.members": ["a" * 60, "b" * 60], "connections." + "c" * 90: {"source": "P"}},
}


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_results_are_drawn_without_complaint(name):
    figure = stprun.plot(run(ODD[name]))
    assert all(axes.has_data() for axes in figure.axes)
    assert_nothing_is_cut_off(figure)


def test_users_text_stays_text(tmp_path):
    description = r"costs $5 and $\oops{ <b> & 100% a_b \$"
    array = POISSON | {"members": ["_a", "b_c"]}
    result = run({"description": description, "populations": {"_P": array}, "connections": {}, "levels": ["mf1"]})
    shown = words(stprun.plot(result), tmp_path / "text.svg")
    assert {description, "_P", "_a", "b_c"} <= set(shown)


def test_only_chooses_parts_and_suggests_names():
    result = run({"connections.wire": {"source": "P"}})
    assert not strips(stprun.plot(result), "wire")
    figure = stprun.plot(result, ["wire"])
    assert strips(figure, "wire") and not strips(figure, "S ")
    with pytest.raises(stprun.ConfigError, match='"wire"'):
        stprun.plot(result, ["wires"])


def test_populations_without_room_are_named_in_a_warning():
    names = {f"Q{number}" for number in range(20)}
    result = run({"populations": dict.fromkeys(sorted(names), NEURONS), "connections": {}, "levels": ["mf1"]})
    with pytest.warns(stprun.StprunWarning, match="only=") as caught:
        figure = stprun.plot(result)
    drawn = {name for name in names if strips(figure, f"{name} ")}
    assert set(re.findall(r"Q\d+", str(caught[0].message))) == names - drawn
    assert len(drawn) > 10 and figure.get_figheight() < 11
