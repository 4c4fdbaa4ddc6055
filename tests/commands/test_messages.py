"""How messages reach a Python caller, a terminal, a log and a notebook."""

import doctest
import re
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.jit import decorators
from stprun.progress import Progress
from stprun.run import backends

SWEPT = {"sweep": {"n": {"seed": [1, 2]}}}
TUNED = {"tune": {"vary": {"populations.P.rate": ["1 Hz", "50 Hz"]}, "match": {"P.A_mean": "20 Hz"}, "level": "exact"}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["simulate", "sweep", "analyze", "tune", "fit", "ConfigError"])
def test_the_example_in_a_public_docstring_runs(name):
    (test,) = [
        test for test in doctest.DocTestFinder().find(getattr(stprun, name), globs={"stprun": stprun}) if test.examples
    ]
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: stprun.simulate(feedforward(), jobs=0), "`jobs`"),
        (lambda: stprun.simulate(feedforward(), jobs=np.array([1, 2])), "`jobs`"),
        (lambda: stprun.simulate(feedforward(), np.ones((3, 3))), "`output`"),
        (lambda: stprun.sweep(feedforward(SWEPT), "taken.h5"), "force=True"),
        (lambda: stprun.sweep(feedforward()), "`sweep` block"),
        (lambda: stprun.plot(stprun.sweep(feedforward(SWEPT)), time=(0, 1)), "`time`"),
    ],
)
def test_a_python_caller_is_told_of_arguments_and_not_flags(call, argument):
    Path("taken.h5").write_text("mine")
    with pytest.raises(stprun.ConfigError, match=argument) as caught:
        call()
    assert not re.search(r"--\w| -o\b|\n", str(caught.value))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no such names")
@pytest.mark.parametrize(
    "arguments",
    [
        ["simulate", "{}.yaml"],
        ["simulate", "{}-missing.yaml"],
        ["simulate", "{}.yaml", "--set", "description={}"],
        ["sweep", "{}.yaml"],
        ["tune", "{}.yaml"],
        ["init", "-o", "{}-new.yaml"],
        ["plot", "{}.h5"],
    ],
    ids=" ".join,
)
def test_control_characters_never_reach_the_terminal(arguments):
    name = "net\x1b]0;title\x07"
    Path(f"{name}.yaml").write_text(feedforward(SWEPT | TUNED).to_yaml())
    stprun.simulate(feedforward({"record.traces": False, "record.only": ["P"]}), f"{name}.h5").close()
    done = CliRunner().invoke(app, [word.format(name) for word in arguments], color=True, catch_exceptions=False)
    assert "net" in done.output
    assert not {"\x1b", "\x07"} & set(done.output)


@pytest.mark.parametrize(
    ("progress", "in_notebook", "is_shown"),
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_a_long_run_shows_its_progress(progress, in_notebook, is_shown, monkeypatch):
    """The work waits for the first line, so that the run is long without any timing."""
    printed, run_part = threading.Event(), backends.run_part
    monkeypatch.setattr("stprun.progress.QUIET_SECONDS", 0.001)
    monkeypatch.setattr(
        "stprun.progress.print", lambda text, **_: text.startswith("simulating") and printed.set(), raising=False
    )
    monkeypatch.setattr(
        backends, "run_part", lambda *part: (printed.wait(60 if is_shown else 0.02), run_part(*part))[1]
    )
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", object())
    stprun.simulate(feedforward(), progress=progress)
    assert printed.is_set() == is_shown


def test_the_time_that_is_left_does_not_count_compiling(monkeypatch):
    now, progress = [0.0], Progress(True)
    monkeypatch.setattr("stprun.progress.time", SimpleNamespace(monotonic=lambda: now[0]))
    with progress.stage("simulating", 100.0):
        progress.update(0.01)
        decorators.compile_listeners[-1]()
        now[0] = 60.0
        assert progress._status(100.0, 0.0) == "60 s so far"
        progress.update(10.0)
        now[0] = 70.0
        progress.update(40.0)
        assert progress._status(100.0, 0.0) == "40 %, about 20 s left"


def test_a_notebook_is_told_when_a_run_compiles(monkeypatch, capsys):
    run_part = backends.run_part

    def compile_and_run(*part):
        for announce in decorators.compile_listeners:
            announce()
        return run_part(*part)

    monkeypatch.setattr(backends, "run_part", compile_and_run)
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    stprun.simulate(feedforward())
    assert capsys.readouterr().err.count("compiling") == 1


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(stprun.StprunWarning, match="base point") as caught:
        stprun.simulate(feedforward(SWEPT))
    assert caught[0].filename == __file__
