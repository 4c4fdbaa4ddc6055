"""The units table of an NWB 2 file: `/units`, or else those in the processing modules.

`spike_times` holds all units' times in seconds, one unit after another, `spike_times_index` where each unit's times
end, and `id` their labels. `obs_intervals`, the times at which a unit was observed, is indexed in the same way.
`/intervals/invalid_times` lists the times that are to be left out of any analysis.
"""

from pathlib import Path

import h5py
import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.hdf5 import Hdf5File, as_text, open_hdf5
from stprun.readers.labels import normalize_label
from stprun.readers.numbers import FloatArray
from stprun.readers.spikes import intervals
from stprun.readers.spikes.clock import Clock, as_written
from stprun.readers.spikes.recording import Options, Recording, Unit, indices_from_counts


def read(path: Path, options: Options) -> Recording:
    """Read all units tables. Spikes in invalid time, or outside their unit's observation, are dropped."""
    clock = Clock(f"{path}: spike_times", "s", options)
    trains, units, ignored = [], [], []
    with open_hdf5(path, "NWB") as file:
        names = _find_units_tables(file)
        for name in names:
            table = file.root[name]
            ids, table_trains = _read_trains(file, table, clock)
            tags = _text_columns(file, table, len(ids))
            observed = _observed_intervals(file, table, len(ids))
            groups = (name,) if len(names) > 1 else ()
            for row, label in enumerate(ids):
                units.append(Unit((*groups, str(label)), tuple(words[row] for words in tags.values()), observed[row]))
            trains += table_trains
            used = {"id", "spike_times", "obs_intervals", *tags}
            ignored += [column for column in table if column not in used and not column.endswith("_index")]
        invalid = _invalid_intervals(file)
        checksums = file.checksums()

    warnings = []
    if len(names) > 1 and not options.select:
        warnings.append(
            f"{path}: {len(names)} units tables are read together; if they sort the same spikes, choose one, "
            f"like `select: [{shorten(names[0])}]`"
        )
    valid_trains = [_valid_spikes(train, unit.observed, invalid) for train, unit in zip(trains, units, strict=True)]
    counts = [len(train) for train in valid_trains]
    if dropped := sum(map(len, trains)) - sum(counts):
        ignored.insert(0, f"{dropped:,} spikes outside the valid time")
    return Recording(
        times=np.concatenate(valid_trains),
        unit_indices=indices_from_counts(counts),
        units=units,
        checksums=checksums,
        identity_names=("table", "id") if len(names) > 1 else ("id",),
        ignored=ignored,
        warnings=warnings,
        invalid=invalid,
    )


def _find_units_tables(file: Hdf5File) -> list[str]:
    if file.get("units/spike_times") is not None:
        return ["units"]
    tables = []
    for root in ("processing", "analysis"):
        names: list[str | bytes] = []
        if isinstance(file.get(root), h5py.Group):
            file.root[root].visit_links(names.append)
        for name in map(as_text, names):
            node = file.root[root].get(name)
            if isinstance(node, h5py.Group) and "spike_times_index" in node:
                tables.append(f"{root}/{name}")
    if not tables:
        raise ConfigError(
            f"{file.path}: no sorted spikes (/units, or /spikes); name an NWB 2 file that has a units table, or a "
            "SONATA spike file"
        )
    return tables


def _read_trains(file: Hdf5File, table: h5py.Group, clock: Clock) -> tuple[list[int], list[FloatArray]]:
    """Return the ids of a table's units, and their spike times."""
    ids, times = file.numbers("id", table, kinds="iu"), file.numbers("spike_times", table)
    if ids is None or times is None or len(times) == 0:
        raise ConfigError(f"{file.path}: no sorted spikes in {table.name}; name an NWB 2 file that has a units table")
    distinct, uses = np.unique_counts(ids)
    if (uses > 1).any():
        raise ConfigError(f"{file.path}: two units have the id {distinct[uses.argmax()]}; give each its own")
    return ids.tolist(), _split_by_unit(file, table, "spike_times", clock.from_array(times), len(ids))


def _split_by_unit(file: Hdf5File, table: h5py.Group, name: str, values: FloatArray, count: int) -> list[FloatArray]:
    """Return each unit's part of the column `name`, as the column's index gives it."""
    ends = file.numbers(f"{name}_index", table, kinds="iu")
    if ends is None or not 0 < len(ends) == count or (ends[1:] < ends[:-1]).any() or ends[-1] != len(values):
        raise ConfigError(f"{file.path}: {table.name}/{name}_index doesn't match the ids and times; export it again")
    return np.split(values, ends[:-1].astype(np.int64))


def _text_columns(file: Hdf5File, table: h5py.Group, count: int) -> dict[str, list[str]]:
    """Return the columns that have a word for each unit, such as its quality or its brain area."""
    columns = {}
    for name, column in table.items():
        if getattr(column, "shape", None) == (count,) and column.dtype.kind in "OS" and f"{name}_index" not in table:
            values = file.read(column).tolist()
            if all(isinstance(value, bytes) for value in values):
                columns[name] = [normalize_label(as_text(value)) for value in values]
    return columns


def _observed_intervals(file: Hdf5File, table: h5py.Group, count: int) -> list[FloatArray | None]:
    """Return the intervals in which each unit was observed, or None for a unit that has none listed."""
    stored = file.numbers("obs_intervals", table, ndim=2)
    if stored is None or stored.shape[1] != 2:
        return [None] * count
    parts = _split_by_unit(file, table, "obs_intervals", _as_intervals(*stored.T), count)
    return [part if len(part) else None for part in parts]


def _invalid_intervals(file: Hdf5File) -> FloatArray:
    starts, stops = (file.numbers(f"intervals/invalid_times/{name}") for name in ("start_time", "stop_time"))
    return np.zeros((0, 2)) if starts is None or stops is None else _as_intervals(starts, stops)


def _as_intervals(starts: np.ndarray, stops: np.ndarray) -> FloatArray:
    """Return rows of start and end. NaN stands for an open end."""
    starts, stops = np.nan_to_num(as_written(starts), nan=-np.inf), np.nan_to_num(as_written(stops), nan=np.inf)
    return np.sort(np.column_stack([starts, stops]), axis=1)


def _valid_spikes(times: FloatArray, observed: FloatArray | None, invalid: FloatArray) -> FloatArray:
    if observed is not None:
        times = times[intervals.contains(observed, times)]
    if len(invalid):
        times = times[intervals.contains(intervals.complement(invalid), times)]
    return times
