"""The checks that go beyond a config's values: whether its levels can run it, and whether it fits."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stprun.config.load import Config, problem
from stprun.engine.refusals import refusals
from stprun.errors import ConfigError
from stprun.keys.paths import Problem
from stprun.run import machine
from stprun.run.plans import Plan
from stprun.units import format_bytes

MEMORY_SHARE = 0.8  # of the machine's memory, which a run may use


def usable_memory() -> float:
    """Return the bytes of memory that a run may use."""
    return MEMORY_SHARE * machine.memory()


def require_runnable(config: Config, plans: list[Plan], is_local: bool = True) -> None:
    """Raise ConfigError if any level can't run all its points. Only a local run has to fit this machine's memory."""
    problems = [problem(config, *refusal) for plan in plans for refusal in _refusals(plan, is_local)]
    if problems:
        raise ConfigError(problems)


def _refusals(plan: Plan, is_local: bool) -> Iterator[Problem]:
    level, needs, total = plan.level, plan.memory_needs, plan.replica_bytes
    if is_local and total > usable_memory():
        path, way_out = max(needs, key=lambda key: needs[key].max())
        limit = format_bytes(usable_memory())
        yield path, f"this needs {format_bytes(total)} of memory, and the limit here is {limit}; {way_out}"
    elif not level.simulated:
        from stprun.run.solving import task_of  # the theory imports SciPy, which a simulation doesn't wait for
        from stprun.theory.levels import problems

        for position in range(len(plan.points)):
            yield from problems(task_of(replace(plan.spec, network=plan.network.take([position]))), level)
    for kind in plan.monitors:
        yield from kind.refusals(plan.spec, level)
    if level.simulated:
        yield from refusals(plan.network, level)


def require_space(config: Config, size: int, path: Path | None) -> None:
    """Raise ConfigError if a result of `size` bytes doesn't fit on the disk of `path`, or without a path in memory."""
    if path is None:
        space, where = usable_memory(), "of memory may be used; write it to a file, or"
    else:
        space, where = shutil.disk_usage(path.parent).free, f"are free for {path}; free some space, or"
    if size > space:
        text = f"the result needs {format_bytes(size)}, and {format_bytes(space)} {where}"
        raise ConfigError(problem(config, ("record",), f"{text} widen record.bin, or set record.traces to false"))
