"""The picture of a sweep. The numbers on the page are compared with those in the result."""

import h5py
import numpy as np
import pytest
from pictures import (
    NEURONS,
    POISSON,
    STP,
    assert_nothing_is_cut_off,
    cells,
    curve,
    each,
    error_bars,
    panel,
    run,
    texts,
    ticks,
    words,
)

import stprun
from stprun.plotting import sweep

TAU = {"connections.S.stp.tau_d": ["1 s", "10 ms", "100 ms"]}
RATE = {"populations.P.rate": ["40 Hz", "10 Hz", "30 Hz", "20 Hz"]}
TAU_ORDER, RATE_ORDER = [1, 2, 0], [1, 3, 2, 0]
RESPONSE = {"levels": ["mf2", "linear"], "response": {"input": "populations.P.rate"}}
EVENTS = {"e": {"of": "P.A", "above": "30 Hz"}}
PAIRS = {"t": {"from": "P.A", "to": "S.y", "up_to": "20 Hz"}}
QUICK = {"levels": ["macro1"], "duration": "10 ms", "record.traces": False}


def test_one_axis_gives_sorted_curves_from_zero_with_deviations_and_spectra():
    result = run({"sweep": {"tau": TAU}})
    figure = stprun.plot(result)
    axes = panel(figure, "S: mean release")
    assert (axes.get_xscale(), axes.get_xlabel(), axes.get_ylabel()) == ("log", "tau (s)", "mean release (Hz)")
    assert ticks(axes.xaxis) == ["0.01", "0.1", "1"] and axes.get_ylim()[0] <= 0
    mean, error = result["mf1/S/y_mean"][TAU_ORDER], result["mf1/S/y_sem"][TAU_ORDER]
    np.testing.assert_allclose(curve(axes, "mf1"), [[0.01, 0.1, 1], mean])
    np.testing.assert_allclose(error_bars(axes, 1), [mean - error, mean + error])

    axes = panel(figure, "S: release deviation")
    micro, micro_error = result["micro/S/y_mean"][TAU_ORDER], result["micro/S/y_sem"][TAU_ORDER]
    np.testing.assert_allclose(curve(axes, "mf1")[1], 100 * (mean / micro - 1))
    expected = 100 * mean / micro * np.hypot(error / mean, micro_error / micro)
    np.testing.assert_allclose(np.ptp(error_bars(axes, 0), axis=0) / 2, expected)
    assert axes.get_ylim()[0] <= -10 and axes.get_ylim()[1] >= 10
    np.testing.assert_allclose(curve(panel(figure, "S: fluct"), "mf2")[1] ** 2, result["mf2/S/y_var"][TAU_ORDER])
    assert curve(panel(figure, "S: tau = 1 s"), "mf2")[1][0] == pytest.approx(result["mf2/S/y_psd"][0, 1:7].mean())
    assert_nothing_is_cut_off(figure)


@pytest.mark.parametrize(
    ("values", "scale", "labels"),
    [
        ([1, 50, 100], "linear", "1 50 100"),
        ([0, 1, 10, 100], "linear", "0 100"),
        ([1, 2, 4], "linear", "1 2 4"),
        ([100.001, 100.002], "linear", "100.001 100.002"),
        (np.geomspace(0.1, 100, 13).tolist(), "log", "0.1 1 10 100"),
    ],
)
def test_ticks_show_the_swept_values(values, scale, labels):
    result = run(QUICK | {"sweep": {"rate": {"populations.P.rate": [f"{value} Hz" for value in values]}}})
    axes = panel(stprun.plot(result, "S"), "S: mean release")
    assert axes.get_xscale() == scale and set(labels.split()) <= set(ticks(axes.xaxis))
    np.testing.assert_allclose(sorted({*axes.get_xticks(), *axes.get_xticks(minor=True)}), values)


def test_choices_give_a_psychometric_and_a_chronometric_curve():
    population = POISSON | {"members": ["A", "B"], "rate": each("20 Hz", "20 Hz")}
    changes = {"populations.P": population, "trials": 20, "record.choices": {"d": {"of": "P.A", "above": "35 Hz"}}}
    result = run(changes | {"sweep": {"stimulus": {"populations.P.rate.values[0]": ["18 Hz", "20 Hz", "22 Hz"]}}})
    figure = stprun.plot(result)
    assert all(axes.get_title().startswith("d: ") for axes in figure.axes)
    np.testing.assert_allclose(
        curve(panel(figure, "d: share of A"), "mf2"), [[18, 20, 22], result["mf2/d/share"][:, 0]]
    )
    for position, option in enumerate("AB"):
        drawn = curve(panel(figure, f"d: time to choose {option}", "(s)"), "mf2")
        np.testing.assert_allclose(drawn[1], result["mf2/d/latency_mean"][:, position])


def test_events_pairs_and_windows():
    record = {"bin": "5 ms", "psd_window": "0.5 s", "events": EVENTS, "pairs": PAIRS, "windows": {"w": ["1 s", "2 s"]}}
    result = run({"duration": "2 s", "record": record, "sweep": {"size": {"populations.P.size": [100, 30]}}})
    figure = stprun.plot(result, ["e.rate", "t"])
    for owner, variable in (("e", "rate"), ("t", "information")):
        axes = panel(figure, f"{owner}: {variable}", variable)
        np.testing.assert_array_equal(curve(axes, "micro")[1], result[f"micro/{owner}/{variable}"][::-1])
    drawn = curve(panel(figure, "t: size = 30", "coherence"), "mf2")
    np.testing.assert_allclose(drawn[1], result["mf2/t/coherence"][1, 1:11])
    drawn = curve(panel(stprun.plot(result, "S.y"), "S: window w"), "mf2")
    np.testing.assert_allclose(drawn[1], result["mf2/S/y_window"][::-1, 0, 0])


def test_an_array_is_the_mean_over_its_neurons_and_has_its_members():
    array = NEURONS | {"members": 3, "size": each(50, 50, 50)}
    result = run({"populations.P": array, "sweep": {"first": {"populations.P.size.values[0]": [1000, 60]}}})
    figure, members = stprun.plot(result, "P"), result["mf2/P/A_mean"][::-1]
    means = [np.average(row, weights=[size, 50, 50]) for row, size in zip(members, [60, 1000], strict=True)]
    np.testing.assert_allclose(curve(panel(figure, "P: mean"), "mf2")[1], means)
    np.testing.assert_array_equal(cells(panel(figure, "P: members at mf2")), members.T)


def test_an_overlay():
    result = run({"populations.Q": NEURONS, "sweep": {"rate": RATE}})
    axes = panel(stprun.plot(result, overlay="Q,P"), "Q, P: mean activity")
    np.testing.assert_array_equal(curve(axes, "Q, mf2")[1], result["mf2/Q/A_mean"][RATE_ORDER])
    np.testing.assert_array_equal(curve(axes, "P")[1], result["micro/P/A_mean"][RATE_ORDER])


@pytest.mark.parametrize("first_keys", [{}, {"seed": list(range(100))}])
def test_samples_are_a_cloud_over_each_key_but_the_seed(monkeypatch, first_keys):
    monkeypatch.setattr(sweep, "MAX_POINTS", 60)
    U, tau = np.random.default_rng(1).uniform(0.1, 0.9, (2, 100))
    axis = {"connections.S.stp.U": U.tolist(), "connections.S.stp.tau_d": [f"{value} s" for value in tau]}
    result = run(QUICK | {"sweep": {"draw": first_keys | axis}})
    first, second = (axes for axes in stprun.plot(result, "S.x").axes if axes.get_title().startswith("S: mean"))
    for axes, values, label in ((first, U, "S.stp.U"), (second, tau, "S.stp.tau_d (s)")):
        assert (axes.get_xlabel(), axes.get_lines()[0].get_linestyle()) == (label, "None")
        drawn = set(map(tuple, curve(axes, "macro1").T))
        assert len(drawn) == 60 and drawn <= set(zip(values, result["macro1/S/x_mean"], strict=True))


def test_two_axes_give_maps_of_the_value_and_the_deviations():
    result = run({"sweep": {"tau": TAU, "rate": RATE}, "levels": ["mf1", "micro"]})
    figure, order = stprun.plot(result), np.ix_(TAU_ORDER, RATE_ORDER)
    values, deviations = figure.axes[:2]
    assert (values.get_title(), values.get_xlabel(), values.get_ylabel()) == (
        "S: mean release (Hz)\nmicro",
        "rate (Hz)",
        "tau (s)",
    )
    assert (ticks(values.xaxis), ticks(values.yaxis)) == (["10", "20", "30", "40"], ["0.01", "0.1", "1"])
    np.testing.assert_array_equal(cells(values), result["micro/S/y_mean"][order])
    np.testing.assert_allclose(cells(deviations), 100 * (result["mf1/S/y_mean"] / result["micro/S/y_mean"] - 1)[order])
    assert deviations.images[0].norm(0) == 0.5 and deviations.images[0].norm.vmax >= 10
    assert_nothing_is_cut_off(figure)
    for argument in ({"overlay": "P,S"}, {"time": "all"}):
        with pytest.raises(stprun.ConfigError, match=f"^`{next(iter(argument))}`"):
            stprun.plot(result, **argument)


def test_more_axes_give_a_map_for_each_combination():
    result = run({"sweep": {"tau": TAU, "U": {"connections.S.stp.U": [0.5, 0.1]}, "rate": RATE}, "levels": ["mf2"]})
    drawn = cells(panel(stprun.plot(result), "S: mean release (Hz)\nmf2\nU = 0.1"))
    np.testing.assert_array_equal(drawn, result["mf2/S/y_mean"][:, 1][np.ix_(TAU_ORDER, RATE_ORDER)])


def test_gain():
    result = run(RESPONSE | {"sweep": {"tau": TAU}})
    lines = panel(stprun.plot(result), "S: release\nin response", "gain").get_lines()
    assert [line.get_label() for line in lines] == ["tau = 0.01 s", "tau = 0.1 s", "tau = 1 s"]
    np.testing.assert_allclose([line.get_ydata()[:10] for line in lines], result["linear/S/y_gain"][TAU_ORDER, 1:11])

    result = run(RESPONSE | {"sweep": {"tau": TAU, "rate": RATE}})
    assert cells(panel(stprun.plot(result), "S: peak gain"))[0, 0] == pytest.approx(
        result["linear/S/y_gain"][1, 1].max()
    )


@pytest.mark.parametrize("axes", [{"tau": TAU}, {"tau": TAU, "rate": RATE}])
@pytest.mark.parametrize("pending", [0, ...])
def test_an_unfinished_sweep_says_so(tmp_path, axes, pending):
    run({"sweep": axes, "levels": ["micro", "mf2"]}, tmp_path / "s.h5").close()
    with h5py.File(tmp_path / "s.h5", "r+") as file:
        file["micro/status"][pending] = 0
        n_done, n_points = file["micro/status"][()].sum(), file["micro/status"].size
    assert f"{n_done} of {n_points} points" in " ".join(words(stprun.plot(tmp_path / "s.h5"), tmp_path / "s.svg"))


def test_a_single_point_has_a_table_in_place_of_single_dots():
    result = run({"sweep": {"a": {"seed": [3]}, "b": {"trials": [2]}}})
    figure = stprun.plot(result)
    assert all(len(line.get_xdata()) > 1 for axes in figure.axes for line in axes.get_lines())
    assert any(text.startswith(f"{result['mf1/S/y_mean'][0, 0]:.2f} Hz") for text in texts(figure.axes[-1]))


ODD = {
    "words": {"sweep": {"counts": {"counts": ["discrete", "gaussian"]}}, "levels": ["mf1"]},
    "repeats and zero": {"sweep": {"a": {"populations.P.rate": ["0 Hz", "0 Hz"]}, "b": {"seed": [1, 2]}}},
    "bins differ": {"sweep": {"dt": {"dt": ["1 ms", "0.5 ms"]}}, "record.bin": None},
    "durations differ": {"sweep": {"length": {"duration": ["1 s", "0.5 s"]}}},
    "members differ": {"sweep": {"count": {"populations.P.members": [2, 3]}}, "populations.P.members": 2},
    "stp swept away": {"sweep": {"stp": {"connections.S.stp": [None, STP]}}},
    "statistics swept in": {
        "record.psd_window": "0.25 s",
        "sweep": {"kept": {"record.events": [None, EVENTS], "record.pairs": [None, PAIRS]}},
    },
    "segments differ": {"record.pairs": PAIRS, "sweep": {"length": {"record.psd_window": ["0.25 s", "0.5 s"]}}},
    "users' text": {"parameters": {"p": "a"}, "sweep": {"text": {"parameters.p": ["a $\\oops{$", "_100% $5"]}}},
}


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_sweeps_are_drawn_without_complaint(name):
    figure = stprun.plot(run(ODD[name]))
    assert figure.axes[0].get_title().startswith("S: mean release")
    assert_nothing_is_cut_off(figure)
