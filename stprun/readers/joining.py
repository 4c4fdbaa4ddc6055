"""The spikes of one file, or of all that a pattern names, as one recording."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError
from stprun.readers import formats
from stprun.readers.patterns import matches
from stprun.readers.recording import Options, Recording, Unit, check_count
from stprun.readers.source import Empty, checksum_of, checksum_of_listing


def read_all(path: Path, options: Options) -> tuple[Recording, int]:
    """The recording, and the number of its files."""
    if (paths := matches(path)) is None:
        found = formats.read(path, options)
        found.notes += filter(None, [found.siblings])
        return found, 1
    parts, checksums = {}, {}
    for each in paths:
        try:
            parts[each] = formats.read(each, options)
            checksums[each] = parts[each].checksum
        except Empty:  # a thread or a channel without spikes
            checksums[each] = checksum_of()
        check_count(sum(len(part.times) for part in parts.values()), path)
    if not parts:
        cause = "all its files are empty" if paths else "no such file, and none matches it as a pattern"
        raise ConfigError(f"{path}: {cause}; check the name and the folder")
    folder = os.path.commonpath([each.parent for each in paths])
    names = {each: os.path.relpath(each, folder) for each in paths}
    stems = [os.path.splitext(names[each].removesuffix(".gz"))[0] for each in parts]
    found = _joined(list(parts.values()), stems if len(set(stems)) == len(stems) else [names[each] for each in parts])
    found.checksum = checksum_of_listing({names[each]: checksums[each] for each in paths})
    found.companions |= {str(each): part.checksum for each, part in parts.items()}
    found.notes += [part.siblings for part in parts.values() if part.siblings and len(paths) == 1]
    return found, len(paths)


def _joined(parts: list[Recording], names: list[str]) -> Recording:
    """Each file is a group of units, unless the files follow each other in time with the same labels."""
    spans = sorted((part.times.min(), part.times.max()) for part in parts)
    identities = [unit.identity for part in parts for unit in part.units]
    continued = (
        len(set(identities)) < len(identities)
        and all(part.told_by for part in parts)
        and all(one[1] < other[0] for one, other in pairwise(spans))
    )
    places: dict[tuple[str, ...], int] = {}
    units: list[Unit] = []
    owners = []
    for name, part in zip(names, parts, strict=True):
        indices = []
        for unit in part.units:
            identity = unit.identity if continued else (name, *unit.identity)
            indices.append(index := places.setdefault(identity, len(units)))
            if index == len(units):
                units.append(unit._replace(identity=identity))
            elif unit.observed is not None and (earlier := units[index].observed) is not None:
                units[index] = unit._replace(observed=np.concatenate([earlier, unit.observed]))
        owners.append(np.array(indices, np.int32)[part.owners])
    return Recording(
        np.concatenate([part.times for part in parts]),
        np.concatenate(owners),
        units,
        "",
        (*(() if continued else ("file",)), *parts[0].told_by),
        list(dict.fromkeys(name for part in parts for name in part.ignored)),
        [note for part in parts for note in part.notes][:10],
        {name: checksum for part in parts for name, checksum in part.companions.items()},
    )
