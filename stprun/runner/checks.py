"""Everything that is checked before any work, beyond the config's own values."""

import math
import operator
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stprun import interrupts
from stprun.config.inputs import Inputs
from stprun.config.load import Config, problem, source_of
from stprun.config.paths import KeyPath
from stprun.config.populations import Gif
from stprun.config.schema import MAX_MICRO_SIZE, THEORY_LEVELS
from stprun.engine.trial import block_bins
from stprun.errors import ConfigError, shorten
from stprun.files import PICTURE_FORMATS
from stprun.runner import advice, machine
from stprun.runner.work import Job
from stprun.storage.layout import Layout
from stprun.storage.store import Store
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
    worker_bytes: int = 0  # the most that one worker needs

    def add(self, config: Config) -> list[Job]:
        """Check one point, and give its jobs. Raises ConfigError."""
        if config.seed is None:
            raise ConfigError(problem(config, ("seed",), "a point needs a seed; list whole numbers on this axis"))
        with interrupts.held(False):
            self.inputs.add(config)
        jobs = [Job(config, level, self.inputs, windows=self.layout.windows) for level in config.levels]
        problems = []
        for job in jobs:
            try:
                self._check(job)
            except ConfigError as error:
                problems += error.problems
        if problems:
            raise ConfigError(problems)
        self.layout.add(config, self.inputs)
        if len(self.notes) < MAX_NOTES:
            self.notes |= dict.fromkeys(advice.before(config, self.inputs))
        return jobs

    def _check(self, job: Job) -> None:
        config, needs = job.config, _memory_needs(job)
        total, (path, way_out) = sum(needs.values()), max(needs, key=lambda cause: needs[cause])
        self.worker_bytes = max(self.worker_bytes, total)
        if self.local and total > (room := MEMORY_SHARE * machine.memory()):
            text = f"this needs {format_bytes(total)} of memory, and the limit here is {format_bytes(room)}; {way_out}"
            raise ConfigError(problem(config, path, text))
        if job.level in THEORY_LEVELS:
            from stprun.theory.levels import check

            check(config, job.level)

    def threads(self, jobs: int | None, taken: int) -> int:
        """As many as were asked for, and as fit beside `taken` bytes."""
        fitting = (MEMORY_SHARE * machine.memory() - taken) // max(self.worker_bytes, 1)
        return int(max(min(jobs or machine.cores(), fitting), 1))


def _memory_needs(job: Job) -> dict[tuple[KeyPath, str], int]:
    """Bytes for one worker, by the key that causes them and the way to lower them."""
    config, record, rows = job.config, job.config.record, len(job.config.variables())
    needs: dict[tuple[KeyPath, str], int] = {
        (("record", "psd_window"), "shorten it, or widen record.bin"): 64 * rows * config.bins(record.psd_window)
    }
    if record.trial_average:
        needs[("record", "trial_average"), "shorten the run, or widen record.bin"] = (
            96 * rows * config.bins(config.duration)
        )
    if job.level in THEORY_LEVELS:
        return needs
    plan, setting = job.plan, job.plan.setting
    needs[("record", "neurons"), "keep fewer neurons"] = 8 * plan.rows * block_bins(plan)
    needs[("connections",), "lower p or the sizes, or remove micro from levels"] = 4 * setting.shared.size
    largest = max(config.populations, key=setting.size)
    if setting.micro and setting.size(largest) > MAX_MICRO_SIZE:
        needs[("populations", largest, "size"), "lower it, or remove micro from levels"] = 2**62
    cause: tuple[KeyPath, str] = ("populations", largest, "size"), "lower it or the delays, or remove micro from levels"
    if not setting.micro:
        histories = {name: model.history for name, model in config.populations.items() if isinstance(model, Gif)}
        cause = ("connections",), "shorten the delays, or raise dt"
        if histories:
            cause = (
                ("populations", max(histories, key=lambda name: histories[name])),
                "give a shorter history, or raise dt",
            )
    needs[cause] = needs.get(cause, 0) + 8 * setting.state.size + setting.fired.size // 2
    return needs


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


def output_path(output: Any, config: Config, inputs: Inputs) -> Path:
    """The file to write, behind any symbolic link. It is never one of the run's own inputs."""
    if not isinstance(output, str | os.PathLike):
        raise ConfigError(f"output: expected a file name, found {type(output).__name__}; pass one, or None")
    if os.fspath(output).endswith("/"):
        raise ConfigError(f"{output}: this names a folder; name a file in it, such as {output}result.h5")
    path = Path(os.path.expanduser(output))
    path = Path(os.path.realpath(path)) if os.path.islink(path) else path
    for source in (source_of(config).name, *inputs.checksums):
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ConfigError(f"{path}: this is an input of the run; name another file with -o")
    if path.suffix.lower().removeprefix(".") in ("csv", "json", "yaml", *PICTURE_FORMATS):
        raise ConfigError(
            f"{path}: a result is an HDF5 file; end its name in .h5, and use `stprun show` or `plot` on it"
        )
    return path
