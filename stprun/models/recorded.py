"""`recorded`: spikes from a file. A spike counts in the step that holds it, and keeps its exact time for releases."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from stprun.keys import fields
from stprun.keys.fields import Context, Problem, checked
from stprun.keys.large import LargeArray
from stprun.keys.signals import Read
from stprun.models.base import Model, Size
from stprun.network.recorded import RecordedSource
from stprun.readers.spikes import FORMATS, TIME_UNITS, Options, read_spikes, spikes_from_lists
from stprun.units import IN_RANGE, LARGEST


def _labels(value: Any, _: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty; name at least one, or leave the key out")
    return tuple(fields.text(label) for label in (value if isinstance(value, list) else [value]))


def _trains(value: Any, _: Context) -> tuple[tuple[float, ...], ...]:
    rows = value.values.tolist() if isinstance(value, LargeArray) else value
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows) or not any(rows):
        raise ValueError("expected a list of spike times for each unit; write it like [[10, 60], [20]]")
    trains = tuple(tuple(map(fields.number, row)) for row in rows)
    if not all(abs(time) <= LARGEST for train in trains for time in train):
        raise ValueError(f"a spike time is out of range; {IN_RANGE}")
    return trains


class Recorded(Model):
    file: fields.File | None = None
    times: Annotated[tuple[tuple[float, ...], ...], checked(_trains)] | None = None
    format: Annotated[str, fields.choice(*FORMATS)] | None = None
    time_unit: Annotated[str, fields.choice(*TIME_UNITS)] | None = None
    sample_rate: fields.PositiveRate | None = None
    unit_columns: Annotated[tuple[str, ...], checked(_labels)] | None = None
    empty_lines: Annotated[str, fields.choice("units", "skip")] | None = None
    select: Annotated[tuple[str, ...], checked(_labels)] | None = None
    gaps: Annotated[str, fields.choice("silent")] | None = None
    start: Annotated[Any, fields.quantity("time")]
    size: Size = None  # by default the units in the file
    defaults: ClassVar = {"start": "0 s"}

    offers: ClassVar = RecordedSource.levels
    is_replayed: ClassVar = True

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.members is not None:
            yield ("members",), "a recording is one population; write one for each group of units, with `select`"
        if (self.file is None) == (self.times is None):
            yield (), "recorded spikes come from a `file`, or are listed under `times`; give one of them"
        elif self.times is not None:
            if self.sample_rate is None and self.time_unit in (None, "samples"):
                yield ("times",), "these times need a unit; add `time_unit: ms` or another, or a `sample_rate`"
            elif self.sample_rate is not None and self.time_unit not in (None, "samples"):
                yield ("sample_rate",), "this is for times in samples; leave it out, or leave `time_unit` out"
            for key in ("format", "unit_columns", "empty_lines", "gaps"):
                if getattr(self, key) is not None:
                    yield (key,), "this key is about a `file`; leave it out"

    @property
    def options(self) -> Options:
        """The keys that say how to read the spikes."""
        return Options(**{key: value for key, value in self if key in Options.__dataclass_fields__ and value})

    def resolve(self, name: str = "", read: Read | None = None) -> RecordedSource:
        assert read
        if self.times is None:
            recording = read(("file",), read_spikes, self.file, options=self.options)
        else:
            recording = read(("times",), spikes_from_lists, self.times, options=self.options)
        size = fields.array(self.size or len(recording.labels), 1)
        start = fields.array(self.start, 1)
        return RecordedSource(name=name, kind=self.model, labels=None, size=size, recording=recording, start=start)
