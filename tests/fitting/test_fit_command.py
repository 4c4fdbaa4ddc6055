"""`stprun fit` as a user runs it."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import command
from synthetic_amplitudes import MIXED, even, recording

import stprun
from scripts import make_sample_data
from stprun.errors import StprunWarning
from stprun.fitting import report
from stprun.fitting.estimation import fit_amplitudes

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "configs" / "data" / "amplitudes.csv"


def fit(*arguments, **environment):
    return command("fit", *arguments, cwd=None, env=environment)


def test_the_manual_shows_what_the_sample_gives():
    done = fit(SAMPLE)
    assert (done.returncode, done.stderr) == (0, f"read {SAMPLE}: 270 amplitudes in 30 trains\n")
    assert "stp: {" in done.stdout
    assert done.stdout in (ROOT / "docs" / "fit.md").read_text(encoding="utf-8")


def test_json_and_a_picture_with_any_labels_in_any_locale(tmp_path):
    table = SAMPLE.read_text().replace("20Hz", r"$\frac{$ ä").replace("amplitude_pA", "amplitude (µV)")
    (tmp_path / "a.csv").write_text(table, encoding="utf-8")
    done = fit(tmp_path / "a.csv", "--json", "--free-u0", "-o", tmp_path / "new" / "a.svg")
    found = json.loads(done.stdout)
    assert set(found) >= {"U", "U0", "tau_d", "tau_f", "A", "rmse", "held_out_rmse", "undetermined", "notes"}
    assert all(low < MIXED[name] < high for name, (low, high) in found["intervals"].items())
    assert r"$\frac{$ ä" in (tmp_path / "new" / "a.svg").read_text(encoding="utf-8")
    assert fit(tmp_path / "a.csv", LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["absent.csv"], "absent.csv: no such file"), ([SAMPLE, "-o", "fit.csv"], "fit.csv: not the name of a picture")],
)
def test_bad_input(arguments, message):
    done = fit(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {message}")


def test_the_pasted_block_makes_a_simulation_give_the_fitted_amplitudes(tmp_path):
    data = recording(MIXED, even, 3)
    found, times = fit_amplitudes(data, free_u0=True), data.sweeps[0].times
    np.savetxt(tmp_path / "pulses.txt", times, fmt="%.6f", header="t_s")
    config = {
        "duration": "2 s",
        "dt": "1 ms",
        "levels": ["micro"],
        "populations": {"cell": {"model": "recorded", "file": str(tmp_path / "pulses.txt")}},
        "connections": {"synapse": {"source": "cell"} | yaml.safe_load(report.as_text(found).splitlines()[-1])},
    }
    y = stprun.simulate(stprun.load_config(config))["micro/synapse/y"][0]
    assert found.A * y[y > 0] * 0.001 == pytest.approx(found.predicted[: len(times)], rel=2e-4)


def test_too_many_protocols_for_one_picture():
    protocols = {str(gap): np.array([0, gap / 100]) for gap in range(1, 31)}
    with pytest.warns(StprunWarning, match="first 24 of 30 protocols"):
        assert len(stprun.plot(fit_amplitudes(recording(MIXED, even, protocols=protocols))).axes) == 24


@pytest.mark.parametrize("make", [make_sample_data.amplitudes, make_sample_data.spikes])
def test_the_samples_are_what_their_script_makes(make):
    assert (SAMPLE.parent / f"{make.__name__}.csv").read_text() == make()
