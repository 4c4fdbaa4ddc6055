"""Tables, rows and pictures of arrays and of many populations."""

import csv
import json

import matplotlib
import numpy as np
import pytest
from array_cases import NAMES, each, two_arrays
from support import LIF, RATE, example, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.results.table import SCREEN, with_error

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
SIZES = [60, 100, 150]
POISSON = {"model": "poisson", "size": 10, "rate": "5 Hz"}


def show(path, *options):
    done = CliRunner().invoke(app, ["show", str(path), *options])
    assert done.exit_code == 0, done.output
    return done.stdout


def titled(figure, start):
    (found,) = [axes for axes in figure.axes if axes.get_title().startswith(start)]
    return found


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrays") / "run.h5"
    stprun.simulate(two_arrays({"levels": ["micro", "mf2"], "duration": "20 s", "record.neurons": 4}), path)
    return path


def test_the_table_sums_an_array_up_by_its_neurons(path):
    result, table = stprun.open_result(path), show(path)
    means = result["micro/A/A_mean"]
    (line,) = [line for line in table.splitlines() if line.startswith("A.A")]
    assert with_error(np.average(means, weights=SIZES), result["micro/A/A_array_sem"]) in line
    assert f"3: {means.min():.3g} to {means.max():.3g}" in line
    assert f"stprun show {path} --all" in table
    assert all(f"A.A[{name}]" in show(path, "--all") for name in NAMES)


def test_csv_json_and_rows_have_every_member(path):
    result = stprun.open_result(path)
    rows = result.rows()
    assert rows == json.loads(show(path, "--json"))["rows"]
    assert len(rows) == 2 * (3 + 2 + 4 * 3 + 2)
    chosen = list(csv.DictReader(show(path, "--csv", "--only", "AB.x").splitlines()))
    assert {(row["level"], row["member"]): float(row["mean"]) for row in chosen} == {
        (level, name): result[f"{level}/AB/x_mean"][position]
        for level in ("micro", "mf2")
        for position, name in enumerate(NAMES)
    }


def test_the_picture_is_a_map_for_each_level(path):
    result, settings = stprun.open_result(path), dict(matplotlib.rcParams)
    figure = stprun.plot(result, "A", time=(3, 4))
    assert dict(matplotlib.rcParams) == settings
    maps = [axes for axes in figure.axes if axes.images]
    for axes, level in zip(maps, ("micro", "mf2"), strict=True):
        np.testing.assert_allclose(axes.images[0].get_array(), result[f"{level}/A/A"][0, :, 300:400])
        assert axes.images[0].get_extent() == pytest.approx([3, 4, 2.5, -0.5])
        assert [label.get_text() for label in axes.get_yticklabels()] == NAMES
    times, neurons = result["micro/A/spike_time"], result["micro/A/spike_neuron"]
    inside = (times >= 3) & (times < 4)
    dots = titled(figure, "A: spikes").get_lines()[0].get_xydata().T
    np.testing.assert_array_equal(dots, [times[inside], neurons[inside]])


@pytest.mark.parametrize(
    ("time", "span"),
    [("all", (0, 20)), ("2s,5s", (2, 5)), ("100-300 ms", (0.1, 0.3)), ("18:25", (18, 20)), (1.5, (0, 1.5))],
)
def test_time_chooses_the_stretch(path, time, span):
    assert titled(stprun.plot(path, "AB.x", time), "AB: 10 ms").get_xlim() == pytest.approx(span)


@pytest.mark.parametrize(
    ("time", "message"),
    [("5s,2s", "later end"), ("30s,40s", "ends at 20 s"), ("1,2,3", "like 10s,15s"), ("x", "time` x")],
)
def test_a_bad_stretch_is_refused(path, time, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.plot(path, time=time)


PULSE = {"kind": "pulse", "start": "61 s", "duration": "100 ms", "amplitude": "50 Hz"}


def test_a_long_run_shows_a_stretch_with_its_stimulus():
    changes = {"duration": "100 s", "levels": ["mf2"], "record.bin": "10 ms", "populations.P.rate": ["10 Hz", PULSE]}
    figure = stprun.plot(stprun.simulate(feedforward(changes)), "P")
    start, end = titled(figure, "P: 10 ms").get_xlim()
    assert start < 61 < end <= start + 20
    assert f"traces from {start:g} to {end:g} s of 100 s (--time chooses)" in figure.get_suptitle()


def test_or_with_its_first_event():
    record = {"bin": "10 ms", "events": {"rare": {"of": "P.A", "above": "24 Hz"}}}
    result = stprun.simulate(feedforward({"duration": "3000 s", "dt": "10 ms", "levels": ["mf2"], "record": record}))
    start, end = titled(stprun.plot(result, "P"), "P: 10 ms").get_xlim()
    assert 0 < start < result["mf2/rare/onset"][0] < end


def test_single_potentials_are_drawn():
    record = {"bin": "10 ms", "neurons": 5, "neuron_traces": ["V"]}
    result = stprun.simulate(feedforward({"populations.P": LIF, "levels": ["micro"], "record": record}))
    drawn = [line.get_ydata() for line in titled(stprun.plot(result, "P"), "P: single").get_lines()]
    np.testing.assert_array_equal(drawn, result["micro/P/neuron_V"][0, [0, 2, 4]])


def test_a_sweep_weighs_each_point_by_its_own_sizes(tmp_path):
    axis = {"populations.A.size.values[0]": [1000, 60]}
    result = stprun.sweep(two_arrays({"sweep": {"first": axis}}), tmp_path / "sweep.h5")
    members = result["mf2/A/A_mean"]
    means = [np.average(members[point], weights=[size, 100, 150]) for point, size in enumerate([1000, 60])]
    table, figure = show(tmp_path / "sweep.h5", "--only", "A"), stprun.plot(result, "A")
    assert all(with_error(*pair) in table for pair in zip(means, result["mf2/A/A_array_sem"], strict=True))
    np.testing.assert_allclose(titled(figure, "A: mean").get_lines()[0].get_ydata(), means[::-1])
    np.testing.assert_array_equal(titled(figure, "A: each member").collections[0].get_array(), members[::-1].T)
    assert len(result.rows()) == 2 * 19


def test_a_sweep_over_the_number_of_members(tmp_path):
    changes = {"populations": {"P": POISSON | {"members": 2}}, "connections": {}}
    result = stprun.sweep(two_arrays(changes | {"sweep": {"count": {"populations.P.members": [2, 3]}}}))
    assert [(row["count"], row["member"]) for row in result.rows()] == [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)]
    drawn = titled(stprun.plot(result), "P: mean").get_lines()[0].get_ydata()
    np.testing.assert_allclose(drawn.astype(float), np.nanmean(result["mf2/P/A_mean"], axis=1))


@pytest.mark.parametrize("points", [1, 50])
def test_many_populations_fit_a_screen(tmp_path, points):
    changes = {f"populations.Q{number}": POISSON for number in range(40)} | {"duration": "10 ms", "levels": ["mf2"]}
    stprun.sweep(feedforward(changes | {"sweep": {"repeat": {"seed": range(points)}}}), tmp_path / "many.h5")
    table = show(tmp_path / "many.h5")
    assert len(table.splitlines()) <= SCREEN + 4
    assert "of 45 variables" in table and "--only" in table and "--all" in table
    assert show(tmp_path / "many.h5", "--all").count("mf2") == 45 * points


def test_a_long_analysis_keeps_its_bifurcations(tmp_path):
    rows = stprun.analyze(example("bifurcation_up_down"), tmp_path / "analysis.h5").rows()
    table = show(tmp_path / "analysis.h5")
    assert f"These are {SCREEN} of {len(rows)} points" in table
    assert (table.count("saddle-node"), table.count("Hopf")) == (4, 2)
    assert show(tmp_path / "analysis.h5", "--all").count("fixed point") == len(rows) - 6


def test_members_that_differ_by_rounding_look_alike():
    ring = {"kind": "ring", "mean": "1 mV", "amplitude": "1 mV"}
    changes = {
        "populations": {"A": RATE | {"members": 7, "mu": each(1e-10 * np.arange(7), "mV")}},
        "levels": ["macro1"],
    }
    changes["connections"] = {"AA": {"source": "A", "target": "A", "coupling": ring}}
    low, high = titled(stprun.plot(stprun.simulate(two_arrays(changes))), "A: mean").get_ylim()
    assert high - low > 0.05 * high
