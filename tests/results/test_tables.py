"""The table of a result: its marks, its forms for Python, and text that must stay text."""

import csv
import os
import subprocess

import numpy as np
import pytest
from support import COMMAND, assert_agrees, example, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.results import deviation

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
HOSTILE = "a\x1b[2J\x07\x9b\rb"


def show(*arguments):
    done = CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False)
    return done.stdout + done.stderr


def row_of(result, level):
    return next(line for line in repr(result).splitlines() if f" {level} " in line)


def test_a_level_that_misses_the_rate_is_marked_and_an_accurate_one_is_not():
    result = stprun.simulate(example("population_spikes", {"duration": "50 s", "record.only": ["E"]}))
    assert "% *" in row_of(result, "mf1")
    assert "*" not in row_of(result, "mf2")
    assert "* Further from micro" in repr(result)


def test_a_standard_deviation_is_marked_apart_from_its_rate():
    result = stprun.simulate(feedforward({"levels": ["micro", "macro1"], "record.only": ["P"], "duration": "5 s"}))
    assert " 0 * " in row_of(result, "macro1")
    assert "% *" not in row_of(result, "macro1")


def test_a_population_that_is_too_quiet_to_fire_at_micro_is_no_deviation():
    changes = {"levels": ["micro", "macro1"], "record.only": ["P"], "populations.P.rate": "1e-5 Hz"}
    assert "*" not in repr(stprun.simulate(feedforward(changes)))


def test_marks_in_rows_that_are_left_out_are_counted():
    axis = {"repeat": {"seed": list(range(40))}}
    table = repr(stprun.sweep(feedforward({"levels": ["micro", "macro1"], "record.only": ["P"], "sweep": axis})))
    assert f"not shown have {40 - table.count(' 0 *')} " in table


@pytest.mark.parametrize("n_comparisons", [1, 30, 1000])
@pytest.mark.parametrize("error", [0.01, 0.05, 0.5])
def test_accurate_levels_are_rarely_marked_however_many_and_noisy_they_are(n_comparisons, error):
    """Each level's errors are estimated from 32 degrees of freedom, as batch means are."""
    random, shape = np.random.default_rng(1), (2000, n_comparisons)
    level, micro = (
        deviation.Estimate(random.normal(1, error, shape), error * np.sqrt(random.chisquare(32, shape) / 32))
        for _ in range(2)
    )
    assert deviation.exceeds(level, micro, 0.05, n_comparisons).any(axis=1).mean() < 0.01 + 4 * np.sqrt(0.01 / 2000)
    far_off = level._replace(value=level.value + 0.1 + 12 * error)
    assert deviation.exceeds(far_off, micro, 0.05, n_comparisons).mean() > 0.99


@pytest.mark.parametrize(("trials", "seconds"), [(1, 32), (16, 2)])
def test_the_error_of_the_variance_is_honest_for_bursts(trials, seconds):
    changes = {"levels": ["mf2"], "trials": trials, "duration": f"{seconds} s", "warmup": "1 s", "record.traces": False}
    changes |= {"record.only": ["E"], "record.events": None, "sweep": {"repeat": {"seed": list(range(200))}}}
    result = stprun.sweep(example("population_spikes", changes))
    claimed = np.sqrt(np.mean(result["mf2/E/A_var_sem"] ** 2))
    assert_agrees(claimed / result["mf2/E/A_var"].std(ddof=1), 1, 1 / np.sqrt(2 * 199), precision=0.06)


def test_a_result_prints_as_the_table_of_show(tmp_path):
    result = stprun.simulate(feedforward({"description": "<b>$1 & $2</b>"}), tmp_path / "r.h5")
    assert repr(result) + "\n" == show(tmp_path / "r.h5")
    page = result._repr_html_()
    assert (page.count("<tr>"), "&lt;b&gt;$1 &amp; $2" in page) == (1 + 15, True)
    result.close()
    assert "closed" in repr(result)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_gets_the_same_table_with_its_marks_in_colour(tmp_path):
    config = feedforward({"levels": ["micro", "macro1"], "record.only": ["P"], "description": "[red]:smile:"})
    result = stprun.simulate(config, tmp_path / "r.h5")
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""}
    subprocess.run([*COMMAND, "show", tmp_path / "r.h5"], stdout=theirs, env=environment, check=True)
    printed = os.read(ours, 2**16).decode()
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert "\x1b[33m0 *" in printed
    assert all(word in printed for word in repr(result).split())


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no control character in a file's name")
@pytest.mark.parametrize("option", ["--all", "--csv", "--json", "--check", "--config", "--only=P"])
def test_control_characters_reach_neither_the_terminal_nor_a_csv_file(option, tmp_path):
    changes = {"description": HOSTILE, "parameters": {"label": "x"}, "populations.P.members": 2, "levels": ["mf2"]}
    path = tmp_path / f"{HOSTILE}.h5"
    stprun.sweep(feedforward(changes | {"sweep": {"text": {"parameters.label": [HOSTILE, "=1+1"]}}}), path)
    printed = show(path, option)
    assert printed.replace("\n", "").isprintable()
    if option == "--csv":
        assert {row["text"] for row in csv.DictReader(printed.splitlines()) if row["name"] == "P"} == {
            r"a\x1b[2J\x07\x9b\rb",
            "'=1+1",
        }


def test_each_window_has_the_statistics_of_its_trials():
    windows = {f"w{number}": [f"{number}00 ms", f"{number + 2}00 ms"] for number in range(5)}
    changes = {"populations.P.members": 2, "trials": 3, "record.windows": windows, "levels": ["micro", "macro1"]}
    result = stprun.simulate(feedforward(changes))
    rows = [row for row in result.rows() if row["window"] and (row["level"], row["variable"]) == ("micro", "x")]
    means = result["micro/S/x_window"].transpose(2, 1, 0).reshape(10, 3)
    assert [(row["window"], row["member"]) for row in rows] == [(name, member) for name in windows for member in (0, 1)]
    np.testing.assert_allclose([[row["mean"], row["sd"]] for row in rows], np.c_[means.mean(1), means.std(1, ddof=1)])
