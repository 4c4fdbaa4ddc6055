"""The conclusions that the guides draw from Python code, which test_snippets.py runs only shortened."""

import re
from pathlib import Path

import numpy as np
import pytest
from manual import fenced, tables
from typer.testing import CliRunner

from stprun.cli import app


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def variables_of(page):
    """Save the configs of a page, run its Python in full, and return the variables that it defines."""
    variables = {}
    for language, content in fenced(page):
        if language == "yaml":
            Path(re.match(r"# (\S+)", content)[1]).write_text(content)
        elif language == "python":
            exec(content, variables)
    return variables


def test_the_fitted_weight_gives_the_recorded_currents():
    CliRunner().invoke(app, ["init", "recorded_spikes"])
    found = variables_of("guides/amplitudes.md")
    assert found["peaks"] == pytest.approx(-0.98 * found["predicted"], rel=0.005)
    assert found["first_epsp"] == pytest.approx(1.1, abs=0.05)

    ((_, _, rows),) = tables("guides/amplitudes.md")
    shown = [[float(cell.replace("\N{MINUS SIGN}", "-")) for cell in row[1:]] for row in rows]
    assert shown == pytest.approx(np.array([found["predicted"], found["peaks"]]), abs=0.06)


def test_the_accepted_samples_lie_on_a_ridge_through_the_truth():
    found = variables_of("guides/inference.md")
    coupling, tau_d = found["coupling"][found["accepted"]], found["tau_d"][found["accepted"]]
    assert np.corrcoef(coupling, tau_d)[0, 1] > 0.95
    assert np.ptp(tau_d) > 300
    assert found["coupling"][found["plausible"]] == pytest.approx(450, rel=0.1)
    assert found["ratios"] == pytest.approx(1, abs=0.1)
