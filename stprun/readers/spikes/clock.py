"""The conversion of spike times to seconds, from a unit of time or from samples."""

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.headers import resolve_unit
from stprun.readers.numbers import FloatArray, are_whole
from stprun.readers.spikes.recording import Options
from stprun.units import LARGEST, UNITS

TIME_UNITS = (*(unit for unit, entry in UNITS.items() if entry[0] == "time"), "samples")

_SAMPLES = ("samples", "frames")


class Clock:
    """The unit of a file's spike times. What the file states and what the config gives must agree.

    Parameters
    ----------
    subject
        The start of a message about the times, such as 'spikes.csv:1: the column "t"'.
    stated
        The unit that the file gives, if any.
    options
        They may give `time_unit`, or `sample_rate` for times in samples.
    """

    def __init__(self, subject: str, stated: str | None, options: Options) -> None:
        self.subject, self.sample_rate = subject, options.sample_rate
        named = [unit for unit in (stated, options.time_unit) if unit]
        self._is_declared = bool(named)
        self.unit = None  # stays None for samples
        if self.sample_rate is None:
            if any(unit in _SAMPLES for unit in named):
                raise ConfigError(f"{subject} is in samples; give the sample rate, like `sample_rate: 30 kHz`")
            self.unit = resolve_unit(subject, "time", stated, options.time_unit, "time_unit")
        elif conflicts := [unit for unit in named if unit not in _SAMPLES]:
            way_out = "leave `time_unit` out" if stated in _SAMPLES else "it is for times in samples, so leave it out"
            raise ConfigError(f'{subject}: `sample_rate` is given for times in "{shorten(conflicts[0])}"; {way_out}')

    def from_table(self, times: FloatArray) -> FloatArray:
        """Return times in s, given a table's numbers that were converted from `self.unit` as they were read."""
        if self.sample_rate is None:
            return times
        if not (self._is_declared or are_whole(times)):
            raise ConfigError(
                f"{self.subject} has times that aren't whole numbers, so they may not be samples; give `time_unit` in "
                "place of `sample_rate`, or add `time_unit: samples`"
            )
        return times / self.sample_rate

    def from_array(self, stored: np.ndarray) -> FloatArray:
        """Return times in s, given an array from a binary file."""
        times = as_written(stored)
        is_valid = np.abs(times) <= LARGEST
        if not is_valid.all():
            raise ConfigError(f"{self.subject} has the spike time {times[is_valid.argmin()]}; remove that spike")
        if self.unit is None:
            return self.from_table(times)
        power = UNITS[self.unit][1]
        return times / 10.0**-power if power else times


def as_written(stored: np.ndarray) -> FloatArray:
    """Return an array as doubles. A float32 becomes the shortest decimal it stands for, so 0.01 stays on a bin edge."""
    with np.errstate(all="ignore"):  # a number that isn't finite stays as it is
        exact = stored.astype(np.float64, copy=False)
        if stored.dtype.kind != "f" or stored.dtype.itemsize != 4:
            return exact
        magnitudes, shortest = np.floor(np.log10(np.abs(exact))), exact
        for digits in (8, 7, 6):
            scale = 10.0 ** np.maximum(digits - 1 - magnitudes, 0)
            rounded = np.rint(exact * scale) / scale
            shortest = np.where(rounded.astype(np.float32) == stored, rounded, shortest)
        return shortest
