"""The labels of units, and which units the key `select` names."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers.labels import natural_key, normalize_label
from stprun.readers.spikes.recording import Unit

UnitsByName = Mapping[str, list[int]]


def unit_labels(units: Sequence[Unit]) -> list[str]:
    """Return the units' labels. If two units share one, all have their groups in front, like exc/3."""
    labels = [unit.identity[-1] for unit in units]
    return labels if len(set(labels)) == len(labels) else ["/".join(unit.identity) for unit in units]


def select_units(units: Sequence[Unit], select: Sequence[str], source: str) -> tuple[list[int], list[int]]:
    """Return the indices of the units to play, and of those that are left out because the file marks them as noise.

    A noise unit is played only if `select` has its label or the word "noise". A group or a pattern is not enough.
    """
    selected, named = _find_selected(units, select, source) if select else (set(range(len(units))), set())
    noise = {index for index in selected - named if _is_noise(units[index])}
    if noise == selected:
        raise ConfigError(f"{source}: all these units are marked as noise; to play them, add noise to `select`")
    return sorted(selected - noise), sorted(noise)


def _is_noise(unit: Unit) -> bool:
    return "noise" in map(str.casefold, unit.tags)


def _find_selected(units: Sequence[Unit], select: Sequence[str], source: str) -> tuple[set[int], set[int]]:
    """Return the units that `select` covers, and those among them that it names outright."""
    by_label, by_group = defaultdict(list), defaultdict(list)
    for index, unit in enumerate(units):
        for label in {unit.identity[-1], "/".join(unit.identity)}:
            by_label[label].append(index)
        for name in (*unit.identity[:-1], *unit.tags):
            # A number alone is always a unit's label, so that a missing unit 3 is never taken for tetrode 3.
            if name and not name.isdecimal():
                by_group[name].append(index)
        if _is_noise(unit) and "noise" not in unit.tags:  # in another letter case
            by_group["noise"].append(index)
    selected, named, unknown = set(), set(), []
    for word in map(normalize_label, select):
        found = by_label.get(word) or by_group.get(word) or _matching(word, by_label) + _matching(word, by_group)
        selected.update(found)
        if not found:
            unknown.append(word)
        elif word in by_label or word.casefold() == "noise":
            named.update(found)
    if unknown:
        raise ConfigError(
            f'{source}: `select` names the unit "{shorten(word)}", which is not in the file; '
            + _advice(word, by_label, by_group)
            for word in sorted(unknown, key=natural_key)[:10]
        )
    return selected, named


def _matching(pattern: str, units: UnitsByName) -> list[int]:
    """Return the units whose name matches a pattern with wildcards."""
    if not re.search(r"[*?\[]", pattern):
        return []
    return [index for name, indices in units.items() if fnmatch.fnmatchcase(name, pattern) for index in indices]


def _advice(word: str, by_label: UnitsByName, by_group: UnitsByName) -> str:
    """Return the way out for a word that selects nothing."""
    if _matching(f"{word}/*", by_label):
        return f'write "{shorten(word)}/*" for the group of that name'
    choices = [*sorted(by_group)[:100], *sorted(list(by_label)[:10_000], key=natural_key)]
    return suggest(word, map(shorten, choices))
