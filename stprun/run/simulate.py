"""Run one config at each of its levels."""

import os
from collections.abc import Mapping
from typing import Any

from stprun import files
from stprun.config.load import Config, axes_of, load_config, problem
from stprun.errors import SimulationError
from stprun.results import hdf5
from stprun.results.file_store import FileStore
from stprun.results.layout import Layout
from stprun.results.result import Result, just_written
from stprun.results.store import MemoryStore, Store
from stprun.run import advice, backends, checks
from stprun.run.common import Notes, with_seed
from stprun.run.progress import Progress
from stprun.run.schedule import Listener, Schedule
from stprun.run.work import Job, Outcome

MANY_SYNAPSES = 3e7  # take seconds


def simulate(
    config: Config | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> Result:
    """Run `config` at each of its levels, on `jobs` threads (by default all cores).

    The result is written to `output`, which appears only once it is whole, and replaces a file only with `force`.
    Without `output` it stays in memory. Raises ConfigError before any work, and SimulationError if the run fails.
    """
    config, jobs = with_seed(load_config(config)), checks.check_jobs(jobs)
    survey, notes, run_times = checks.Survey(Layout()), Notes(), dict.fromkeys(config.levels, 0.0)
    work = sorted(
        (Job(plan, survey.layout.windows).add((), config, plan) for plan in survey.add(config)),
        key=lambda job: -job.seconds,
    )

    def failed(_: Job, __: int, error: str) -> None:
        raise SimulationError(error)

    def done(job: Job, outcome: Outcome) -> None:
        run_times[job.level] = outcome.seconds
        notes.add_outcome(job, outcome)

    def run(store: Store, taken: int) -> None:
        if axes_of(config):
            notes.add(problem(config, ("sweep",), "simulate runs the base point only; `stprun sweep` runs the axes"))
        notes.add(*advice.about_changes(config, swept=False), *survey.notes)
        display, total = Progress(progress), sum(job.seconds for job in work)
        for line in survey.inputs.summaries:
            display.say_once(line)
        if (synapses := max(job.plan.estimate.synapses for job in work)) > MANY_SYNAPSES:
            display.say_once(f"wiring {synapses:,.0f} synapses first")
        with display.stage("simulating", total), backends.threads(*survey.threads(jobs, taken)) as backend:
            Schedule(backend, store, display, Listener(failed, done)).run(work)

    if output is None:
        memory = MemoryStore(config, survey.layout, survey.inputs.checksums, [])
        checks.check_room(memory, None)
        memory.open()
        run(memory, memory.size)
        return memory.finish(run_times, notes.texts)

    path = checks.output_path(output, config, survey.inputs)
    with files.claiming(path):
        if not force:
            files.refuse_existing(path)
        store = FileStore(config, survey.layout, survey.inputs.checksums, [])
        checks.check_room(store, path)
        with hdf5.writing(path), files.replacing(path) as temporary:
            try:
                store.create(temporary, path)
                run(store, 0)
                store.finish_run(run_times, notes.texts)
            finally:
                store.close()
                store.spool.remove()
        return just_written(path, config)
