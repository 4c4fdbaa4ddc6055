"""Units' labels, and which of them `select` names."""

import fnmatch
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers.labels import natural, tidy
from stprun.readers.recording import Unit


def labels_of(units: Sequence[Unit]) -> list[str]:
    """A unit's own label, or with its groups in front, like exc/3, where two units share one."""
    own = [unit.identity[-1] for unit in units]
    return own if len(set(own)) == len(own) else ["/".join(unit.identity) for unit in units]


def chosen(units: Sequence[Unit], select: Sequence[str], path: Path) -> tuple[list[int], list[int]]:
    """The indices of the selected units, and of those among them that are noise and weren't asked for by name."""
    kept = set() if select else set(range(len(units)))
    named: set[int] = set()
    own: dict[str, list[int]] = {}
    shared: dict[str, list[int]] = {}
    for index, unit in enumerate(units if select else ()):
        for name in {unit.identity[-1], "/".join(unit.identity)}:
            own.setdefault(name, []).append(index)
        for name in _shared_names(unit):
            shared.setdefault(name, []).append(index)
    unknown = []
    for word in map(tidy, select):
        found = own.get(word) or shared.get(word) or _matching(word, own) + _matching(word, shared)
        kept.update(found)
        named.update(found if word in own or word.casefold() == "noise" else ())
        unknown += [] if found else [word]
    if unknown:
        raise ConfigError(_complaint(word, own, shared, path) for word in sorted(unknown, key=natural)[:10])
    return sorted(kept), [index for index in sorted(kept - named) if "noise" in map(str.casefold, units[index].tags)]


def _shared_names(unit: Unit) -> Iterator[str]:
    """A number alone is always a unit's own label, so that a missing unit 3 is never taken for tetrode 3."""
    return (name for name in (*unit.identity[:-1], *unit.tags) if name and not name.isdecimal())


def _matching(pattern: str, names: dict[str, list[int]]) -> list[int]:
    if not re.search(r"[*?\[]", pattern):
        return []
    return [index for name, indices in names.items() if fnmatch.fnmatchcase(name, pattern) for index in indices]


def _complaint(word: str, own: dict[str, list[int]], shared: dict[str, list[int]], path: Path) -> str:
    if _matching(f"{word}/*", own):
        way_out = f'write "{shorten(word)}/*" for the group of that name'
    else:
        way_out = suggest(word, map(shorten, [*sorted(shared)[:100], *sorted(list(own)[:10_000], key=natural)]))
    return f'{path}: `select` names the unit "{shorten(word)}", which is not in the file; {way_out}'
