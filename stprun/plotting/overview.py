"""`plot`: a fitting picture of any result."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from stprun.errors import ConfigError, option
from stprun.plotting import run, sheet, style, sweep_curves, sweep_maps
from stprun.plotting.coordinates import Coordinate
from stprun.results.result import Result, open_result
from stprun.results.series import words_in

if TYPE_CHECKING:
    from stprun.fitting.result import Fit


@style.styled()
def plot(
    result: "Result | str | os.PathLike[str] | Fit | Mapping[str, Fit]",
    only: str | Iterable[str] | None = None,
    time: Any = None,
) -> Figure:
    """The picture of a run, a sweep or an analysis, as `stprun plot` draws it, or of a fit. Raises ConfigError.

    `only` names the parts to show, such as ["E", "EE.x"]. `time` is the stretch of a run's traces: (start, end) in s,
    or "all". matplotlib's back end and settings stay as they are.
    """
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if not isinstance(result, Result):
        from stprun.plotting import fit

        if not fit.is_fit(result):
            found = type(result).__name__
            raise ConfigError(f"plot: expected a result, its file or a fit, found {found}; run simulate first")
        if only is not None or time is not None:
            raise ConfigError("plot: the picture of a fit takes neither `only` nor `time`; leave them out")
        return fit.draw(result)
    if time is not None and result.kind != "run":
        raise ConfigError(f"{option('time')}: the picture of this {result.kind} has no time axis; leave it out")
    if result.kind == "analysis":
        from stprun.plotting import bifurcation

        return bifurcation.draw(result, words_in(only))
    parts = sheet.parts(result, words_in(only))
    if not parts:
        raise ConfigError(
            "plot: this result has no statistics to draw; add a population to record.only, and run it again"
        )
    if not result.axes:
        return run.draw(result, parts, time)

    coordinates = [Coordinate.of(result, name) for name in result.axes]
    varied = [each for each in coordinates if len(each) > 1] or coordinates[:1]
    notes = [each.describe(0) for each in coordinates if not any(each is other for other in varied)]
    if not result.complete:
        done = np.all([result[f"{level}/status"] == 1 for level in result.metadata.levels], axis=0)
        notes.append(f"unfinished: {done.sum():,} of {done.size:,} points are done")
    if any(name.endswith("_member") for name in result):
        notes.append("an array stands for the mean over its neurons")
    if len(varied) == 1:
        return sweep_curves.draw(result, parts, varied[0], notes)
    return sweep_maps.draw(result, parts, varied, notes)
