"""Recorded spikes, from a file in any format to one sorted list."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from stprun.data.labels import Indices, natural, tidy
from stprun.data.numbers import Values
from stprun.errors import ConfigError, shorten, suggest, warn

MAX_SPIKES = 10**8
FORMATS = ("table", "times", "trains", "nwb", "phy")
TIME_UNITS = ("s", "ms", "us", "µs", "μs")

_HDF5 = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True, eq=False)
class Spikes:
    """`read_spikes` sorts them by time and then by unit, and the labels in natural order."""

    times: Values  # s
    units: Indices  # into `labels`
    labels: tuple[str, ...]
    checksum: str
    checksums: dict[str, str] = field(default_factory=dict)  # by file
    summary: str = ""

    def doubts(self, start: float, duration: float) -> Iterator[str]:
        """Warnings for a run that plays these spikes."""
        if len(self.times) and 0 <= (end := self.times[-1] - start) < duration / 2:
            yield f"the spikes end at {end:.4g} s of a {duration:g} s run; shorten `duration`, or check `time_unit`"


def read_spikes(
    path: Path, *, time_unit: str | None = None, format: str | None = None, select: Sequence[str] | None = None
) -> Spikes:
    """The spikes of the units that `select` names, or of all. Raises ConfigError."""
    path = Path(path)
    format = format or _binary_format(path)
    if format == "nwb":
        from stprun.data.nwb import read_nwb

        spikes = read_nwb(path, time_unit)
    elif format == "phy":
        from stprun.data.phy import read_phy

        spikes = read_phy(path, time_unit, report_noise=select is None)
    else:
        from stprun.data.spike_text import read_text

        spikes = read_text(path, time_unit, format)
    spikes = _in_order(_selected(spikes, select, path), path)
    summary = f"read {path}: {len(spikes.labels):,} units, {len(spikes.times):,} spikes"
    return replace(spikes, checksums={str(path): spikes.checksum}, summary=summary)


def check_count(count: int, path: Path) -> None:
    if count > MAX_SPIKES:
        raise ConfigError(f"{path}: {count:,} spikes are over the limit of {MAX_SPIKES:,}; export a part of them")


def _binary_format(path: Path) -> str | None:
    if path.name in ("spike_times.npy", "spike_clusters.npy", "params.py"):
        raise ConfigError(f"{path}: this is one part of a Kilosort or Phy folder; name the folder")
    with suppress(OSError, ValueError):  # the reader says what is wrong with the path
        if path.is_dir():
            return "phy"
        if path.is_file():
            with path.open("rb") as stream:
                return "nwb" if stream.read(len(_HDF5)) == _HDF5 or path.suffix.lower() == ".nwb" else None
    return None


def _selected(spikes: Spikes, select: Sequence[str] | None, path: Path) -> Spikes:
    """The chosen units, numbered anew in natural order."""
    labels = spikes.labels
    wanted = set(labels) if select is None else {tidy(label) for label in select}
    if unknown := sorted(wanted.difference(labels), key=natural):
        raise ConfigError(
            f'{path}: `select` names the unit "{shorten(label)}", which is not in the file; '
            + suggest(label, map(shorten, labels[:10_000]))
            for label in unknown[:10]
        )
    kept = sorted((index for index, label in enumerate(labels) if label in wanted), key=lambda i: natural(labels[i]))
    position = np.full(len(labels), -1, np.int32)
    position[kept] = np.arange(len(kept))
    units = position[spikes.units]
    chosen = slice(None) if select is None else units >= 0
    return Spikes(spikes.times[chosen], units[chosen], tuple(labels[index] for index in kept), spikes.checksum)


def _in_order(spikes: Spikes, path: Path) -> Spikes:
    times, units = spikes.times, spikes.units
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times)
        times, units = times[order], units[order]
        del order
    simultaneous = times[1:] == times[:-1]
    if (simultaneous & (units[1:] < units[:-1])).any():
        # One sort of integers, by the rank of the time and then the unit: several times faster than lexsort.
        keys = np.zeros(len(times), np.int64)
        np.cumsum(~simultaneous, out=keys[1:])
        keys <<= 32
        keys |= units
        keys.sort()
        units = keys.astype(np.int32)  # the lower half
    if (repeats := np.flatnonzero(simultaneous & (units[1:] == units[:-1]))).size:
        warn(
            f"{path}: {repeats.size:,} spikes repeat another of the same unit and time, first at "
            f'{times[repeats[0]]:.12g} s in unit "{shorten(spikes.labels[units[repeats[0]]])}"; '
            "all are kept, so delete any that are copies"
        )
    return Spikes(times, units, spikes.labels, spikes.checksum)
