"""Spikes from a file, or from a list in the config (``model: recorded``).

The population replays the same spikes in every trial, and takes no input. A spike counts in the step that holds it,
and keeps its exact time for the release that it causes. There is no limit of infinite size, so the `macro` levels
refuse it.
"""

import math
from dataclasses import fields as dataclass_fields
from typing import Annotated, ClassVar, Literal, Self

from pydantic import PlainValidator, WithJsonSchema, model_validator

from stprun.keys import fields
from stprun.keys.blocks import fail, key
from stprun.keys.fields import OneOrMore, Text, one_of
from stprun.keys.large import LargeArray
from stprun.keys.scope import Scope
from stprun.models.base import Model, Size
from stprun.network.recorded import RecordedSource
from stprun.readers.spikes import FORMATS, TIME_UNITS, Options, read_spikes, spikes_from_lists
from stprun.units import IN_RANGE, LARGEST


def _parse_trains(value: object) -> tuple[tuple[float, ...], ...]:
    rows = value.values.tolist() if isinstance(value, LargeArray) else value
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows) or not any(rows):
        raise ValueError("expected a list of spike times for each unit; write it like [[10, 60], [20]]")
    trains = tuple(tuple(map(fields.number, row)) for row in rows)
    if not all(abs(time) <= LARGEST for train in trains for time in train):
        raise ValueError(f"a spike time is out of range; {IN_RANGE}")
    return trains


Trains = Annotated[
    tuple[tuple[float, ...], ...],
    PlainValidator(_parse_trains),
    WithJsonSchema({"type": "array", "items": {"type": "array", "items": {"type": "number"}}}),
]


class Recorded(Model):
    """Recorded spikes. [The page on data files](data-files.md#recorded-spikes) describes the formats."""

    model: Literal["recorded"]
    file: fields.File | None = key(
        "A file, a Kilosort or Phy folder, or a pattern such as `spikes-*.dat`. It is required without `times`.", None
    )
    times: Trains | None = key(
        "A list of spike times for each unit, such as `[[10, 60], [20]]`, in place of `file`. They need `time_unit`.",
        None,
    )
    time_unit: Annotated[str, one_of(TIME_UNITS)] | None = key(
        "The unit of the times: `s`, `ms` or `us`. By default it comes from the file. It is never guessed.", None
    )
    sample_rate: fields.PositiveRate | None = key("The sampling rate (Hz) of times that are given in samples.", None)
    format: Annotated[str, one_of(FORMATS)] | None = key(
        "The file's format. By default it follows from the content, so give it only if a message asks for it.", None
    )
    unit_columns: OneOrMore[Text] | None = key(
        "The columns that tell units apart, such as `[tetrode, cluster]`. By default their names show it.", None
    )
    empty_lines: Literal["units", "skip"] | None = key(
        "With `units`, each empty line in a file of spike trains is a silent unit. By default such lines are skipped, "
        "with a warning.",
        None,
    )
    select: OneOrMore[Text] | None = key(
        'The units to play, by label, group, quality or pattern, such as `[3, exc, good, "A1_*"]`. By default these '
        "are all units but those that the file marks as noise.",
        None,
    )
    gaps: Literal["silent"] | None = key(
        "With `silent`, time that the file marks as invalid or unobserved is played as silence. By default a run that "
        "overlaps it is refused.",
        None,
    )
    start: fields.SignedTime = key(
        "The time (s) in the file that becomes time 0 of the run. The warm-up plays the spikes before it.", "0 s"
    )
    size: Size | None = key(
        "The number of units, by which rates are divided. By default it is the number that were read. Set it higher "
        "to count units that never fire.",
        None,
    )

    absent_keys: ClassVar = {
        "members": "a recording is one population; write one for each group of units, with `select`"
    }

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if len(self.given("file", "times")) != 1:
            raise ValueError("recorded spikes come from a `file`, or are listed under `times`; give one of them")
        if self.times is None:
            return self
        if file_keys := self.given("format", "unit_columns", "empty_lines", "gaps"):
            fail(((name,), "this key is about a `file`; leave it out") for name in file_keys)
        in_samples = self.time_unit in (None, "samples")
        if in_samples and self.sample_rate is None:
            fail([(("times",), "these times need a unit; add `time_unit: ms` or another, or a `sample_rate`")])
        if not in_samples and self.sample_rate is not None:
            fail([(("sample_rate",), "this is for times in samples; leave it out, or leave `time_unit` out")])
        return self

    @property
    def options(self) -> Options:
        """The keys that say how to read the spikes."""
        given = self.given(*(option.name for option in dataclass_fields(Options)))
        return Options(**{option: getattr(self, option) for option in given})

    def resolve(self, name: str, scope: Scope) -> RecordedSource:
        if self.times is None:
            recording = scope.read("file", read_spikes, self.file, options=self.options)
        else:
            recording = scope.read("times", spikes_from_lists, self.times, options=self.options)
        n_units = math.nan if recording is None else len(recording.labels)
        size = scope.full(n_units) if self.size is None else scope.array(self, "size")
        text = f"the file has {n_units} units; use {n_units} or more, or pick some with `select`"
        scope.refuse("size", size < n_units, text)
        start = scope.full(self.start)  # not `array`, so that the points of a stack have the same
        return RecordedSource(name=name, kind=self.model, labels=None, size=size, recording=recording, start=start)
