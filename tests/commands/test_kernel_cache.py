import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stprun
from stprun.jit import cache

# A kernel in a package that didn't exist, with a constant from another, called with the type that is named.
PROBE = """
import sys
from stprun.jit.decorators import entry_point, on_compile
from stprun.equations.faraway import FACTOR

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
    (tmp_path / "stprun/equations/faraway.py").write_text("FACTOR = 2")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    options = {"cwd": tmp_path, "env": env, "stdout": subprocess.PIPE, "text": True}
    return lambda kind: subprocess.Popen([sys.executable, "-c", "import stprun.novel.probe", kind], **options)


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

    (tmp_path / "stprun/equations/faraway.py").write_text("FACTOR = 3")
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


def test_a_kernel_outside_the_package_is_never_stale(tmp_path):
    script = tmp_path / "script.py"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for factor in (2, 3):
        script.write_text(PROBE.replace("from stprun.equations.faraway import FACTOR", f"FACTOR = {factor}"))
        printed = subprocess.check_output([sys.executable, script, "int"], env=env, text=True)
        assert printed.split()[-1] == str(7 * factor)


def is_kernel(node):
    return isinstance(node, ast.FunctionDef) and (
        {"kernel", "routine", "entry_point"} & set(map(ast.unparse, node.decorator_list))
        or [argument.arg for argument in node.args.args[1:]] == ["clock"]
    )


def test_no_kernel_uses_a_source_that_is_not_hashed():
    hashed, n_kernels = {name.removesuffix(".py") for name in cache.KERNEL_PACKAGES}, 0
    for path in Path(stprun.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        unhashed = {
            alias.asname or alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "stprun"
            for alias in node.names
            if f"{node.module}.{alias.name}".split(".")[1] not in hashed
        }
        for function in filter(is_kernel, nodes):
            used = {node.id for line in function.body for node in ast.walk(line) if isinstance(node, ast.Name)}
            assert not used & unhashed, (path.name, function.name)
            n_kernels += 1
    assert n_kernels > 100
