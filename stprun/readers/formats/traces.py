"""Telling a table of samples, such as a membrane potential's, from one of spikes."""

from collections.abc import Sequence

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.header import Role
from stprun.readers.numbers import Values, are_whole, peek
from stprun.readers.table import Table

_STATE = Role("state", r"v|v ?m|(membrane )?(voltage|potential)|current|i ?syn.*|lfp|signal|trace|dff|value", "")
_FEWEST_SAMPLES = 5


def refuse_trace(table: Table, time: int, unit: int | None) -> None:
    """Evenly spaced times alone prove nothing, since a stimulus may be regular: they must come with values."""
    sample, names = table.sample(200), table.header.cells
    times = peek(sample, time)
    if unit is not None and not are_whole(np.nan_to_num(peek(sample, unit))):
        values: Sequence[int] = [unit]
    elif unit is None:
        values = [index for index in range(len(names)) if index != time]
    else:
        values = [index for index, name in enumerate(names) if _STATE.fits(name)]
        times = times[[cells[unit : unit + 1] == sample[0][unit : unit + 1] for cells in sample]]
    if evenly_spaced(times) and any(np.isfinite(peek(sample, index)).all() for index in values):
        raise ConfigError(
            f"{table.place}: the times are evenly spaced, so this looks like a sampled trace; name a file of spike "
            f"times, or set `format: {'times' if unit is None else 'table'}` if it is one"
        )


def evenly_spaced(times: Values) -> bool:
    """Within what rounding the times may do."""
    steps = np.diff(times)
    return len(times) >= _FEWEST_SAMPLES and bool(np.all(np.abs(steps - steps.mean()) < 0.3 * steps.mean()))
