"""The figures of Schmutz, Gerstner and Schwalger (2020): `experiments` says what runs, and a module draws each."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from stprun.plotting import style
from stprun.plotting.paper import experiments


def make(name: str, path: Path, quality: str, jobs: int | None, report: Callable[[str], None]) -> None:
    """Write the figure `name` to `path`. Its results are kept beside it, and only those that are missing are run."""
    style.check_output(path)
    results = {
        part: experiments.obtain(plan.config(quality), path.with_name(f"{name}_{part}_{quality}.h5"), jobs, report)
        for part, plan in experiments.PLANS[name].items()
    }
    with style.styled():
        style.save(import_module(f"{__name__}.{name}").draw(**results), path)
