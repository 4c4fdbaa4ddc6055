"""`stprun analyze`, its result file and its picture, and the theory levels in a sweep."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from theory_cases import (
    along,
    cells,
    feedforward,
    fig6,
    fig7,
    link,
    network,
    run,
    synapse,
    values_at,
    written,
)

import stprun

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.fixture(scope="module")
def branches(tmp_path_factory):
    folder = tmp_path_factory.mktemp("branches")
    config = written(along(fig7(), "populations.E.mu", "-9.2 mV", "-8.2 mV", 3), folder)
    return folder / "out.h5", json.loads(run("analyze", config, "-o", folder / "out.h5", "--json").stdout)


def test_text_and_json():
    text = run("analyze", CONFIGS / "population_spikes.yaml").stdout
    assert "macro2, fixed point 1 of 1: stable, damped oscillation at 0.445 Hz\n  E            A = 5.55224 Hz" in text
    assert "-4.6564 +/- 2.7961i" in text
    first, second = json.loads(run("analyze", CONFIGS / "population_spikes.yaml", "--json").stdout)["fixed_points"]
    assert (first["level"], first["stable"], second["level"], second["stable"]) == ("macro1", False, "macro2", True)
    assert second["rates"] == {"E": pytest.approx(5.5522, abs=5e-5)}
    assert second["eigenvalues"][0] == pytest.approx([-4.656, 2.796], abs=5e-4)
    assert second["connections"]["EE"]["y"] == pytest.approx(second["rates"]["E"] * second["connections"]["EE"]["R"])


@pytest.mark.parametrize(("example", "is_noted"), [("gif_network", True), ("population_spikes", False)])
def test_a_note_says_where_regular_spikes_count_as_poisson_spikes(example, is_noted):
    notes = json.loads(run("analyze", CONFIGS / f"{example}.yaml", "--json").stdout)["notes"]
    assert any("connections.EE" in note and "Poisson" in note for note in notes) == is_noted


def test_the_keys_of_the_json_stay(branches):
    answer, state = branches[1], {"level", "rates", "connections", "eigenvalues", "frequency"}
    assert answer.keys() == {"fixed_points", "axis", "bifurcations", "notes", "warnings"}
    assert answer["fixed_points"][0].keys() == state | {"stable", "stable_with_delays"}
    assert answer["bifurcations"][0].keys() == state | {"kind", "value"}
    assert answer["axis"] == {"name": "p", "units": "mV"}


def test_python_has_the_fixed_points_that_the_command_prints(branches, tmp_path):
    assert stprun.open_result(branches[0]).fixed_points == branches[1]["fixed_points"]
    config = written(fig7(), tmp_path)
    printed = json.loads(run("analyze", config, "--json").stdout)["fixed_points"]
    for result in (stprun.analyze(config), stprun.analyze(fig7(), tmp_path / "out.h5")):
        assert (result.kind, result.fixed_points, len(result.rows())) == ("analysis", printed, 6)
    assert stprun.analyze(config, start={"E": "80 Hz"}).fixed_points[1]["rates"] == pytest.approx(printed[5]["rates"])
    with pytest.raises(stprun.ConfigError, match="force"):
        stprun.analyze(config, tmp_path / "out.h5")
    with pytest.raises(AttributeError, match="analyze finds them"):
        _ = stprun.simulate(feedforward(10, None)).fixed_points


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("results/formats/*-analysis.h5")), ids=lambda p: p.name
)
def test_a_stored_analysis_has_the_fixed_points_of_today_and_is_shown_and_drawn(path, tmp_path):
    with stprun.open_result(path) as result:
        for stored, today in zip(result.fixed_points, stprun.analyze(result.config).fixed_points, strict=True):
            assert stored.keys() == today.keys() and stored["stable"] == today["stable"]
            assert stored["rates"] == {name: pytest.approx(rate) for name, rate in today["rates"].items()}
            assert np.array(stored["eigenvalues"]) == pytest.approx(np.array(today["eigenvalues"]))
    assert "macro2" in run("show", path).stdout
    assert run("plot", path, "-o", tmp_path / "out.svg").exit_code == 0


def test_gif_stability_is_null():
    answer = json.loads(run("analyze", CONFIGS / "gif_network.yaml", "--json").stdout)
    assert [(point["stable"], point["eigenvalues"]) for point in answer["fixed_points"]] == [(None, [])] * 2
    assert "not judged" in answer["notes"][0]


def test_show_has_the_points_that_analyze_printed(branches):
    path, answer = branches
    rows = list(csv.DictReader(io.StringIO(run("show", path, "--csv").stdout)))
    at_base = [row for row in rows if row["kind"] == "fixed point" and float(row["sweep.p"]) == -8.7]
    assert [(row["level"], float(row["E.A"]), row["stable"]) for row in at_base] == [
        (point["level"], pytest.approx(point["rates"]["E"]), str(point["stable"])) for point in answer["fixed_points"]
    ]
    marked = sorted((row["level"], float(row["sweep.p"]), row["kind"]) for row in rows if row["kind"] != "fixed point")
    assert marked == [(point["level"], point["value"], point["kind"]) for point in answer["bifurcations"]]
    assert len(marked) == 6


def test_xarray_opens_it_with_named_axes(branches):
    xarray = pytest.importorskip("xarray")
    with xarray.open_datatree(branches[0], engine="h5netcdf") as tree:
        assert (tree["state/E/A"].dims, tree["eigenvalue_real"].dims) == (("point",), ("point", "mode"))
        assert tree["value"].attrs == {"units": "mV", "long_name": "p"}


def test_the_diagram_is_solid_exactly_where_stable(branches):
    with stprun.open_result(branches[0]) as result:
        (axes,) = stprun.plot(result).axes
        stable = result["state/E/A"][(result["stable"] == 1) & (result["stable_with_delays"] == 1)]
        marks = result["state/E/A"][result["stable"] == -1]
    solid = np.concatenate([line.get_ydata() for line in axes.lines if line.get_linestyle() == "-"])
    assert set(solid) - set(marks) == set(stable)
    assert sorted(line.get_ydata()[0] for line in axes.lines if line.get_marker() in ("s", "o")) == sorted(marks)


RUNAWAY = network(
    {"E": cells(0, transfer={"kind": "exponential", "r0": "10 Hz", "beta": "1 /mV"})}, {"EE": link("E", "E", 10)}
)


@pytest.mark.parametrize(
    ("config", "count"),
    [
        (fig6(description="costs $5 or $6"), 2),
        (stprun.load_config(CONFIGS / "gif_network.yaml"), 2),
        (feedforward(0, None), 2),
        (along(feedforward(10, synapse(0.2, 0.1, 0.1)), "connections.out.stp.tau_f", "0 s", "1 s", 2), 4),
        (network({"level": cells(0), "point": cells(0)}, {"stable": link("level", "point", 1)}), 2),
        (RUNAWAY, 0),
        (along(RUNAWAY, "populations.E.mu", "0 mV", "1 mV", 2), 0),
    ],
)
def test_every_kind_of_analysis_is_shown_and_drawn(config, count, tmp_path):
    assert run("analyze", written(config, tmp_path), "-o", tmp_path / "out.h5").exit_code == 0
    assert len(json.loads(run("show", tmp_path / "out.h5", "--json").stdout)["rows"]) == count
    assert run("plot", tmp_path / "out.h5", "-o", tmp_path / "out.svg").exit_code == 0
    assert config.description in (tmp_path / "out.svg").read_text()


def test_nothing_is_replaced_without_force(tmp_path):
    config, output = written(fig6(), tmp_path), tmp_path / "out.h5"
    output.write_text("mine")
    refused = run("analyze", config, "-o", output)
    assert (refused.exit_code, output.read_text()) == (2, "mine")
    assert "--force" in refused.output
    assert run("analyze", config, "-o", config, "--force").exit_code == 2
    assert run("analyze", config, "-o", output, "--force").exit_code == 0
    assert stprun.open_result(output).kind == "analysis"


def test_recorded_spikes_are_refused(tmp_path):
    (tmp_path / "spikes.csv").write_text("unit,time_s\n1,0.1\n")
    config = network({"S": {"model": "recorded", "file": str(tmp_path / "spikes.csv")}}, levels=["micro"])
    refused = run("analyze", written(config, tmp_path))
    assert refused.exit_code == 2
    assert "populations.S.model: recorded spikes have no fixed point" in refused.output


def test_a_sweep_holds_each_points_solution():
    config = feedforward(10, synapse(0.2, 0.1, 0.1), levels=["linear", "exact"], record={"bin": "10 ms"})
    result = stprun.sweep(along(config, "populations.S.rate", "5 Hz", "15 Hz", 3))
    for level in config.levels:
        for name, value in values_at(config, level).items():
            assert result[f"{level}/{name}"][1] == pytest.approx(value)


def test_a_sweep_names_its_unstable_point_before_it_runs(tmp_path):
    with pytest.raises(stprun.ConfigError, match=r"(?s)stable fixed point.*-12 mV|-12 mV.*stable fixed point"):
        stprun.sweep(along(fig6(), "populations.E.mu", "-14 mV", "-12 mV", 2), tmp_path / "out.h5")
    assert not list(tmp_path.iterdir())


def test_the_response_example_shows_what_it_says():
    config = stprun.load_config(CONFIGS / "frequency_response.yaml")
    slow, fast = (values_at(config.replace({"populations.source.rate": r}), "linear") for r in ("5 Hz", "100 Hz"))
    for values, name, sign in ((slow, "depressing", 1), (slow, "facilitating", -1), (fast, "facilitating", 1)):
        gain, phase = values[f"{name}/y_gain"], values[f"{name}/y_phase"]
        assert np.sign(gain[-1] - gain[0]) == np.sign(phase[50]) == sign
