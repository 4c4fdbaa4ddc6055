"""The steps of one fit: from amplitudes to parameters, their intervals, and what the model leaves unexplained."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stprun.errors import ConfigError, for_caller, option, shorten
from stprun.fitting import checks, report
from stprun.fitting.design import Design
from stprun.fitting.model import PARAMETERS, Model, Solution
from stprun.fitting.noise import Noise
from stprun.fitting.profiles import Profile
from stprun.fitting.result import Fit
from stprun.readers.amplitudes import SHEET, Amplitudes
from stprun.readers.messages import listed

MAX_DISTINCT_PULSES = 20_000
FREE_U0_GAIN = 0.05  # a free U0 is suggested if it lowers the held-out error by this fraction


def fit_amplitudes(
    data: Amplitudes, free_u0: bool = False, fixed: Mapping[str, float] | None = None, pool: bool = False
) -> Fit:
    """Return the least-squares fit of A·u·x to data that `find_obstacle` accepts. The arguments are those of `fit`."""
    design = Design.of(data)
    model = Model(design, free_u0, fixed)
    minima = model.minima()
    best = minima[0]
    noises = [Noise.within_cell(model, best)]
    column, notes = _check_groups(data, model, best, pool)
    if column is not None:
        labels = np.array([sweep.label(column) for sweep in data.sweeps])
        noises.append(Noise(model, best, labels[design.sweeps]))

    values, predicted = model.values(best), model.predict(best)
    intervals = {name: (value, value) for name, value in values.items()}
    intervals |= {PARAMETERS[index]: Profile(model, minima, noises, index).interval() for index in model.fitted}
    if model.u0_is_u:
        intervals["U0"] = intervals["U"]
    fit = Fit(
        **values,
        unit=data.unit,
        rmse=math.sqrt(np.mean((design.amplitudes - predicted[design.pulses]) ** 2)),
        held_out_rmse=checks.held_out_rmse(model),
        intervals=intervals,
        fixed=[name for name in PARAMETERS if name in model.fixed],
        notes=[],
        u0_is_u=model.u0_is_u,
        amplitude_name=data.name,
        design=design,
        predicted=predicted,
    )
    notes += report.undetermined_notes(fit)
    if missed := checks.missed_pulses(model, best, noises[0]):
        notes.append(report.misfit_note(fit, missed) + _free_u0_advice(model, fit))
    return replace(fit, notes=notes + report.weight_notes(fit))


def find_obstacle(data: Amplitudes, parameter_count: int) -> str | None:
    """Return why the data can't carry a fit of so many parameters, if they can't."""
    design = Design.of(data)
    if len(design.times) > MAX_DISTINCT_PULSES:
        return (
            f"{data.source}: {len(design.times):,} distinct pulses are over the limit of {MAX_DISTINCT_PULSES:,}; "
            "give the trains of a protocol the same intervals, or fit a part of the data"
        )
    if len(design.amplitudes) <= parameter_count:
        return (
            f"{data.source}: {len(design.amplitudes)} amplitudes can't determine {parameter_count} parameters and "
            "their intervals; add pulses, protocols or single trains"
        )
    if np.isinf(design.intervals[design.pulses]).all():
        return (
            f"{data.source}: no train has a measured pulse after its first; give all rows of one train the same "
            "values in the columns protocol and sweep"
        )
    if np.abs(design.means).max() < 1e-100:
        return f"{data.source}: the amplitudes are all 0, or average to it; check the column and its decimals"
    return None


def _check_groups(data: Amplitudes, model: Model, best: Solution, pool: bool) -> tuple[str | None, list[str]]:
    """Refuse groups that differ, unless they are to be pooled.

    Return the column whose groups are the independent units of the intervals, if any, and a note on the pooling.
    """
    groups = {column: data.split(column) for column in data.grouping_columns}
    columns = sorted((column for column in groups if len(groups[column]) > 1), key=lambda column: len(groups[column]))
    if not columns:
        return None, []
    differing = [column for column in columns if checks.groups_differ(model, best, groups[column].values())]
    # The coarsest groups that differ, such as animals rather than their cells, are the independent ones.
    column = differing[0] if differing else columns[-1]
    kind = "sheets" if column == SHEET else f'groups in the column "{shorten(column)}"'
    subject = f"{len(groups[column])} {kind} ({listed(list(groups[column]), 5)})"
    if pool:
        return column, [f"The {subject} are pooled, and each counts as one independent unit in the intervals."]
    if not differing:
        return None, [f"The {subject} are pooled, since they differ by no more than their noise."]
    by = [*data.by, column]
    flags = " ".join(f"--by {name}" if name.isidentifier() else f'--by "{shorten(name)}"' for name in by)
    by_option = for_caller(flags, option("by", by if data.by else column))
    raise ConfigError(
        f"{data.source}: the {subject} differ by more than their noise; fit each with "
        f"{by_option}, or fit their average with {option('pool', True)}"
    )


def _free_u0_advice(model: Model, fit: Fit) -> str:
    """Return the advice to free U0, if that predicts held-out protocols better; otherwise nothing."""
    if not model.u0_is_u or fit.held_out_rmse is None:
        return ""
    error = checks.held_out_rmse(Model(model.design, True, model.fixed))
    if error is None or error >= (1 - FREE_U0_GAIN) * fit.held_out_rmse:
        return ""
    return (
        f" Try {option('free_u0', True)}, which lowers the held-out RMSE from {fit.held_out_rmse:.3g} to {error:.3g}."
    )
