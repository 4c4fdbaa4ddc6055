"""`stprun.plot`, which chooses the kind of picture."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from stprun.errors import ConfigError, option, shorten, warn
from stprun.plotting import analysis, layout, run, selection, sweep, sweep_maps
from stprun.plotting.layout import Sheet
from stprun.plotting.time_span import TimeSpan
from stprun.progress import Progress
from stprun.results.result import Result, open_result
from stprun.results.series import words_in
from stprun.results.spec import DONE

if TYPE_CHECKING:  # these are slow to import, and a result needs neither
    from stprun.fitting.result import Fit
    from stprun.tuning.tune import Tuned


def plot(
    result: "Result | str | os.PathLike[str] | Fit | Mapping[str, Fit] | Tuned",
    only: str | Iterable[str] | None = None,
    time: TimeSpan | None = None,
    overlay: str | Iterable[str] | None = None,
    progress: bool | None = None,
) -> Figure:
    """Draw a run, a sweep, an analysis, a fit or the outcome of `tune`.

    Parameters
    ----------
    result
        A `Result` or its file, or what `fit` or `tune` has returned.
    only
        The parts of a result to draw, such as ["E", "EE.x"]. By default the most important ones that fit a slide.
    time
        The span of a run that its traces show: (start, end) in s, a text such as "100ms,300ms", or "all".
    overlay
        Populations or variables to draw on the same axes, such as ["E", "culture"] for a model and a recording.
    progress
        Whether to print notes on what the picture leaves out. By default only on a terminal or in a notebook.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its method `savefig` writes it. matplotlib's back end and settings stay as they are.

    Raises
    ------
    ConfigError
        If an argument names something that the result lacks, or doesn't apply to its kind of picture.

    Examples
    --------
    >>> stprun.plot(result, only=["E"], time=(0, 1)).savefig("activity.pdf")  # doctest: +SKIP
    """
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if not isinstance(result, Result):
        sheet = _compose_other(result)
        _refuse("this picture has fixed panels", only=only, time=time, overlay=overlay)
    elif result.kind == "run":
        sheet = run.compose(result, words_in(only), words_in(overlay), time)
    elif result.kind == "sweep":
        _refuse("the picture of a sweep has no time axis", time=time)
        sheet = _compose_sweep(result, words_in(only), words_in(overlay))
    else:
        _refuse("it doesn't apply to the picture of an analysis", time=time, overlay=overlay)
        sheet = analysis.compose(result, words_in(only))
    _report_omissions(sheet, Progress(progress))
    return layout.render(sheet)


def _refuse(cause: str, **arguments: object) -> None:
    """Raise ConfigError for each of the arguments that is given."""
    if given := [name for name, value in arguments.items() if value is not None]:
        raise ConfigError(f"{option(name)}: {cause}; leave it out" for name in given)


def _compose_sweep(result: Result, only: Sequence[str], overlay: Sequence[str]) -> Sheet:
    subjects = selection.subjects(result, only, overlay)
    if not (only or overlay):  # where there are choices, their psychometric curve is the point of the sweep
        choices = [subject for subject in subjects if subject.first.owner in result.metadata.choices]
        subjects = choices or subjects
    if not only:
        subjects = [subject for subject in subjects if subject.rank <= selection.CONTEXT]
    axes = [sweep.axis_of(result, name) for name in result.axes]
    varied = [axis for axis in axes if len(axis) > 1]
    if not (varied and subjects):
        sheet = run.compose_point(result, subjects, (0,) * len(axes))
    elif len(varied) == 1:
        sheet = sweep.compose(result, subjects, varied[0])
    else:
        _refuse("maps over several axes can't lie on top of each other", overlay=overlay or None)
        sheet = sweep_maps.compose(result, subjects, varied)

    facts = [axis.describe(0).replace(r"\$", "$") + "." for axis in axes if len(axis) == 1]
    if not result.complete:
        is_done = np.all([result[f"{level}/status"] == DONE for level in result.metadata.levels], axis=0)
        facts.append(f"Unfinished: {is_done.sum():,} of {is_done.size:,} points are done.")
    if any(subject.first.array for subject in subjects):
        facts.append("An array stands for the mean over its neurons.")
    sheet.subtitle = " ".join([sheet.subtitle, *facts]).strip()
    return sheet


def _compose_other(value: object) -> Sheet:
    """Return the picture of a fit, of fits by their groups, or of a tuned network. Raises ConfigError."""
    from stprun.fitting.result import Fit
    from stprun.plotting import fits

    by_group = value if isinstance(value, Mapping) else {"": value}
    found_fits = {label: fit for label, fit in by_group.items() if isinstance(fit, Fit)}
    if found_fits and len(found_fits) == len(by_group):
        return fits.compose(found_fits)
    from stprun.plotting import tuned

    if isinstance(value, tuned.Tuned):
        return tuned.compose(value)
    found = type(value).__name__
    raise ConfigError(f"plot: expected a result, its file, a fit or a tuned network, found {found}; run simulate first")


def _report_omissions(sheet: Sheet, progress: Progress) -> None:
    """Warn of main variables that found no room, and print a note on other ones and on the sheet's notes."""
    shown = {panel.name for row in sheet.rows for panel in row.panels}
    missing = [item for item in sheet.left_out if item.name not in shown]
    notes = list(sheet.notes)
    if missing:
        names = shorten(",".join(dict.fromkeys(item.name for item in missing)), 200)
        message = f"the picture has no room for all variables; draw the rest with {option('only', names)}"
        if any(item.rank <= selection.MAIN for item in missing):
            warn(message)
        else:
            notes.append(message)
    for note in notes:
        progress.notify(f"note: {note}")
