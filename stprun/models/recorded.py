"""`recorded`: spikes from a file. A spike counts in the step that holds it, and keeps its exact time for releases."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from stprun.keys import fields
from stprun.keys.fields import Context, Problem, checked
from stprun.keys.signals import Read
from stprun.models.base import Model, Size
from stprun.network.recorded import RecordedSource
from stprun.readers import formats
from stprun.readers.formats.clock import TIME_UNITS
from stprun.readers.spikes import read_spikes


def _labels(value: Any, _: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty; name at least one, or leave the key out")
    return tuple(fields.text(label) for label in (value if isinstance(value, list) else [value]))


class Recorded(Model):
    file: fields.File
    format: Annotated[str, fields.choice(*formats.NAMES)] | None = None
    time_unit: Annotated[str, fields.choice(*TIME_UNITS)] | None = None
    sample_rate: fields.PositiveRate | None = None
    unit_columns: Annotated[tuple[str, ...], checked(_labels)] | None = None
    empty_lines: Annotated[str, fields.choice("units", "skip")] | None = None
    select: Annotated[tuple[str, ...], checked(_labels)] | None = None
    start: Annotated[Any, fields.quantity("time")]
    size: Size = None  # by default the units in the file
    defaults: ClassVar = {"start": "0 s"}

    offers: ClassVar = RecordedSource.levels
    is_replayed: ClassVar = True

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.members is not None:
            yield ("members",), "a recording is one population; write one for each group of units, with `select`"

    @property
    def reading(self) -> dict[str, Any]:
        """The keys that say how to read the file, as `read_spikes` takes them."""
        return {key: value for key, value in self if key not in ("model", "file", "start", "size") and value}

    def resolve(self, name: str = "", read: Read | None = None) -> RecordedSource:
        assert read
        recording = read(("file",), read_spikes, self.file, **self.reading)
        size = fields.array(self.size or len(recording.labels), 1)
        start = fields.array(self.start, 1)
        return RecordedSource(name=name, kind=self.model, labels=None, size=size, recording=recording, start=start)
