"""The data files that configs name, read once and carried along, so that a worker needn't see them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stprun.config.load import Config, problem
from stprun.config.paths import KeyPath
from stprun.config.populations import Poisson, Population, Recorded, signal_of
from stprun.config.signals import SignalFile, Values, table_of
from stprun.errors import ConfigError

if TYPE_CHECKING:
    from stprun.data.spikes import Spikes


@dataclass
class Inputs:
    tables: dict[SignalFile, tuple[Values, Values, Values]] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    _spikes: dict[tuple[Any, ...], "Spikes"] = field(default_factory=dict)

    def add(self, config: Config) -> "Inputs":
        """Read what `config` needs and check it against the config. Raises ConfigError."""
        messages: list[str] = []
        for name, population in config.populations.items():
            signal = signal_of(population)
            place: KeyPath = ("populations", name, signal[0] if signal else "file")
            try:
                messages += [problem(config, (*place[:2], *path), text) for path, text in self._add(config, population)]
            except ConfigError as error:
                messages += [problem(config, place, text) for text in error.problems]
        if messages:
            raise ConfigError(messages)
        return self

    def _add(self, config: Config, population: Population) -> list[tuple[KeyPath, str]]:
        if isinstance(population, Recorded):
            if _key(population) not in self._spikes:
                from stprun.data.spikes import read_spikes

                options = {"time_unit": population.time_unit, "format": population.format, "select": population.select}
                self._spikes[_key(population)] = self._read(read_spikes, population.file, options)
            count = len(self.spikes(population).labels)
            if self.size(population) < count:
                return [(("size",), f"the file has {count} units; use {count} or more, or pick some with `select`")]
        elif (signal := signal_of(population)) and signal[1].files:
            from stprun.data.signals import read_signal

            for term in signal[1].files:
                options = {"dimension": signal[1].dimension, "time_unit": term.time_unit, "unit": term.unit}
                samples = self._read(read_signal, term.path, options)
                if term not in self.tables:
                    self.tables[term] = table_of(samples.times, samples.values)
            if isinstance(population, Poisson):
                return list(population.check_rate(config.dt, config.duration, self.tables))
        return []

    def _read(self, reader: Callable[..., Any], path: Path, options: dict[str, Any]) -> Any:
        content = _read_unless_unchanged(reader, path, tuple(options.items()), _stamp(path))
        self.checksums[str(path)] = content.checksum
        return content

    def only(self, config: Config) -> "Inputs":
        """The part that one point needs."""
        part = Inputs()
        for population in config.populations.values():
            if isinstance(population, Recorded):
                part._spikes[_key(population)] = self.spikes(population)
            elif signal := signal_of(population):
                part.tables |= {term: self.tables[term] for term in signal[1].files}
        return part

    def spikes(self, population: Recorded) -> "Spikes":
        return self._spikes[_key(population)]

    def size(self, population: Population) -> int:
        if isinstance(population, Recorded):
            return population.size or len(self.spikes(population).labels)
        return population.size


def _key(population: Recorded) -> tuple[Any, ...]:
    return population.file, population.time_unit, population.format, population.select


def _stamp(path: Path) -> tuple[Any, ...]:
    with suppress(OSError):
        members = sorted(path.iterdir()) if path.is_dir() else [path]
        return tuple(
            (each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(Path.stat, members)
        )
    return (object(),)


@lru_cache(maxsize=8)
def _read_unless_unchanged(reader: Callable[..., Any], path: Path, options: tuple[Any, ...], _: Any) -> Any:
    """An optimiser that calls `simulate` thousands of times reads its files once."""
    return reader(path, **dict(options))
