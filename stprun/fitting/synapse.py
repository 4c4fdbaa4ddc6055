"""`stprun.fit`: from a table of amplitudes to a synapse, or to one for each group."""

import math
from collections.abc import Mapping, Sequence
from typing import overload

from stprun import units
from stprun.errors import ConfigError, for_caller, option, shorten, suggest, warn
from stprun.fitting.estimation import find_obstacle, fit_amplitudes
from stprun.fitting.model import PARAMETERS, TIME_CONSTANTS
from stprun.fitting.result import Fit
from stprun.progress import Progress
from stprun.readers.amplitudes import AmplitudeSource, read_amplitudes

FixedValues = Mapping[str, float | str]


@overload
def fit(
    path_or_columns: AmplitudeSource,
    free_u0: bool = ...,
    *,
    by: None = ...,
    pool: bool = ...,
    fix: FixedValues | None = ...,
    progress: bool | None = ...,
) -> Fit: ...
@overload
def fit(
    path_or_columns: AmplitudeSource,
    free_u0: bool = ...,
    *,
    by: str | Sequence[str],
    pool: bool = ...,
    fix: FixedValues | None = ...,
    progress: bool | None = ...,
) -> dict[str, Fit]: ...
def fit(
    path_or_columns: AmplitudeSource,
    free_u0: bool = False,
    *,
    by: str | Sequence[str] | None = None,
    pool: bool = False,
    fix: FixedValues | None = None,
    progress: bool | None = None,
) -> Fit | dict[str, Fit]:
    """Fit a Tsodyks-Markram synapse to its responses to trains of pulses.

    Parameters
    ----------
    path_or_columns : str, path, dict or DataFrame
        A table's file, or its columns. It has a row for each pulse (`protocol`, `t_ms`, `amplitude`), or a row for
        each train (`frequency`, `Pulse1`, `Pulse2`, ...).
    free_u0 : bool
        Fit the release probability at rest, U0, too. By default it equals U.
    by : str or list of str
        Fit each label of this column, or of these columns. "sheet" stands for the sheets of a workbook.
    pool : bool
        Fit one synapse to groups, such as cells, even if they differ. They are then the independent units of the
        confidence intervals.
    fix : dict
        Parameters to hold at given values, such as ``{"tau_d": "500 ms", "U": 0.3}``.
    progress : bool, optional
        Say on standard error what was read, and show the progress of a long fit. By default only the latter is shown,
        and only on a terminal or in a notebook.

    Returns
    -------
    Fit, or dict of Fit
        The synapse; with `by`, one for each label.

    Raises
    ------
    ConfigError
        If the table can't be read or can't carry a fit, or if its groups differ and neither `by` nor `pool` is given.

    Examples
    --------
    >>> train = {"t_ms": [0, 50, 100, 150, 650], "EPSC (pA)": [-100, -54.8, -34.3, -25.0, -67.8]}
    >>> synapse = stprun.fit(train, fix={"tau_f": "0 ms"})
    >>> round(synapse.U, 2), round(synapse.tau_d, 2)
    (0.5, 0.5)
    """
    columns = _column_names(by)
    data = read_amplitudes(path_or_columns, columns)
    fixed = _fixed_values(fix, data.unit)
    parameter_count = (5 if free_u0 or "U0" in fixed else 4) - len(fixed)
    if parameter_count == 0:
        raise ConfigError(f"{option('fix')}: it holds every parameter, so nothing is left to fit; leave one out")
    reporter = Progress(progress)
    reporter.say_once(data.summary)
    groups = data.split(*data.by) if columns else {"": data}
    obstacles = {label: text for label, group in groups.items() if (text := find_obstacle(group, parameter_count))}
    if len(obstacles) == len(groups):
        raise ConfigError(list(obstacles.values())[:10])
    for text in obstacles.values():
        warn(f"{text} (it is left out)")
    labels, fits = [label for label in groups if label not in obstacles], {}
    with reporter.stage("fitting", len(labels)):
        for label in labels:
            fits[label] = fit_amplitudes(groups[label], free_u0, fixed, pool)
            reporter.update(len(fits))
    return fits if columns else fits[""]


def _column_names(by: str | Sequence[str] | None) -> list[str]:
    if by is None:
        return []
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
        raise ConfigError(f'{option("by")}: "{shorten(by)}" names no column; pass a name, a list of names, or None')
    return list(names)


def _fixed_values(fix: FixedValues | None, amplitude_unit: str) -> dict[str, float]:
    """Return the values of the argument `fix` as numbers, with times in s."""
    if fix is None:
        return {}
    if not isinstance(fix, Mapping):
        raise ConfigError(f'{option("fix")}: "{shorten(fix)}" is no dict; pass one such as {{"tau_d": "500 ms"}}')
    fixed = {}
    for name, value in fix.items():
        if name not in PARAMETERS:
            raise ConfigError(f'{option("fix")}: "{shorten(name)}" is no parameter; {suggest(name, PARAMETERS)}')
        try:
            fixed[name] = _parse_parameter(name, value, amplitude_unit)
        except ValueError as error:
            raise ConfigError(f"{for_caller(f'--fix {name}', f'fix[{name!r}]')}: {error}") from None
    return fixed


def _parse_parameter(name: str, value: float | str, amplitude_unit: str) -> float:
    """Return one parameter's value. Raises ValueError with the cause and the way out."""
    if name in TIME_CONSTANTS:
        seconds = units.parse(value, "time")
        if seconds < 0:
            raise ValueError(f"{shorten(value)} is negative; use 0 ms or more")
        return seconds
    try:
        number = float(str(value).strip().removesuffix(amplitude_unit if name == "A" else ""))
    except ValueError:
        number = math.nan
    if name == "A" and not units.SMALLEST <= abs(number) <= units.LARGEST:
        raise ValueError(f'"{shorten(value)}" is no scale; give a number other than 0, in the unit of the amplitudes')
    if name != "A" and not 0 < number <= 1:
        raise ValueError(f'"{shorten(value)}" is no release probability; give a number above 0, up to 1')
    return number
