"""Systems that the tests don't run on, as far as they can be imitated."""

import os
import re
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from support import GIF, command, feedforward

from stprun.run import machine

GB = 10**9
JOB = "slurm/uid_7/job_42"
VERSION_1 = {
    "memory/memory.limit_in_bytes": 2**63 - 4096,
    f"memory/{JOB}/memory.limit_in_bytes": GB,
    f"memory/{JOB}/step_0/memory.limit_in_bytes": 2**63 - 4096,
    "cpu/cpu.cfs_quota_us": -1,
    "cpu/cpu.cfs_period_us": 100000,
    f"cpu/{JOB}/cpu.cfs_quota_us": 250000,
    f"cpu/{JOB}/cpu.cfs_period_us": 100000,
}
CONTAINER = {name.replace(f"{JOB}/", ""): value for name, value in VERSION_1.items() if "step" not in name}
VERSION_2 = {f"{JOB}/memory.max": GB, f"{JOB}/cpu.max": "250000 100000"}
VERSION_2 |= {f"{JOB}/step_0/memory.max": "max", f"{JOB}/step_0/cpu.max": "max 100000"}


@pytest.mark.parametrize(
    ("groups", "controls"),
    [
        (f"9:memory:/{JOB}/step_0\n4:cpu,cpuacct:/{JOB}/step_0\n1:name=systemd:/other\n0::/other\n", VERSION_1),
        ("9:memory:/docker/0f3a\n4:cpuacct,cpu:/docker/0f3a\n", CONTAINER),
        (f"0::/{JOB}/step_0\n", VERSION_2),
        (f"0::/{JOB}/step_0\n", VERSION_2 | {f"{JOB}/memory.max": "max", "slurm/memory.high": GB}),
    ],
    ids=["v1", "v1 in a container", "v2", "v2 with memory.high"],
)
def test_the_limits_of_a_cgroup_are_seen(groups, controls, tmp_path, monkeypatch):
    for name, value in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in controls.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(value))
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.memory.__wrapped__(), machine.cores.__wrapped__()) == (GB, 3)


@pytest.mark.parametrize(("processor", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels(processor, allowed):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    system = {"sys_platform": "darwin", "platform_machine": processor}
    needs = [each for each in map(Requirement, project["dependencies"]) if each.name == "numba"]
    bounds = [each.specifier for each in needs if not each.marker or each.marker.evaluate(system)]
    assert [all(version in each for each in bounds) for version in ("0.62.1", "0.63.0")] == [True, allowed]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_the_address_space_is_seen(tmp_path):
    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (3 * GB, 3 * GB))

    changes = {"populations.P": GIF | {"size": 6 * 10**7}, "levels": ["micro"]}
    (tmp_path / "net.yaml").write_text(feedforward(changes).to_yaml())
    done = command("simulate", "net.yaml", cwd=tmp_path, preexec_fn=limit)
    assert done.returncode == 2
    assert float(re.search(r"populations.P.size: .* the limit here is (\S+) GB", done.stderr)[1]) < 3
