"""`stprun plot` as a user meets it, and the paper's figures."""

import os
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import flip_bit
from typer.testing import CliRunner

import stprun
from stprun import examples
from stprun.cli import app
from stprun.config.load import axes_of, point
from stprun.plotting import style
from stprun.plotting.paper import experiments
from stprun.run import backends

PNG = b"\x89PNG"


def plot(*arguments):
    return CliRunner().invoke(app, ["plot", *arguments], catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a small result in run.h5."""
    monkeypatch.chdir(tmp_path)
    changes = {"duration": "0.5 s", "warmup": "0 s", "levels": ["mf1"], "connections": {}, "record.traces": False}
    stprun.simulate(stprun.load_config(examples.path("feedforward")).replace(changes), output="run.h5").close()
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "written", "start"),
    [
        ("run.h5", "run.png", PNG),
        ("run.h5 --format svg", "run.svg", b"<?xml"),
        ("run.h5 -o new/Run.PDF", "new/Run.PDF", b"%PDF"),
        ("run.h5 -o new/", "new/run.png", PNG),
        ("Fig1 --format pdf", "figures/fig1.pdf", b"%PDF"),
    ],
)
def test_where_the_picture_goes(folder, arguments, written, start):
    outcome = plot(*arguments.split())
    assert (outcome.exit_code, outcome.stdout) == (0, f"{written}\n")
    assert Path(written).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fig9", "choose from fig1 to fig8"),
        ("missing.h5", "no such file"),
        (".", "this is a folder"),
        ("network.yaml", "not a stprun result"),
        ("run.h5 fig1", "too many to draw"),
        ("run.h5 -o run.h5", "the result itself"),
        ("run.h5 -o run.jpg", "end it in .png, .pdf or .svg"),
        ("run.h5 -o run.png --format pdf", "--format asks for pdf"),
        ("run.h5 -o network.yaml/run.png", "cannot write there"),
        ("run.h5 --quality paper", "runs nothing"),
        ("run.h5 --only sauce", 'did you mean "source"'),
        ("fig6 --quality papr", 'did you mean "paper"'),
        ("fig6 -o fig6.pdf", "--format pdf"),
        ("fig6 -o network.yaml", "cannot write there"),
        ("fig6 --only E", "fixed panels"),
        ("fig6 --overlay E,I", "fixed panels"),
        ("run.h5 --overlay source,sauce", "--overlay: no population"),
        ("run.h5 --time 1s", "--time: "),
    ],
)
def test_bad_input_gets_a_message_and_changes_nothing(folder, arguments, message):
    Path("network.yaml").write_text("duration: 1 s\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    outcome = plot(*arguments.split())
    assert outcome.exit_code == 2
    assert message in outcome.output
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_headless_machine(folder):
    """No display, no writable folder for matplotlib, and settings that are meant for a desktop or a notebook."""
    Path("file").touch()  # nothing can be made under a file, even by root
    Path("matplotlibrc").write_text("backend: TkAgg\ntext.usetex: True\nsavefig.format: jpg\n")
    nowhere = dict.fromkeys(("HOME", "MPLCONFIGDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(folder / "file" / "x"))
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    backend = "module://matplotlib_inline.backend_inline"
    command = [sys.executable, "-c", "from stprun.cli import main; main()", "plot", "run.h5"]
    done = subprocess.run(command, env=environment | nowhere | {"MPLBACKEND": backend}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert Path("run.png").read_bytes().startswith(PNG)


def test_results_are_reused_until_their_config_changes(folder, monkeypatch):
    def plan(trials):
        monkeypatch.setitem(experiments.PLANS, "fig3", {"steps": experiments.Plan("rate_steps", {"trials": trials})})

    kept = Path("out/fig3_steps_quick.h5")
    plan(2)
    assert "running" in plot("fig3", "-o", "out").output
    written = kept.stat().st_mtime_ns
    assert "reusing" in plot("fig3", "-o", "out", "--format", "svg").output
    assert kept.stat().st_mtime_ns == written
    plan(3)
    assert "has changed" in plot("fig3", "-o", "out").output
    assert stprun.open_result(kept).config.trials == 3

    kept.write_text("someone's notes")
    outcome = plot("fig3", "-o", "out")
    assert (outcome.exit_code, kept.read_text()) == (2, "someone's notes")
    assert "delete it" in outcome.output


def test_an_interrupted_figure_runs_only_what_is_missing_or_damaged(tmp_path, monkeypatch):
    config = experiments.PLANS["fig6"]["traces"].config("quick").replace({"duration": "1 s"})
    with experiments.obtain(config, tmp_path / "a.h5", None, print) as whole:
        expected = whole["mf2/E/A_mean"]
    ran, run_part = [], backends.run_part
    monkeypatch.setattr(
        backends, "run_part", lambda job, *rest: ran.extend(job.plan.points.tolist()) or run_part(job, *rest)
    )
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["mf2/status"][1], file["mf2/E/A_mean"][1] = 0, np.nan
    for _ in range(2):
        with pytest.warns(stprun.StprunWarning, match="damaged") if ran else nullcontext():
            mended = experiments.obtain(config, tmp_path / "a.h5", None, print)
        np.testing.assert_array_equal(mended["mf2/E/A_mean"], expected)
        flip_bit(tmp_path / "a.h5", "mf2/E/A_mean")
    assert ran == [[1], [0]]


@pytest.mark.parametrize("quality", ["quick", "paper"])
def test_every_figure_has_valid_configs_that_survive_storing(tmp_path, quality):
    for plan in (plan for parts in experiments.PLANS.values() for plan in parts.values()):
        config = plan.config(quality)
        (tmp_path / "stored.yaml").write_text(config.to_yaml())
        assert stprun.load_config(tmp_path / "stored.yaml") == config  # or its result would never be reused
        assert point(config, tuple(len(axis) - 1 for axis in axes_of(config))).seed == 1


# The panels that the paper's captions name, then ours.
PANELS = {
    "fig1": "A B C",
    "fig2": "a1 a2 a3 a4 b1 b2 b3 b4 c1 c2 c3 c4",
    "fig3": "i ii  iii",
    "fig4": "A B C D  E F",
    "fig5": "i ii iii iv",
    "fig6": "Ai Aii Aiii Aiv Av Avi B C",
    "fig7": "A B  C",
    "fig8": "Ai Aii Aiii Bi Bii Biii C D  Aiv Biv",
}


def briefly(config):
    """A figure's config, cut down to a moment's work."""
    changes = {"duration": f"{min(config.duration, 3.5)} s", "warmup": "0 s", "trials": min(config.trials, 2)}
    changes["record.psd_window"] = "0.5 s"
    for name, paths in config.sweep.items():
        changes[f"sweep.{name}"] = {
            path: values | {"count": 3} if isinstance(values, dict) else values
            for path, values in paths.items()
            if path != "duration"
        }
    return config.replace(changes)


@pytest.mark.parametrize("name", PANELS)
def test_a_figure_has_every_panel(tmp_path, name):
    results = {
        part: experiments.obtain(briefly(plan.config("quick")), tmp_path / f"{part}.h5", None, print)
        for part, plan in experiments.PLANS[name].items()
    }
    with style.styled():
        figure = import_module(f"stprun.plotting.paper.{name}").draw(**results)
    letters = [axes.get_title("left") for axes in figure.axes] + [part.get_suptitle() for part in figure.subfigs]
    assert sorted(filter(None, letters)) == sorted(PANELS[name].split())
    assert all(axes.has_data() for axes in figure.axes)
    colours = {str(line.get_color()) for axes in figure.axes for line in axes.get_lines()}
    added = {"fig4": ["exact"], "fig5": ["exact"], "fig8": ["mf2_age"]}.get(name, [])
    assert name == "fig1" or colours >= {style.COLOURS[level] for level in ("micro", "mf1", "mf2", *added)}
