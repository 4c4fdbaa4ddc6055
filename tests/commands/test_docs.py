"""The manual is run, and checked against the code."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from manual import PAGES, blocks
from support import command

import stprun
from stprun import examples


def test_the_tutorial(tmp_path):
    (network,), (pasted,) = blocks("tutorial.md", "yaml"), blocks("tutorial.md", "text")
    (tmp_path / "network.yaml").write_text(network)
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "".join(blocks("tutorial.md", "sh"))
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    assert pasted in done.stdout
    assert pasted in network
    for picture in ("fit", "network", "coupling"):
        assert (tmp_path / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "coupling.csv").read_text().splitlines()) == 1 + 9 * 5 * 3
    assert json.loads(stprun.open_result(tmp_path / "results/coupling.h5").attrs["axes"]) == ["connections_EE_coupling"]


def test_the_snippets_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "net.yaml").write_text(blocks("config.md", "yaml")[0] + blocks("sweeps.md", "yaml")[0])
    assert list(stprun.load_config(tmp_path / "net.yaml").sweep) == ["size", "tau"]
    monkeypatch.chdir(examples.FOLDER)
    exec(blocks("results.md", "python")[0])
    mean, error = map(float, capsys.readouterr().out.split())
    assert mean > error > 0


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
