"""What every format of spike files is asked, and what it answers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.labels import Indices
from stprun.readers.numbers import Values

MAX_SPIKES = 10**8


@dataclass(frozen=True)
class Options:
    """The keys of a `recorded` population that say how to read its file."""

    format: str | None = None
    time_unit: str | None = None
    sample_rate: float | None = None
    unit_columns: Sequence[str] = ()
    empty_lines: str | None = None
    select: Sequence[str] = ()


class Unit(NamedTuple):
    identity: tuple[str, ...]  # its groups, the widest first, and then its own label
    tags: tuple[str, ...] = ()  # words that describe it, such as its quality
    observed: Values | None = None  # rows of start and end in s, where the file gives them


@dataclass(eq=False)
class Recording:
    """All spikes of a file, in any order."""

    times: Values  # s
    owners: Indices  # into `units`
    units: list[Unit]
    checksum: str
    told_by: tuple[str, ...] = ()  # what the parts of an identity are; nothing if units are only numbered by place
    ignored: list[str] = field(default_factory=list)  # columns, sheets or variables
    notes: list[str] = field(default_factory=list)  # warnings
    companions: dict[str, str] = field(default_factory=dict)  # the checksums of further files that were read
    siblings: str = ""  # a warning, unless the file is read together with others


def of_trains(path: Path, trains: Sequence[Values], checksum: str, labels: Iterable[str] = ()) -> Recording:
    """One unit for each array of times in s. Without labels they are numbered from 0."""
    counts = list(map(len, trains))
    if not any(counts):
        raise ConfigError(f"{path}: there are no spikes in it; save or export the file again")
    check_count(sum(counts), path)
    named = [Unit((label,)) for label in labels]
    units = named or [Unit((str(index),)) for index in range(len(trains))]
    return Recording(np.concatenate(trains), owners_of(counts), units, checksum, ("label",) if named else ())


def owners_of(counts: Any) -> Indices:
    """For spikes that are stored one unit after another."""
    return np.repeat(np.arange(len(counts), dtype=np.int32), counts)


def numbered(ids: Any, *groups: str) -> tuple[Indices, list[Unit]]:
    """The owners and the units, from a whole number for each spike."""
    distinct = np.unique(ids)
    return np.searchsorted(distinct, ids).astype(np.int32), [Unit((*groups, str(int(each)))) for each in distinct]


def check_count(count: int, path: Path) -> None:
    if count > MAX_SPIKES:
        raise ConfigError(f"{path}: {count:,} spikes are over the limit of {MAX_SPIKES:,}; export a part of them")
