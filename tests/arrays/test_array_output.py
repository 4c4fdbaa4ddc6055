"""Tables and rows of arrays and of many populations."""

import csv
import json

import numpy as np
import pytest
from array_cases import NAMES, two_arrays
from support import example, feedforward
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


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrays") / "run.h5"
    stprun.simulate(two_arrays({"levels": ["micro", "mf2"], "duration": "20 s"}), path)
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


def test_a_sweep_weighs_each_point_by_its_own_sizes(tmp_path):
    axis = {"populations.A.size.values[0]": [1000, 60]}
    result = stprun.sweep(two_arrays({"sweep": {"first": axis}}), tmp_path / "sweep.h5")
    members = result["mf2/A/A_mean"]
    means = [np.average(members[point], weights=[size, 100, 150]) for point, size in enumerate([1000, 60])]
    table = show(tmp_path / "sweep.h5", "--only", "A")
    assert all(with_error(*pair) in table for pair in zip(means, result["mf2/A/A_array_sem"], strict=True))
    assert len(result.rows()) == 2 * 19


def test_a_sweep_over_the_number_of_members(tmp_path):
    changes = {"populations": {"P": POISSON | {"members": 2}}, "connections": {}}
    result = stprun.sweep(two_arrays(changes | {"sweep": {"count": {"populations.P.members": [2, 3]}}}))
    assert [(row["count"], row["member"]) for row in result.rows()] == [(2, 0), (2, 1), (3, 0), (3, 1), (3, 2)]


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
    assert f"The table shows {SCREEN} of {len(rows)} points" in table
    assert (table.count("saddle-node"), table.count("Hopf")) == (4, 2)
    assert show(tmp_path / "analysis.h5", "--all").count("fixed point") == len(rows) - 6
