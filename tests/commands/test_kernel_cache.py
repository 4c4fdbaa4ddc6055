import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import stprun
from stprun.jit import cache

# A kernel in a package that didn't exist, with a constant from another, called with the type that is named.
PROBE = """
import sys
from stprun.jit.decorators import entry_point, on_compile
from stprun.faraway import FACTOR

@entry_point
def scaled(value):
    return FACTOR * value

with on_compile(lambda: print("compiled", end=" ")):
    print(scaled({"int": 7, "float": 0.5}[sys.argv[1]]))
"""


@pytest.fixture
def start(tmp_path):
    shutil.copytree(Path(stprun.__file__).parent, tmp_path / "stprun", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "stprun/novel").mkdir()
    (tmp_path / "stprun/novel/probe.py").write_text(PROBE)
    (tmp_path / "stprun/faraway.py").write_text("FACTOR = 2")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
    return lambda kind: subprocess.Popen([sys.executable, "-m", "stprun.novel.probe", kind], **options)


def said(*processes):
    return [each.communicate()[0].strip() for each in processes]


def test_two_writers_then_damage_then_a_changed_constant(start, tmp_path):
    assert said(start("int"), start("float")) == ["compiled 14", "compiled 1.0"]
    assert said(start("int"), start("float")) == ["14", "1.0"]

    one, other = (tmp_path / "cache").glob("stprun/*/*")
    content = bytearray(one.read_bytes())
    content[len(content) // 4] ^= 1
    one.write_bytes(content)
    other.write_bytes(b"")
    assert said(start("int"), start("float")) == ["compiled 14", "compiled 1.0"]
    assert said(start("int"), start("float")) == ["14", "1.0"]

    (tmp_path / "stprun/faraway.py").write_text("FACTOR = 3")
    assert said(start("int")) == ["compiled 21"]


def test_each_processor_and_switch_has_its_own_folder(monkeypatch):
    folders = [cache.cache_folder(), cache.cache_folder.__wrapped__()]
    assert folders[0] == folders[1]
    names = {cache._fingerprint()}
    monkeypatch.setattr(cache.llvm, "get_host_cpu_name", lambda: "another")
    names.add(cache._fingerprint())
    monkeypatch.setattr(cache.llvm, "get_host_cpu_features", lambda: cache.llvm.FeatureMap(sse2=True))
    names.add(cache._fingerprint())
    monkeypatch.setenv("NUMBA_OPT", "1")
    names.add(cache._fingerprint())
    assert len(names) == 4
    assert folders[0].name in names


def test_no_kernel_can_reach_a_source_that_is_not_hashed():
    graph, package = grimp.build_graph("stprun", cache_dir=None), Path(stprun.__file__).parent
    homes = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in package.rglob("*.py")
        if re.search("@entry_point\n|clock: Clock", path.read_text())
    }
    assert len(homes) >= 2
    reached = homes.union(*map(graph.find_upstream_modules, homes)) - {"stprun"}
    assert [name for name in reached if name.split(".")[1] in cache.ABOVE_KERNELS] == []
