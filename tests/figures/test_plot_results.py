"""What `plot` draws for a result: the numbers on the page are compared with those in the result."""

import warnings
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import stprun
from stprun.errors import ConfigError, SimulationError, StprunWarning
from stprun.plotting import curves, style
from stprun.plotting.coordinates import Coordinate

BASE = {
    "duration": "1 s",
    "dt": "1 ms",
    "seed": 1,
    "populations": {"P": {"model": "poisson", "size": 50, "rate": "20 Hz"}},
    "connections": {"S": {"source": "P", "stp": {"U": 0.2, "tau_d": "100 ms", "tau_f": "100 ms"}}},
    "record": {"bin": "5 ms"},
}
TAU = {"connections.S.stp.tau_d": ["1 s", "10 ms", "100 ms"]}  # not in order
RATE = {"populations.P.rate": ["40 Hz", "10 Hz", "30 Hz", "20 Hz"]}
RESPONSE = {"levels": ["mf2", "linear"], "response": {"input": "populations.P.rate"}}


def run(changes, output=None):
    config = stprun.load_config(BASE).replace(changes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StprunWarning)
        return (stprun.sweep if config.sweep else stprun.simulate)(config, output=output)


def panel(figure, title, label=""):
    (found,) = [axes for axes in figure.axes if axes.get_title().startswith(title) and label in axes.get_ylabel()]
    return found


def strips(figure, title, label=""):
    """A panel's axes by the first line of their labels."""
    first = panel(figure, title, label)
    return {axes.get_ylabel().split("\n")[0]: axes for axes in first.get_shared_x_axes().get_siblings(first)}


def curve(axes, level):
    (found,) = [each.get_xydata().T for each in axes.get_lines() if each.get_color() == style.COLOURS[level]][:1]
    return found


def cells(axes):
    return axes.collections[0].get_array().filled(np.nan)


def words(figure, path):
    figure.set_layout_engine("none")  # it takes most of the time
    style.save(figure, path)
    return ["".join(each.itertext()) for each in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_run_shows_its_spikes_traces_spectra_and_histogram():
    result = run({"record.neurons": 7, "trials": 2})
    figure = stprun.plot(result)
    first = result["micro/P/spike_trial"] == 0
    dots = panel(figure, "P: spikes").get_lines()[0].get_xydata().T
    np.testing.assert_array_equal(dots, [result["micro/P/spike_time"][first], result["micro/P/spike_neuron"][first]])
    for level in result.config.levels:
        trace = curve(strips(figure, "S: 5 ms bins", "$y$")[level], level)
        np.testing.assert_allclose(trace, [result["time"], result[f"{level}/S/y"][0]])
        spectrum = curve(panel(figure, "S: spectrum"), level)
        np.testing.assert_array_equal(spectrum, [result["frequency"][1:], result[f"{level}/S/y_psd"][1:]])

    density, edges, _ = panel(figure, "P: histogram").patches[0].get_data()
    np.testing.assert_allclose(np.diff(edges), 1 / (50 * 0.005))  # one spike a bar
    assert density @ np.diff(edges) == pytest.approx(1)
    assert density * np.diff(edges) @ (edges[1:] + edges[:-1]) / 2 == pytest.approx(result["micro/P/A_mean"])


def test_the_legend_covers_no_panel_and_axes_have_units():
    figure = stprun.plot(run({}))
    figure.draw_without_rendering()
    assert [each.get_text() for each in figure.legends[0].get_texts()] == ["micro", "mf1", "mf2"]
    assert not any(figure.legends[0].get_window_extent().overlaps(axes.get_tightbbox()) for axes in figure.axes)
    labels = {label for axes in figure.axes for label in (axes.get_xlabel(), axes.get_ylabel())}
    assert {label for label in labels if not label.endswith(")")} == {"", "$u$", "$x$", "$R$", "mean $R$"}


def test_ten_million_samples_keep_their_peaks(tmp_path):
    changes = {"duration": "10000 s", "levels": ["macro1"], "connections": {}, "record.bin": "1 ms"}
    run(changes, tmp_path / "long.h5").close()
    with h5py.File(tmp_path / "long.h5", "r+") as file:
        for place, value in ((1_234_567, 900.0), (5_000_001, 1.0), (9_999_999, 700.0)):
            file["macro1/P/A"][0, place] = value
    time, drawn = curve(panel(stprun.plot(tmp_path / "long.h5", time="all"), "P: 1 ms bins"), "macro1")
    assert len(time) <= 2 * curves.COLUMNS
    odd = np.abs(drawn - 20) > 1e-6
    np.testing.assert_array_equal(drawn[odd], [900, 1, 700])
    np.testing.assert_allclose(time[odd], [1234.567, 5000, 10000], atol=10000 / curves.COLUMNS + 0.01)


def test_a_long_spectrum_keeps_a_line():
    frequency, power = np.arange(10**6) / 100, np.ones(10**6)
    power[765_432] = 50
    kept, values = curves.band_extremes(frequency, power)
    assert len(kept) < 4000
    assert values.max() == 50
    assert kept[values.argmax()] == pytest.approx(7654.32, rel=0.01)


def test_a_dense_raster_counts_every_spike():
    result = run({"populations.P.size": 3000, "record.neurons": 3000, "levels": ["micro"], "connections": {}})
    assert panel(stprun.plot(result), "P: spikes").images[0].get_array().sum() == len(result["micro/P/spike_time"])


def test_windows_and_the_mean_over_trials():
    result = run({"trials": 5, "record.trial_average": True, "record.windows": {"late": ["0.5 s", "1 s"]}})
    figure = stprun.plot(result, ["S"])
    np.testing.assert_array_equal(curve(panel(figure, "S: mean of 5", "$x$"), "mf1")[1], result["mf1/S/x_trial_mean"])
    values = result["mf2/S/y_window"][:, 0]
    (axes,) = [each for each in figure.axes if each.get_xlabel() == "mean $y$ (Hz)"]
    ends = axes.containers[2].lines[2][0].get_segments()[0][:, 0]
    np.testing.assert_allclose(ends, values.mean() + np.array([-1, 1]) * values.std(ddof=1) / np.sqrt(5))


def test_one_axis_gives_sorted_curves_with_error_bars_and_spectra():
    result = run({"sweep": {"tau": TAU}})
    figure, order = stprun.plot(result), [1, 2, 0]
    axes = panel(figure, "S: mean ±", "$y$")
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "tau (s)")
    mean, error = result["mf1/S/y_mean"][order], result["mf1/S/y_sem"][order]
    np.testing.assert_allclose(curve(axes, "mf1"), [[0.01, 0.1, 1], mean])
    bars = np.array(axes.containers[1].lines[2][0].get_segments())[..., 1].T
    np.testing.assert_allclose(bars, [mean - error, mean + error])
    expected = 100 * (mean / result["micro/S/y_mean"][order] - 1)
    np.testing.assert_allclose(curve(panel(figure, "S: error"), "mf1")[1], expected)
    truth, noise = result["micro/S/y_mean"][order], result["micro/S/y_sem"][order]
    bars = np.array(panel(figure, "S: error").containers[0].lines[2][0].get_segments())[..., 1]
    np.testing.assert_allclose(np.ptp(bars, axis=1) / 2, 100 * mean / truth * np.hypot(error / mean, noise / truth))
    np.testing.assert_array_equal(curve(panel(figure, "S: tau = 1 s"), "mf2")[1], result["mf2/S/y_psd"][0, 1:])


def test_two_axes_give_maps_of_the_value_and_the_errors():
    result = run({"sweep": {"tau": TAU, "rate": RATE}, "levels": ["mf1", "micro"]})
    figure, order = stprun.plot(result), np.ix_([1, 2, 0], [1, 3, 2, 0])
    truth, axes = result["micro/S/y_mean"][order], panel(figure, "S: mean, micro")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("rate (Hz)", "tau (s)")
    np.testing.assert_array_equal(cells(axes), truth)
    errors = panel(figure, "S: mean, mf1")
    np.testing.assert_allclose(cells(errors), 100 * (result["mf1/S/y_mean"][order] / truth - 1))
    assert errors.collections[0].norm(0) == 0.5


def test_more_axes_give_small_multiples():
    result = run({"sweep": {"tau": TAU, "U": {"connections.S.stp.U": [0.5, 0.1]}, "rate": RATE}, "levels": ["mf2"]})
    drawn = cells(panel(stprun.plot(result), "S: mean, mf2\nU = 0.1"))
    np.testing.assert_array_equal(drawn, result["mf2/S/y_mean"][:, 1][np.ix_([1, 2, 0], [1, 3, 2, 0])])


@pytest.mark.parametrize("axes", [{"tau": TAU}, {"tau": TAU, "rate": RATE}])
@pytest.mark.parametrize("pending", [0, ...])
def test_an_unfinished_sweep_says_so(tmp_path, axes, pending):
    run({"sweep": axes, "levels": ["micro", "mf2"]}, tmp_path / "s.h5").close()
    with h5py.File(tmp_path / "s.h5", "r+") as file:
        file["micro/status"][pending] = 0
        done, total = file["micro/status"][()].sum(), file["micro/status"].size
    shown = " ".join(words(stprun.plot(stprun.open_result(tmp_path / "s.h5")), tmp_path / "s.svg"))
    assert f"unfinished: {done} of {total} points are done" in shown


def test_gain_and_phase():
    result = run(RESPONSE)
    figure = stprun.plot(result)
    for part, label in (("gain", "gain"), ("phase", "phase (rad)")):
        drawn = curve(panel(figure, "S: response", label), "linear")
        np.testing.assert_allclose(drawn, [result["frequency"][1:], result[f"linear/S/y_{part}"][1:]])

    result = run(RESPONSE | {"sweep": {"tau": TAU}})
    lines = panel(stprun.plot(result), "S: response", "gain").get_lines()
    np.testing.assert_allclose([each.get_ydata() for each in lines], result["linear/S/y_gain"][[1, 2, 0], 1:])

    result = run(RESPONSE | {"sweep": {"tau": TAU, "rate": RATE}})
    assert cells(panel(stprun.plot(result), "S: peak gain"))[0, 0] == result["linear/S/y_gain"][1, 1].max()


ODD = {
    "silent": {"populations.P.rate": "0 Hz", "record.neurons": 3},
    "one bin": {"duration": "5 ms", "record.trial_average": True},
    "no noise": {"levels": ["macro2"]},
    "theory alone": {"levels": ["exact", "linear"], "record.trial_average": True},
    "gaussian counts": {"counts": "gaussian", "levels": ["mf1"], "populations.P.size": 10**9},
    "one point": {"sweep": {"a": {"seed": [3]}, "b": {"trials": [2]}}},
    "words": {"sweep": {"counts": {"counts": ["discrete", "gaussian"]}}, "levels": ["mf1"]},
    "repeats and zero": {"sweep": {"a": {"populations.P.rate": ["0 Hz", "0 Hz"]}, "b": {"seed": [1, 2]}}},
    "bins differ": {"sweep": {"dt": {"dt": ["1 ms", "0.5 ms"]}}, "record.bin": None},
    "durations differ": {"sweep": {"length": {"duration": ["1 s", "0.5 s"]}}},
    "stp swept away": {"sweep": {"stp": {"connections.S.stp": [None, BASE["connections"]["S"]["stp"]]}}},
}


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_results_are_drawn_without_complaint(tmp_path, name):
    shown = words(stprun.plot(run(ODD[name])), tmp_path / "odd.svg")
    assert any(each.startswith("S: mean") for each in shown)


def test_users_text_stays_text(tmp_path):
    text = r"costs $5 and $\oops{ <b> & 100%"
    result = run({"description": text, "connections": {}, "levels": ["mf1"], "record.traces": False})
    assert text in words(stprun.plot(result), tmp_path / "text.svg")


def test_only_chooses_parts_and_suggests_names():
    result = run({"connections.wire": {"source": "P"}})
    assert not any(axes.get_title().startswith("wire") for axes in stprun.plot(result).axes)
    assert {axes.get_title().partition(":")[0] for axes in stprun.plot(result, ["wire"]).axes} == {"wire", ""}
    with pytest.raises(ConfigError, match='did you mean "wire"'):
        stprun.plot(result, ["wires"])


def test_too_many_parts_are_named():
    names = [f"Q{number}" for number in range(8)]
    result = run({f"populations.{name}": BASE["populations"]["P"] for name in names} | {"levels": ["mf1"]})
    with pytest.warns(StprunWarning, match="draw the rest with only=") as caught:
        figure = stprun.plot(result)
    drawn = {axes.get_title().partition(":")[0] for axes in figure.axes}
    assert set(str(caught[0].message).split("'")[-2].split(",")) == {"P", "S", *names} - drawn
    assert figure.get_figheight() <= 10


@pytest.mark.parametrize(
    ("values", "logarithmic"),
    [([1, 10, 100], True), ([1, 50, 100], False), ([0, 1, 10, 100], False), ([1, 2, 4], False)],
)
def test_the_scale_follows_the_values(values, logarithmic):
    assert Coordinate.from_values("a", "", np.array(values)).logarithmic == logarithmic


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_picture_has_the_same_bytes_each_time(tmp_path, suffix):
    for name in "ab":
        figure = style.new_figure(2, 2)
        figure.subplots().plot([0, 1], **style.points("mf2"))
        style.save(figure, tmp_path / f"{name}.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


def test_a_full_disk_keeps_the_old_picture(tmp_path, monkeypatch):
    def fail(path, **_):
        path.write_text("half")
        raise OSError(28, "full")

    (tmp_path / "a.png").write_text("old")
    figure = style.new_figure()
    monkeypatch.setattr(figure, "savefig", fail)
    with pytest.raises(SimulationError, match="no space left"):
        style.save(figure, tmp_path / "a.png")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
