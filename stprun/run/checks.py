"""Everything that is checked before any work, beyond the config's own values."""

import math
import operator
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stprun.config.inputs import Inputs
from stprun.config.load import Config, problem, source_of
from stprun.errors import ConfigError, shorten
from stprun.files import PICTURE_FORMATS
from stprun.keys.fields import Problem
from stprun.results.layout import Layout
from stprun.results.store import Store
from stprun.run import advice, machine
from stprun.run.plans import Plan, plans_of
from stprun.units import format_bytes

MEMORY_SHARE = 0.8  # of the machine's, for a run
MAX_JOBS = 4096
MAX_NOTES = 20


@dataclass
class Survey:
    """What the points of a run need between them."""

    layout: Layout
    local: bool = True  # whether the work runs in this machine's memory
    inputs: Inputs = field(default_factory=Inputs)
    notes: dict[str, None] = field(default_factory=dict)
    worker_bytes: float = 0  # the most that one worker needs
    last: list[Plan] = field(default_factory=list)

    def add(self, config: Config) -> list[Plan]:
        """Check one point, and give its plans. Raises ConfigError."""
        if config.seed is None:
            raise ConfigError(problem(config, ("seed",), "a point needs a seed; list whole numbers on this axis"))
        plans = self.last = plans_of(config, self.inputs, self.last)
        problems = [problem(config, *each) for plan in plans for each in self._problems(plan)]
        problems = problems or [problem(config, *each) for each in self.layout.add(plans)]
        if problems:
            raise ConfigError(problems)
        if len(self.notes) < MAX_NOTES:
            self.notes |= dict.fromkeys(
                problem(config, *each) for each in (*advice.about_readouts(config), *advice.before(plans))
            )
        return plans

    def _problems(self, plan: Plan) -> Iterator[Problem]:
        level, network, needs = plan.level, plan.subject.network, plan.needs
        total, (path, way_out) = sum(needs.values()), max(needs, key=needs.__getitem__)
        self.worker_bytes = max(self.worker_bytes, total * plan.lanes)
        if self.local and total > (room := MEMORY_SHARE * machine.memory()):
            yield (
                path,
                f"this needs {format_bytes(total)} of memory, and the limit here is {format_bytes(room)}; {way_out}",
            )
        elif not level.simulated:
            from stprun.run.solving import task_of
            from stprun.theory.levels import problems

            yield from problems(task_of(plan.subject), level)
        for kind in plan.statistics:
            yield from kind.refusals(plan.subject, level)
        for index, group in enumerate(network.groups if level.simulated else ()):
            for path, text in group.model.refusals(level, network.dt, network.has_private_noise(index, level)):
                yield ("populations", group.name, *path), text

    def threads(self, jobs: int | None, taken: int) -> tuple[int, int]:
        """As many workers as were asked for, and as fit beside `taken` bytes; and the cores that they may use."""
        fitting = (MEMORY_SHARE * machine.memory() - taken) // max(self.worker_bytes, 1)
        return int(max(min(jobs or machine.cores(), fitting), 1)), min(jobs or machine.cores(), machine.cores())


def check_room(store: Store, path: Path | None) -> None:
    """Refuse a result that wouldn't fit in memory, or on the disk of `path`."""
    if path is None:
        room, where = MEMORY_SHARE * machine.memory(), "of memory may be used; write it to a file, or"
    else:
        room, where = shutil.disk_usage(path.parent).free, f"are free for {path}; free some space, or"
    if store.size > room:
        text = f"the result needs {format_bytes(store.size)}, and {format_bytes(room)} {where}"
        raise ConfigError(problem(store.config, ("record",), f"{text} widen record.bin, or set record.traces to false"))


def check_jobs(jobs: Any) -> int | None:
    if jobs is None:
        return None
    count = operator.index(jobs) if hasattr(jobs, "__index__") else math.nan
    if not 1 <= count <= MAX_JOBS:
        raise ConfigError(f"--jobs: {shorten(jobs)} is not a number of threads; use 1 to {MAX_JOBS}, or leave it out")
    return int(count)


def named_file(output: Any) -> Path:
    """What the argument `output` names, behind any symbolic link."""
    if not isinstance(output, str | os.PathLike):
        raise ConfigError(f"output: expected a file name, found {type(output).__name__}; pass one, or None")
    path = Path(os.path.expanduser(output))
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def output_path(output: Any, config: Config, inputs: Inputs) -> Path:
    """The result to write. It is never one of the run's own inputs."""
    path = named_file(output)
    if os.fspath(output).endswith("/"):
        raise ConfigError(f"{output}: this names a folder; name a file in it, such as {output}result.h5")
    for source in (source_of(config).name, *inputs.checksums):
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ConfigError(f"{path}: this is an input of the run; name another file with -o")
    if path.suffix.lower().removeprefix(".") in ("csv", "json", "yaml", *PICTURE_FORMATS):
        raise ConfigError(
            f"{path}: a result is an HDF5 file; end its name in .h5, and use `stprun show` or `plot` on it"
        )
    return path
