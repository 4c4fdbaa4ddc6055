"""Spike times to seconds, from a unit of time or from samples. The file and the config must agree."""

from typing import Any

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.numbers import Values, are_whole
from stprun.readers.recording import Options
from stprun.readers.table import Numeric, Table
from stprun.units import LARGEST, UNITS

_SAMPLES = ("samples", "frames")
_TIMES = tuple(unit for unit, (dimension, _) in UNITS.items() if dimension == "time")
TIME_UNITS = (*_TIMES, "samples")


class Clock:
    """For times that the file gives in the unit `stated`, if it gives one."""

    def __init__(self, place: object, stated: str | None, options: Options, what: str = "the times") -> None:
        self.place, self.stated, self.given, self.rate = place, stated, options.time_unit, options.sample_rate
        self.what = what
        said = [unit for unit in (stated, self.given) if unit]
        if self.rate and (times := [unit for unit in said if unit not in _SAMPLES]):
            way_out = "leave `time_unit` out" if stated in _SAMPLES else "it is for times in samples, so leave it out"
            raise ConfigError(f'{place}: `sample_rate` is given for times in "{shorten(times[0])}"; {way_out}')
        if not self.rate and any(unit in _SAMPLES for unit in said):
            raise ConfigError(f"{place}: {what} are in samples; give the sample rate, like `sample_rate: 30 kHz`")

    def numeric(self, table: Table, column: int, gaps: bool = False) -> Numeric:
        """How to read a column, before `from_samples`."""
        return Numeric(column, "" if self.rate else table.unit(column, "time", self.given, "time_unit"), gaps=gaps)

    def from_samples(self, times: Values) -> Values:
        if not self.rate:
            return times
        if not (self.stated or self.given or are_whole(times)):
            raise ConfigError(
                f"{self.place}: the times aren't whole numbers, so they may not be samples; give `time_unit` in place "
                "of `sample_rate`, or add `time_unit: samples`"
            )
        return times / self.rate

    def seconds(self, stored: Any) -> Values:
        """From an array in a binary file."""
        times = as_written(stored)
        if not (valid := np.abs(times) <= LARGEST).all():
            raise ConfigError(f"{self.place}: {times[valid.argmin()]} is no spike time; remove that spike")
        if self.rate:
            return self.from_samples(times)
        if (unit := self.stated or self.given) not in _TIMES:
            cause = f'are in "{shorten(unit)}"; export them in s or ms'
            cause = cause if unit else "have no unit; set `time_unit` to ms or s or us, or give `sample_rate`"
            raise ConfigError(f"{self.place}: {self.what} {cause}")
        if self.given and UNITS[self.given] != UNITS[unit]:
            raise ConfigError(
                f"{self.place}: {self.what} are in {unit}, but `time_unit` says {self.given}; leave `time_unit` out"
            )
        return times / 10.0 ** -UNITS[unit][1] if UNITS[unit][1] else times


def as_written(stored: Any) -> Values:
    """Doubles. A float32 becomes the shortest decimal that it stands for, so that 0.01 stays on its bin's edge."""
    with np.errstate(all="ignore"):  # a number that isn't finite stays as it is
        exact = stored.astype(np.float64, copy=False)
        if stored.dtype.kind != "f" or stored.dtype.itemsize != 4:
            return exact
        powers, shortest = np.floor(np.log10(np.abs(exact))), exact
        for digits in (8, 7, 6):
            scale = 10.0 ** np.maximum(digits - 1 - powers, 0)
            rounded = np.rint(exact * scale) / scale
            shortest = np.where(rounded.astype(np.float32) == stored, rounded, shortest)
        return shortest
