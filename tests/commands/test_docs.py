"""The manual's links, its gallery, and its recipe for a new model."""

import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import PAGES, blocks, text
from support import command

import stprun
from scripts import gallery
from scripts.bench import __main__ as bench
from stprun import examples


def test_the_gallery_has_each_example_in_its_group_with_a_small_picture():
    groups = [part.partition("\n")[::2] for part in text("gallery.md").split("\n## ")[1:]]
    assert {title: tuple(re.findall("^### (.*)", rest, re.MULTILINE)) for title, rest in groups} == examples.listed()
    for name, commands in gallery.entries().items():
        assert commands[0].startswith(f"stprun {examples.command(name)} {name}.yaml")
        assert f"](images/gallery/{name}.png)" in text("gallery.md")
        assert gallery.picture_of(name).stat().st_size < 100_000


@pytest.mark.parametrize("page", PAGES.values(), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_a_new_model_is_one_module_and_one_line(tmp_path):
    package = shutil.copytree(
        Path(stprun.__file__).parent, tmp_path / "stprun", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "models/threshold_linear.py").write_text(blocks("architecture.md", "python")[0])
    with (package / "models/__init__.py").open("a") as registry:
        registry.write('from stprun.models.threshold_linear import Linear; MODELS["threshold_linear"] = Linear\n')
    population = {
        "model": "threshold_linear",
        "size": 50,
        "members": 2,
        "tau_m": "5 ms",
        "r0": "10 Hz",
        "width": "2 mV",
    }
    population["mu"] = {"kind": "each", "values": [-1, 3], "unit": "mV"}
    config = {"duration": "20 ms", "warmup": "0.1 s", "dt": "1 ms", "populations": {"P": population}}
    (tmp_path / "net.yaml").write_text(json.dumps(config | {"levels": ["micro", "macro1"]}))
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}}
    script = "import stprun; print(*stprun.simulate('net.yaml')['macro1/P/A_mean'])"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | options["env"])
    assert list(map(float, printed.split())) == pytest.approx([0, 15])
    for level in ("mf2_age", "linear"):
        refused = command("simulate", "net.yaml", "--set", f"levels={level}", **options)
        assert refused.returncode == 2
        assert re.search(rf"{level}.*threshold_linear|threshold_linear.*{level}", refused.stderr), refused.stderr


@pytest.mark.parametrize("part", [*bench.PARTS, *bench.PEERS, "peers"])
def test_each_benchmark_can_start(part):
    assert callable(importlib.import_module(f"scripts.bench.{part}").main)
