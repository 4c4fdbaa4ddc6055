"""The doubts of all levels and points of a run, gathered so that each kind is given once."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from stprun.config.load import Config, problem
from stprun.keys.paths import KeyPath, format_path
from stprun.levels import LEVELS
from stprun.trust.causes import Doubt

_MOST_KEYS = 3  # that a warning names beside its own


@dataclass
class _Entry:
    worst: Doubt
    config: Config
    where: str
    levels: set[str] = field(default_factory=set)
    points: set[str] = field(default_factory=set)
    paths: dict[KeyPath, float] = field(default_factory=dict)  # with the size of each


def _rank(doubt: Doubt, where: str) -> tuple[bool, float, str, str]:
    """What the network does comes before a single variable. The rest makes the order of the jobs irrelevant."""
    return doubt.about is None, doubt.size, where, doubt.effect


def _as_written(path: KeyPath, config: Config) -> KeyPath:
    """A network has an in-degree, which the config may give in other ways."""
    if path[-1] != "in_degree" or (link := config.connections[str(path[1])]).in_degree is not None:
        return path
    return *path[:-1], "wiring" if link.p == 1 else "p"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


@dataclass
class Ledger:
    _entries: dict[tuple[str, str], _Entry] = field(default_factory=dict)

    def add(self, doubts: Iterable[Doubt], level: str, config: Config, where: str = "") -> None:
        """`where` names a point of a sweep."""
        for doubt in (each for each in doubts if each.about is None or config.record.keeps(*each.about)):
            entry = self._entries.setdefault((doubt.what, doubt.way_out), _Entry(doubt, config, where))
            if _rank(doubt, where) > _rank(entry.worst, entry.where):
                entry.worst, entry.config, entry.where = doubt, config, where
            path = _as_written(doubt.path, config)
            entry.paths[path] = max(entry.paths.get(path, 0.0), doubt.size)
            entry.levels.add(level)
            entry.points.add(where)

    def texts(self) -> Iterator[str]:
        """The worst first."""
        for entry in sorted(self._entries.values(), key=lambda each: _rank(each.worst, each.where), reverse=True):
            doubt, path = entry.worst, _as_written(entry.worst.path, entry.config)
            levels = _listed([name for name in LEVELS if name in entry.levels])
            text = f"at {levels}, {doubt.what}, so {doubt.effect}; {doubt.way_out}"
            ranked = sorted(entry.paths, key=lambda each: (-entry.paths[each], format_path(each)))
            if others := [format_path(each) for each in ranked if each != path]:
                more = [f"{len(others) - _MOST_KEYS:,} more"] * (len(others) > _MOST_KEYS)
                text += f". The same goes for {_listed(others[:_MOST_KEYS] + more)}"
            count = f"{len(entry.points):,} points, and most at " if len(entry.points) > 1 else ""
            yield problem(entry.config, path, text) + (f" (at {count}{entry.where})" if entry.where else "")
