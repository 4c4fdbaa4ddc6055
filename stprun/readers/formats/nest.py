"""What is special about the text files of NEST: several devices write the same layout, each a file for each thread."""

import glob
import re
from pathlib import Path

from stprun.errors import ConfigError
from stprun.readers.table import Table

_NAME = re.compile(r"(?P<stem>(?P<device>.+)-[0-9]+-)[0-9]+(?P<suffix>\.(gdf|dat|csv)(\.gz)?)", re.IGNORECASE)
_STATE = re.compile(r"V_m|[IgE]_\w+")
_WAY_OUT = "name a spike_recorder's file"


def is_gdf(path: Path) -> bool:
    """NEST 2's spike files have no header: the sender comes first, then the time."""
    return ".gdf" in map(str.lower, path.suffixes)


def refuse_other_devices(table: Table) -> None:
    names = [cell.strip().lower() for cell in table.header.cells]
    device = name["device"] if (name := _NAME.fullmatch(table.path.name)) and not table.header.line else ""
    if device == "weight_recorder" or {"sender", "weights", "targets"} <= set(names):
        raise ConfigError(
            f"{table.place}: this is a NEST weight recorder's file, where a row is an event at one synapse; {_WAY_OUT}"
        )
    if {"sender", "time_step"} <= set(names):
        raise ConfigError(f"{table.place}: NEST wrote steps, not times; record with time_in_steps set to false")
    more = {"sender", "time_ms"} < set(filter(None, names)) and (
        "RecordingBackendASCII" in table.preamble or any(map(_STATE.fullmatch, table.header.cells))
    )
    if more or device in ("multimeter", "voltmeter"):
        raise ConfigError(f"{table.place}: these are a NEST multimeter's samples, not spikes; {_WAY_OUT}")


def other_threads(path: Path, has_senders: bool) -> tuple[int, str] | None:
    """How many more files the same device wrote, and the advice to read them all."""
    name = _NAME.fullmatch(path.name)
    if not name or not (has_senders or is_gdf(path) or name["device"] in ("spike_detector", "spike_recorder")):
        return None
    count = len(list(path.parent.glob(f"{glob.escape(name['stem'])}[0-9]*{name['suffix']}"))) - 1
    return (count, f'to read them all, end `file` in "{name["stem"]}*{name["suffix"]}"') if count > 0 else None
