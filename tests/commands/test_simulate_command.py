import csv
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import COMMAND, RATE, assert_same, command, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.yaml").write_text(feedforward().to_yaml())
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_init_simulate_show(run):
    assert run("init").exit_code == 0
    done = run("simulate", "population_spikes.yaml", "--set", "duration=2 s", "--set", "populations.E.size=1e3")
    assert done.exit_code == 0
    assert done.stdout == run("show", "results/population_spikes.h5").stdout
    assert all(word in done.stdout for word in ("mean ± error", "sd", "from micro", "run time", "mf2", "EE.y (Hz)"))
    assert "\r" not in done.stderr
    result = stprun.open_result("results/population_spikes.h5")
    assert result.config.populations["E"].size == 1000

    Path("again.yaml").write_text(run("show", "results/population_spikes.h5", "--config").stdout)
    assert_same(stprun.simulate("again.yaml"), result)


def test_csv_and_json_hold_the_stored_numbers(run):
    run("simulate", "net.yaml", "-o", "r.h5")
    result, rows = stprun.open_result("r.h5"), json.loads(run("show", "r.h5", "--json").stdout)["rows"]
    assert len(rows) == 15
    for row, line in zip(rows, csv.DictReader(io.StringIO(run("show", "r.h5", "--csv").stdout)), strict=True):
        name = f"{row['name']}/{row['variable']}"
        assert row["mean"] == float(line["mean"]) == result[f"{row['level']}/{name}_mean"]
        assert row["sd"] ** 2 == pytest.approx(result[f"{row['level']}/{name}_var"])
        assert (row["deviation"] or 0) == pytest.approx(row["mean"] / result[f"micro/{name}_mean"] - 1)


def test_init_replaces_nothing(run):
    before = Path("net.yaml").read_text()
    assert run("init", "feedforward", "-o", "net.yaml").exit_code == 2
    assert Path("net.yaml").read_text() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "absent.yaml"], "absent.yaml: no such file"),
        (["simulate", "."], "this is a folder"),
        (["simulate", "net.yaml", "--set", "dt"], "--set dt: there is no value"),
        (["simulate", "net.yaml", "--set", "dt=1"], "--set dt=1: dt: 1 has no unit"),
        (["simulate", "net.yaml", "--set", "populations.P.size=10.5"], "not a whole number"),
        (["simulate", "net.yaml", "--jobs", "0"], "--jobs: 0 is not a number of threads"),
        (["simulate", "net.yaml", "-o", "net.yaml", "--force"], "this is an input of the run"),
        (["simulate", "net.yaml", "-o", "net.yaml/r.h5"], "cannot write there"),
        (["simulate", "net.yaml", "-o", "out/"], "out/: this names a folder"),
        (["simulate", "net.yaml", "-o", "."], "error: .: this is a folder; name a file to write\n"),
        (["simulate", "net.yaml", "-o", "r.csv"], "end its name in .h5"),
        (["simulate", "net.yaml", "--set", "P.size=3"], "write populations.P.size"),
        (["simulate", "net.yaml", "--set", "recrod.bin=1ms"], '--set recrod.bin=1ms: unknown key "recrod"'),
        (["simulate", "net.yaml", "--set", "record.neuron_traces.0=V"], "as in record.neuron_traces[0]"),
        (["simulate", "net.yaml", "--set", "record={bin:1ms}"], "put a space after the colon"),
        (["sweep", "net.yaml"], "there is no axis to sweep"),
        (["sweep", "net.yaml", "--grid", "seed=1,2", "--grid", "seed=3"], "has a --grid already"),
        (["show", "net.yaml"], "not a stprun result"),
        (["init", "feedforwrd"], 'did you mean "feedforward"'),
    ],
)
def test_bad_input(run, arguments, message):
    done = run(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert done.stderr.startswith("error: ")
    assert message in done.stderr
    assert os.listdir() == ["net.yaml"]


def test_a_diverging_run_exits_with_1(run):
    link = {"source": "P", "target": "P", "coupling": "1 V"}
    Path("net.yaml").write_text(feedforward({"populations.P": RATE, "connections.S": link}).to_yaml())
    done = run("simulate", "net.yaml")
    assert done.exit_code == 1
    assert "population P diverged at t = " in done.stderr


def test_a_sweep_with_a_failed_point_prints_its_table(run):
    link = {"source": "P", "target": "P", "coupling": "1 V"}
    Path("net.yaml").write_text(feedforward({"populations.P": RATE, "connections.S": link}).to_yaml())
    done = run("sweep", "net.yaml", "--grid", "connections.S.coupling=0mV,1V")
    assert (done.exit_code, done.stdout) == (1, run("show", "results/net.h5").stdout)
    assert "failed" in done.stdout
    assert done.stderr.splitlines()[-1].startswith("error: 1 of 2 points failed")


def test_simulate_says_that_it_leaves_the_axes_out(run):
    done = run("simulate", "net.yaml", "--set", "sweep={n: {seed: [1, 2]}}")
    assert "warning: " in done.stderr
    assert "base point only" in done.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["seed=5"], "--set seed=5: the axis seed overrides it"),
        (["parameters={a: 1, b: $a}", "parameters.a=2"], "--set parameters.a=2: nothing uses $a"),
        (["connections.S.stp.tau_d=0.1ms"], "tau_d: shorter than a step"),
        (["populations.P.rate={kind: pulse, start: 200 s, duration: 1 s, amplitude: 1 Hz}"], "after the end"),
        (["sweep={n: {populations.P.size: {from: 1, to: 2, count: 3}}}"], "some values are repeated"),
        (["connections.S.coupling=1mV"], "it has no target"),
    ],
)
def test_input_that_does_not_do_what_it_seems_to_is_warned_of(run, settings, message):
    done = run("sweep", "net.yaml", *(f"--set={each}" for each in settings), "--grid", "seed=1,2")
    assert done.exit_code == 0
    assert message in done.stderr


def test_running_never_imports_matplotlib_and_help_never_imports_numpy(run, tmp_path):
    def imported(*arguments):
        done = command(*arguments, cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert done.returncode == 0
        return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    for arguments in (["simulate", "net.yaml"], ["sweep", "net.yaml", "--grid", "seed=1,2", "-o", "s.h5"]):
        assert imported(*arguments) & {"numba", "matplotlib"} == {"numba"}
    assert imported("--help") & {"typer", "numpy", "pydantic"} == {"typer"}


def test_a_terminal_gets_a_bar_and_ctrl_c_leaves_nothing(run, tmp_path):
    screen, terminal = pytest.importorskip("pty", exc_type=ImportError).openpty()
    arguments = [
        *COMMAND,
        "simulate",
        "net.yaml",
        "-o",
        "r.h5",
        "--set",
        "duration=1e7 s",
        "--set",
        "record.traces=false",
    ]
    with subprocess.Popen(arguments, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"left" not in shown:
                shown += os.read(screen, 4096)
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert os.listdir() == ["net.yaml"]


@pytest.mark.parametrize("size", [3000, 400_000])
def test_a_full_disk_gets_a_message(run, tmp_path, size):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    stprun.simulate(feedforward())  # so that the kernels are in the cache
    done = command("simulate", "net.yaml", "-o", "r.h5", "--set", "duration=10 s", cwd=tmp_path, preexec_fn=limit)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("error: r.h5: cannot write the result")
    assert os.listdir() == ["net.yaml"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_gets_a_message(run):
    run("simulate", "net.yaml", "-o", "r.h5")
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "show", "r.h5", "--csv"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("error: standard output: No space left")


def test_a_read_only_install_compiles_and_says_so(run, tmp_path):
    """A file in place of each cache folder makes it unwritable, even for root."""
    package = shutil.copytree(
        Path(stprun.__file__).parent, tmp_path / "stprun", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "__pycache__").touch()
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(package / "__pycache__"))
    done = command("simulate", "net.yaml", cwd=tmp_path, env=blocked)
    assert done.returncode == 0, done.stderr
    assert "compiling the kernels" in done.stderr
    assert "set NUMBA_CACHE_DIR" in done.stderr


def test_the_public_names():
    listing = subprocess.check_output([sys.executable, "-c", "from stprun import *; print(*sorted(dir()))"], text=True)
    public = "Config ConfigError Result SimulationError StprunWarning"
    public += " analyze fit load_config open_result plot simulate sweep tune"
    assert [name for name in listing.split() if not name.startswith("_")] == public.split()
