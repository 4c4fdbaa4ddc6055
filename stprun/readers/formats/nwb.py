"""The units table of an NWB 2 file: `/units`, or else those in the processing modules.

`spike_times` holds all units' times in seconds, one unit after another, `spike_times_index` where each unit's times
end, and `id` their labels. `obs_intervals` is indexed in the same way.
"""

from pathlib import Path
from typing import Any

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.formats import hdf5
from stprun.readers.formats.clock import Clock, as_written
from stprun.readers.labels import tidy
from stprun.readers.numbers import Values
from stprun.readers.recording import Options, Recording, Unit, owners_of
from stprun.units import LARGEST

NAMES: tuple[str, ...] = ("nwb",)

_NEEDED = {"id": "iu", "spike_times_index": "iu", "spike_times": "iuf"}


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(hdf5.SIGNATURE) or path.suffix.lower() == ".nwb"


def read(path: Path, options: Options) -> Recording:
    clock = Clock(path, "s", options, "NWB times")
    arrays, units, ignored = [], [], []
    with hdf5.opened(path, "NWB") as file:
        tables = _tables(file)
        if not tables:
            raise ConfigError(
                f"{path}: no sorted spikes (/units, or /spikes); name an NWB 2 file that has a units table, or a "
                "SONATA spike file"
            )
        for name in tables:
            table = file[name]
            arrays.append([_needed(table, column, path) for column in _NEEDED])
            words = _words(table, len(arrays[-1][0]))
            units += _units(table, arrays[-1], words, (name,) if len(tables) > 1 else (), path)
            used = {*_NEEDED, *words, "obs_intervals"}
            ignored += [column for column in table if column not in used and not column.endswith("_index")]
        checksum = hdf5.checksum(path, *(array for each in arrays for array in each))
    owners = owners_of(np.concatenate([_counts(ends) for _, ends, _ in arrays]))
    times = [clock.seconds(times) for _, _, times in arrays]
    found = Recording(np.concatenate(times) if times[1:] else times[0], owners, units, checksum, ("id",), ignored)
    if len(tables) > 1:
        found.told_by = ("table", "id")
        if not options.select:
            found.notes.append(
                f"{path}: {len(tables)} units tables are read together; if they sort the same spikes, choose one, "
                f"like `select: [{shorten(tables[0])}]`"
            )
    return found


def _tables(file: Any) -> list[str]:
    if "units/spike_times" in file:
        return ["units"]
    found: list[str] = []
    for root in ("processing", "analysis"):
        names: list[str] = []
        if hdf5.is_group(file.get(root)):
            file[root].visit(names.append)
        tables = (name.rpartition("/")[0] for name in map(hdf5.text, names) if name.endswith("/spike_times_index"))
        found += [f"{root}/{name}" for name in tables]
    return found


def _needed(table: Any, name: str, path: Path) -> Any:
    values = hdf5.numbers(table.get(name), _NEEDED[name], path)
    if values is None or not values.size:
        raise ConfigError(f"{path}: no sorted spikes ({table.name}/{name}); name an NWB 2 file that has a units table")
    return values


def _counts(ends: Any) -> Any:
    return np.diff(ends.astype(np.int64), prepend=0)


def _words(table: Any, count: int) -> dict[str, list[str]]:
    """The columns with a word for each unit, such as its quality or its brain area."""
    found = {}
    for name, column in table.items():
        if getattr(column, "shape", None) == (count,) and column.dtype.kind in "OS" and f"{name}_index" not in table:
            values = column[()].tolist()
            if all(isinstance(value, bytes) for value in values):
                found[name] = [tidy(hdf5.text(value)) for value in values]
    return found


def _units(table: Any, arrays: list[Any], words: dict[str, list[str]], groups: tuple[str, ...], path: Path) -> Any:
    ids, ends, times = arrays
    if len(ends) != len(ids) or (_counts(ends) < 0).any() or ends[-1] != len(times):
        raise ConfigError(f"{path}: {table.name}/spike_times_index doesn't match the ids and times; export it again")
    if (uses := np.unique_counts(ids)).counts.max() > 1:
        raise ConfigError(f"{path}: two units have the id {uses.values[uses.counts.argmax()]}; give each its own")
    if not (valid := np.abs(times) <= LARGEST).all():
        bad = valid.argmin()
        unit = ids[np.searchsorted(ends, bad, side="right")]
        raise ConfigError(f"{path}: unit {unit} has the spike time {times[bad]}; remove that spike")
    observed = _observed(table, len(ids), path)
    return [
        Unit((*groups, str(label)), tuple(column[index] for column in words.values()), observed[index])
        for index, label in enumerate(ids.tolist())
    ]


def _observed(table: Any, count: int, path: Path) -> list[Values | None]:
    """The intervals change no number, so a file whose intervals are faulty is read without them."""
    intervals = hdf5.numbers(table.get("obs_intervals"), "iuf", path, ndim=2)
    ends = hdf5.numbers(table.get("obs_intervals_index"), "iu", path)
    if intervals is None or intervals.shape[1] != 2 or ends is None or len(ends) != count:
        return [None] * count
    return [each if len(each) else None for each in np.split(as_written(intervals), ends[:-1].astype(np.int64))]
