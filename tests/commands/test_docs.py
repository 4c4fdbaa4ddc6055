"""The manual is run, and checked against the code."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import stprun
from stprun import examples
from stprun.config.fields import Block, _keys_of
from stprun.storage import variables

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(page):
    return (ROOT / "docs" / page).read_text()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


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


def test_every_key_and_dataset_is_documented():
    assert {
        key for key in _keys_of(Block) - {"value"} if not re.search(rf"[`{{ ]{key}[`:,}}]", text("config.md"))
    } == set()
    names = [*variables.STATISTICS, *variables.OTHERS.keys() - {"neuron"}]
    assert [name for name in names if f"{name}`" not in text("results.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
