"""What is special about the text files of the simulators NEST and PyNN.

Several of NEST's devices write the same layout, each with a file for each thread. PyNN's files have no header row,
but comments that say what was recorded and from how many cells.
"""

import glob
import re
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.labels import MAX_LABELS
from stprun.readers.spikes.recording import Recording, Unit
from stprun.readers.table import Table

_NEST_FILE = re.compile(r"(?P<stem>(?P<device>.+)-[0-9]+-)[0-9]+(?P<suffix>\.(gdf|dat|csv)(\.gz)?)", re.IGNORECASE)
_NEST_STATE_VARIABLE = re.compile(r"V_m|[IgE]_\w+")
_PYNN_COMMENT = re.compile(r"^\s*# *(\w+) *= *(\w+)\s*$", re.MULTILINE)


def known_time_column(table: Table) -> int | None:
    """Return the column of the times in a simulator's file without a header. The other column has the units."""
    if _pynn_ids(table):
        return 0
    return 1 if _is_gdf(Path(table.source)) else None


def refuse_other_recordings(table: Table) -> None:
    """Refuse a simulator's file that has the layout of spikes, but holds something else."""
    names = {name.lower() for name in table.names if name}
    file_name = _NEST_FILE.fullmatch(Path(table.source).name)
    device = file_name["device"] if file_name and not table.has_header else ""
    way_out = "name a spike_recorder's file"
    if device == "weight_recorder" or {"sender", "weights", "targets"} <= names:
        raise ConfigError(
            f"{table.place}: this is a NEST weight recorder's file, where a row is an event at one synapse; {way_out}"
        )
    if {"sender", "time_step"} <= names:
        raise ConfigError(f"{table.place}: NEST wrote steps, not times; record with time_in_steps set to false")
    is_from_nest = "RecordingBackendASCII" in table.text[: table.data_start]
    has_state = any(map(_NEST_STATE_VARIABLE.fullmatch, table.names))
    if device in ("multimeter", "voltmeter") or ({"sender", "time_ms"} < names and (is_from_nest or has_state)):
        raise ConfigError(f"{table.place}: these are a NEST multimeter's samples, not spikes; {way_out}")
    variable = _pynn_comments(table).get("variable", "spikes")
    if _pynn_ids(table) and variable != "spikes":
        raise ConfigError(f'{table.place}: PyNN recorded "{shorten(variable)}" here; name a file of spikes')


def other_threads(path: Path, has_senders: bool) -> tuple[int, str] | None:
    """Return how many more files the same NEST device wrote, and the advice to read them all; or None."""
    name = _NEST_FILE.fullmatch(path.name)
    if not name or not (has_senders or _is_gdf(path) or name["device"] in ("spike_detector", "spike_recorder")):
        return None
    count = len(list(path.parent.glob(f"{glob.escape(name['stem'])}[0-9]*{name['suffix']}"))) - 1
    return (count, f'to read them all, end `file` in "{name["stem"]}*{name["suffix"]}"') if count > 0 else None


def add_silent_cells(recording: Recording, table: Table) -> None:
    """Add the cells that a PyNN file declares and that never fire. The rows give cells by id, or by index from 0."""
    ids = _pynn_ids(table)
    if not ids or not recording.identity_names:
        return
    labels = [unit.identity[-1] for unit in recording.units]
    for cells in (ids, range(len(ids))):
        if all(label.isdecimal() and int(label[:20]) in cells for label in labels):
            positions = np.array([cells.index(int(label)) for label in labels], np.int32)
            recording.unit_indices = positions[recording.unit_indices]
            recording.units = [Unit((str(cell),)) for cell in cells]
            return
    raise ConfigError(
        f"{table.place}: its comments declare the cells {ids[0]} to {ids[-1]}, but others have spikes; correct or "
        "delete first_id and last_id"
    )


def _is_gdf(path: Path) -> bool:
    """Return whether a file is named like NEST 2's spike files, which have the sender first and no header."""
    return ".gdf" in map(str.lower, path.suffixes)


def _pynn_comments(table: Table) -> dict[str, str]:
    return dict(_PYNN_COMMENT.findall(table.text[:5000]))


def _pynn_ids(table: Table) -> range:
    """Return the cells that a PyNN file's comments declare, which are none for any other file."""
    comments = _pynn_comments(table)
    for kind in ("index", "id"):  # the indices, where given, cover just the cells that were recorded
        first, last = comments.get(f"first_{kind}", ""), comments.get(f"last_{kind}", "")
        if re.fullmatch(r"[0-9]{1,15} [0-9]{1,15}", f"{first} {last}") and int(last) - int(first) < MAX_LABELS:
            return range(int(first), int(last) + 1)
    return range(0)
