"""`stprun.fit`: from a table of amplitudes to a synapse, or to one for each group."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from stprun.errors import ConfigError, shorten, warn
from stprun.fitting import report
from stprun.fitting.fit import Fit, fit_amplitudes
from stprun.readers.amplitudes import Amplitudes, read_amplitudes


@dataclass(frozen=True)
class Synapse:
    """The fitted parameters, with times in s and A in the unit of the amplitudes."""

    U: float
    U0: float
    tau_d: float
    tau_f: float
    A: float
    rmse: float
    undetermined: list[str]  # the parameters that the data leave open
    intervals: dict[str, tuple[float, float]] = field(repr=False)  # 95 %
    notes: list[str] = field(repr=False)  # what to know before using the numbers
    stp: dict[str, Any] = field(repr=False)  # for a connection in a config


@overload
def fit(path_or_columns: Any, free_u0: bool = ..., *, by: None = ..., progress: bool = ...) -> Synapse: ...
@overload
def fit(
    path_or_columns: Any, free_u0: bool = ..., *, by: str | Sequence[str], progress: bool = ...
) -> dict[str, Synapse]: ...
def fit(
    path_or_columns: Any, free_u0: bool = False, *, by: str | Sequence[str] | None = None, progress: bool = False
) -> Synapse | dict[str, Synapse]:
    """Fit U, tau_d, tau_f and the scale A to a table's file, or to its columns in a dict or a DataFrame.

    `free_u0` fits U0 too. `by` names a column, or several, and gives a dict with a fit for each of its labels.
    `progress` says on standard error what was read. Raises ConfigError.
    """
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(name, str) for name in names) or (by is not None and not names):
        raise ConfigError(f'by: "{shorten(by)}" names no column; pass a name, a list of names, or None')
    data = read_amplitudes(path_or_columns, list(map(str, names)))
    if progress:
        print(data.summary, file=sys.stderr)
    if by is None:
        return _synapse(fit_amplitudes(data, free_u0))
    return {name: _synapse(each) for name, each in fit_groups(data, free_u0).items()}


def fit_groups(data: Amplitudes, free_u0: bool) -> dict[str, Fit]:
    """A group that can't carry a fit is left out with a warning, unless none can."""
    fits, problems = {}, []
    for name, group in data.groups().items():
        try:
            fits[name] = fit_amplitudes(group, free_u0)
        except ConfigError as error:
            problems += error.problems
    if not fits:
        raise ConfigError(problems[:10])
    for text in problems:
        warn(f"{text} (it is left out)")
    return fits


def _synapse(found: Fit) -> Synapse:
    values = {name: float(value) for name, value in found.values.items()}
    stp = {
        name: f"{values[name]!r} s" if name in report.TIMES else values[name] for name in found.fitted if name != "A"
    }
    return Synapse(
        **values,
        rmse=found.rmse,
        undetermined=found.undetermined,
        intervals={name: (float(low), float(high)) for name, (low, high) in found.intervals.items()},
        notes=report.notes(found),
        stp=stp,
    )
