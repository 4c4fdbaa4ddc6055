"""Events, pairs and spike trains in pictures and tables: the numbers shown are compared with those in the result."""

import warnings

import numpy as np
import pytest
from support import feedforward

import stprun
from stprun.cli.table import print_result
from stprun.plotting import style

RECORD = {"bin": "5 ms", "psd_window": "0.5 s", "spike_statistics": True}
RECORD["events"] = {"e": {"of": "P.A", "above": "17 Hz"}}
RECORD["pairs"] = {"t": {"from": "P.A", "to": "S.y", "up_to": "40 Hz"}}
LEVEL = {"sweep.above": {"record.events.e.above": ["1 kHz", "17 Hz"]}}


def run(changes):
    config = feedforward({"duration": "2 s", "levels": ["micro", "mf2"], "record": RECORD}).replace(changes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        return (stprun.sweep if config.sweep else stprun.simulate)(config)


def panels(figure, title, label=""):
    return [axes for axes in figure.axes if axes.get_title().startswith(title) and label in axes.get_ylabel()]


def drawn(axes):
    return {each.get_label(): each.get_xydata().T for each in axes.get_lines()}


def assert_histogram(patch, values):
    density, edges, _ = patch.get_data()
    np.testing.assert_allclose(density * np.diff(edges) * len(values), np.histogram(values, edges)[0])


def test_a_run_shows_onsets_intervals_rates_and_the_curves_of_a_pair():
    result = run({"trials": 2})
    figure = stprun.plot(result, ["P", "e", "t"])
    onsets, trials = result["micro/e/onset"], result["micro/e/onset_trial"]
    _, marks, level = panels(figure, "P: 5 ms bins")[0].get_lines()
    np.testing.assert_array_equal(marks.get_xdata(), onsets[trials == 0])
    assert level.get_ydata() == [17, 17]
    intervals = np.concatenate([np.diff(onsets[trials == trial]) for trial in (0, 1)])
    assert_histogram(panels(figure, "e: intervals")[0].patches[0], intervals)

    (rates,) = panels(figure, "P: rates of neurons")
    assert_histogram(rates.patches[0], result["micro/P/neuron_rate"])
    assert f"isi_cv {result['micro/P/isi_cv']:.3g}, fano {result['micro/P/fano']:.3g}" in rates.get_title()
    for part in ("gain", "coherence", "phase"):
        for level, curve in drawn(*panels(figure, f"t: {part}")).items():
            np.testing.assert_array_equal(curve, [np.arange(2, 41, 2), result[f"{level}/t/{part}"][1:21]])


def test_gains_from_one_variable_share_a_scale():
    more = {"connections.T": {"source": "P"}, "record.pairs.v": {"from": "P.A", "to": "T.y"}, "record.only": ["t", "v"]}
    figure = stprun.plot(run(more))
    (one,), (other,) = panels(figure, "t: gain"), panels(figure, "v: gain")
    assert one.get_ylim() == other.get_ylim()
    assert "traces" not in figure.get_suptitle()


def test_a_sweep_shows_them_along_its_axis_and_at_some_points():
    result = run({"sweep.size": {"populations.P.size": [100, 30]}})
    figure = stprun.plot(result, ["e", "t"])
    for title, name in (("e: rate", "e/rate"), ("t: information", "t/information")):
        np.testing.assert_array_equal(
            panels(figure, title)[0].get_lines()[0].get_ydata(), result[f"micro/{name}"][::-1]
        )
    error = panels(figure, "e: error of rate")[0].get_lines()[1].get_ydata()
    np.testing.assert_allclose(error[::-1], 100 * (result["mf2/e/rate"] / result["micro/e/rate"] - 1))
    curve = drawn(*panels(figure, "t: size = 30", "coherence"))["mf2"]
    np.testing.assert_array_equal(curve[1], result["mf2/t/coherence"][1, 1:21])


def test_a_point_with_too_few_events_keeps_its_rows(capsys):
    result = run(LEVEL)
    rows = [row for row in result.rows() if (row["name"], row["variable"]) == ("e", "interval_mean")]
    micro, mf2 = (result[f"{level}/e/interval_mean"][1] for level in ("micro", "mf2"))
    assert [row["mean"] for row in rows] == [None, None, micro, mf2]
    assert rows[-1]["deviation"] == pytest.approx(mf2 / micro - 1)
    print_result(result, "sweep.h5", ["e.interval_mean"])
    assert capsys.readouterr().out.count("no value") == 2


ODD = {
    "silent": {"populations.P.rate": "0 Hz"},
    "an array": {"populations.P.members": 3, "populations.P.size": 1},
    "no noise, and theory": {"levels": ["macro2", "linear"], "record.pairs.t.up_to": "0.1 Hz"},
    "swept in": {
        "record.events": None,
        "record.pairs": None,
        "sweep.kept": {f"record.{key}": [None, RECORD[key]] for key in ("events", "pairs")},
    },
    "windows differ": {"sweep.length": {"record.psd_window": ["0.5 s", "1 s"]}},
}


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ODD)
def test_odd_results_are_drawn_without_complaint(tmp_path, name):
    figure = stprun.plot(run(ODD[name]), ["P", "e", "t"])
    figure.set_layout_engine("none")  # it takes most of the time
    style.save(figure, tmp_path / "odd.svg")
    assert panels(figure, "e: rate") and panels(figure, "t: information")
