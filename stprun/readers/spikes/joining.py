"""The spikes of all files that a pattern names, as one recording."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.sources import EmptyFileError, checksum_of, checksum_of_listing, expand_pattern
from stprun.readers.spikes.formats import read_file
from stprun.readers.spikes.recording import Options, Recording, Unit, check_spike_count


def read_files(path: Path, options: Options) -> tuple[Recording, str]:
    """Return the recording in a file or in the files of a pattern, and how messages name it."""
    paths = expand_pattern(path)
    recording = read_file(path, options) if paths is None else _read_pattern(path, paths, options)
    if paths and len(paths) > 1:
        return recording, f"{path} ({len(paths)} files)"
    if recording.warning_if_alone:
        recording.warnings.append(recording.warning_if_alone)
    return recording, str(path)


def _read_pattern(pattern: Path, paths: list[Path], options: Options) -> Recording:
    if not paths:
        raise ConfigError(f"{pattern}: no such file, and none matches it as a pattern; check the name and the folder")
    folder = os.path.commonpath([path.parent for path in paths])
    parts, checksums, spike_count = {}, {}, 0
    for path in paths:
        name = os.path.relpath(path, folder)
        try:
            parts[name] = read_file(path, options)
        except EmptyFileError:  # a thread or a channel without spikes
            checksums[name] = checksum_of(b"")
            continue
        checksums[name] = parts[name].checksums[str(path)]
        spike_count += len(parts[name].times)
        check_spike_count(spike_count, pattern)
    if not parts:
        raise ConfigError(f"{pattern}: all its files are empty; check the name and the folder")
    stems = [os.path.splitext(name.removesuffix(".gz"))[0] for name in parts]
    recording = _join(list(parts.values()), stems if len(set(stems)) == len(stems) else list(parts))
    recording.checksums[str(pattern)] = checksum_of_listing(checksums)
    return recording


def _continue_each_other(parts: list[Recording]) -> bool:
    """Return whether files follow each other in time, with labelled units of which some recur."""
    identities = [unit.identity for part in parts for unit in part.units]
    if len(set(identities)) == len(identities) or not all(part.identity_names for part in parts):
        return False
    spans = sorted((part.times.min(), part.times.max()) for part in parts if len(part.times))
    return all(earlier[1] < later[0] for earlier, later in pairwise(spans))


def _join(parts: list[Recording], names: list[str]) -> Recording:
    """Return one recording in which each file is a group of units, unless the files continue each other."""
    is_continued = _continue_each_other(parts)
    index_of: dict[tuple[str, ...], int] = {}
    units: list[Unit] = []
    unit_indices = []
    for name, part in zip(names, parts, strict=True):
        new_indices = []
        for unit in part.units:
            identity = unit.identity if is_continued else (name, *unit.identity)
            index = index_of.setdefault(identity, len(units))
            new_indices.append(index)
            if index == len(units):
                units.append(unit._replace(identity=identity))
            elif unit.observed is not None and (earlier := units[index].observed) is not None:
                units[index] = unit._replace(observed=np.concatenate([earlier, unit.observed]))
        unit_indices.append(np.array(new_indices, np.int32)[part.unit_indices])
    return Recording(
        times=np.concatenate([part.times for part in parts]),
        unit_indices=np.concatenate(unit_indices),
        units=units,
        checksums={file: checksum for part in parts for file, checksum in part.checksums.items()},
        identity_names=parts[0].identity_names if is_continued else ("file", *parts[0].identity_names),
        ignored=list(dict.fromkeys(name for part in parts for name in part.ignored)),
        warnings=[warning for part in parts for warning in part.warnings][:10],
        warning_if_alone=parts[0].warning_if_alone,
        invalid=np.concatenate([part.invalid for part in parts]),
    )
