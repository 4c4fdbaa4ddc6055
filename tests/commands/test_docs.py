"""The manual's links, its gallery, and its recipe for a new model."""

import importlib
import json
import math
import re
import shutil
from pathlib import Path

import pytest
from manual import PAGES, blocks, text
from support import command

import stprun
from scripts import gallery
from scripts.bench import __main__ as bench
from stprun import examples


def test_the_gallery_has_each_example_in_its_group_with_a_small_picture():
    assert text("gallery.md") == gallery.page(), "run: python -m scripts.gallery NAME"
    for name, section in gallery.sections().items():
        assert f"```sh\nstprun {examples.command(name)} {name}.yaml" in section
        assert gallery.picture_of(name).stat().st_size < gallery.MAX_BYTES


@pytest.mark.parametrize("page", PAGES.values(), ids=list(PAGES))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_a_new_model_is_one_module_and_one_line(tmp_path):
    """Without noise, the interval of a quadratic neuron is known in closed form."""
    (module,) = [block for block in blocks("architecture.md", "python") if "class Qif" in block]
    assert len(module.splitlines()) < 60
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(stprun.__file__).parent, tmp_path / "stprun", ignore=ignore)
    (package / "models/qif.py").write_text(module, "utf-8")
    with (package / "models/__init__.py").open("a") as registry:
        registry.write('from stprun.models.qif import Qif; MODELS["qif"] = Qif\n')
    neurons = {"model": "qif", "size": 1000, "tau_m": "10 ms", "mu": "15 mV", "sigma": "0.5 mV", "t_ref": "2 ms"}
    neurons |= {"v_th": "20 mV", "v_reset": "0 mV", "v_peak": "50 mV"}
    config = {
        "duration": "2 s",
        "dt": "0.1 ms",
        "seed": 1,
        "levels": ["micro", "mf2_age"],
        "populations": {"E": neurons},
    }
    (tmp_path / "net.yaml").write_text(json.dumps(config))
    done = command("simulate", "net.yaml", "-o", "r.h5", cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr

    width = math.sqrt(20 * 15 - 10**2)  # tau_m dV/dt = ((V - 10)^2 + width^2) / 20
    interval = 0.002 + 0.01 * 20 / width * (math.atan(40 / width) - math.atan(-10 / width))
    with stprun.open_result(tmp_path / "r.h5") as result:
        assert result["micro/E/A_mean"] == pytest.approx(1 / interval, rel=0.01)
        assert result["mf2_age/E/A_mean"] == pytest.approx(1 / interval, rel=0.03)


@pytest.mark.parametrize("part", [*bench.PARTS, "peers"])
def test_each_benchmark_can_start(part):
    assert callable(importlib.import_module(f"scripts.bench.{part}").main)
