"""What the reader of each spike format is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.labels import IndexArray
from stprun.readers.numbers import FloatArray
from stprun.readers.sources import EmptyFileError

MAX_SPIKES = 10**8


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of a `recorded` population that say how to read its file. The manual's page on data files has them."""

    format: str | None = None
    time_unit: str | None = None
    sample_rate: float | None = None  # Hz
    unit_columns: Sequence[str] = ()
    empty_lines: str | None = None
    select: Sequence[str] = ()
    gaps: str | None = None


class Unit(NamedTuple):
    """A neuron, a cluster or an electrode."""

    identity: tuple[str, ...]  # its groups, the widest first, and then its label
    tags: tuple[str, ...] = ()  # words that describe it, such as its quality
    observed: FloatArray | None = None  # rows of start and end in s, if the file says when it was observed


@dataclass(eq=False)
class Recording:
    """All spikes of a file, in any order."""

    times: FloatArray  # s
    unit_indices: IndexArray  # of each spike, into `units`
    units: list[Unit]
    checksums: dict[str, str]  # by file
    identity_names: tuple[str, ...] = ()  # what the parts of an identity are; none if units are numbered by position
    ignored: list[str] = field(default_factory=list)  # columns, sheets or variables
    warnings: list[str] = field(default_factory=list)
    warning_if_alone: str = ""  # for a file that is one of several, unless the others are read too
    invalid: FloatArray = field(default_factory=lambda: np.zeros((0, 2)))  # rows of start and end in s


def from_trains(
    source: object, trains: Sequence[FloatArray], checksums: dict[str, str], labels: Sequence[str] = ()
) -> Recording:
    """Return a recording with a unit for each array of times in s. Without labels, units are numbered from 0."""
    counts = [len(train) for train in trains]
    if not any(counts):
        raise EmptyFileError(f"{source}: there are no spikes in it; save or export the file again")
    units = [Unit((str(label),)) for label in labels or range(len(trains))]
    return Recording(
        np.concatenate(trains), indices_from_counts(counts), units, checksums, ("label",) if labels else ()
    )


def indices_from_counts(counts: Sequence[int] | np.ndarray) -> IndexArray:
    """Return each spike's unit, for spikes that are stored one unit after another."""
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)


def units_from_ids(ids: np.ndarray, *groups: str) -> tuple[IndexArray, list[Unit]]:
    """Return each spike's unit and the units, given a whole number for each spike."""
    distinct = np.unique(ids)
    return np.searchsorted(distinct, ids).astype(np.int32), [Unit((*groups, str(int(id_)))) for id_ in distinct]


def check_spike_count(count: int, source: object) -> None:
    """Refuse more spikes than the limit."""
    if count > MAX_SPIKES:
        raise ConfigError(f"{source}: {count:,} spikes are over the limit of {MAX_SPIKES:,}; export a part of them")
