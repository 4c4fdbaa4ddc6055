"""The data files that configs name, read once and carried along, so that a worker needn't see them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from stprun.config.load import Config, problem
from stprun.config.paths import KeyPath
from stprun.config.populations import Poisson, Population, Recorded, signal_of
from stprun.config.signals import SignalFile, Values, table_of
from stprun.data.patterns import stamp
from stprun.data.signals import read_signal
from stprun.data.spikes import Spikes, read_spikes
from stprun.errors import ConfigError


@dataclass
class Inputs:
    tables: dict[SignalFile, tuple[Values, Values, Values]] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    summaries: dict[str, None] = field(default_factory=dict)  # what was read, a line for each file
    _spikes: dict[tuple[Any, ...], Spikes] = field(default_factory=dict)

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
                self._spikes[_key(population)] = self._read(read_spikes, population.file, population.reading)
            count = len(self.spikes(population).labels)
            if self.size(population) < count:
                return [(("size",), f"the file has {count} units; use {count} or more, or pick some with `select`")]
        elif (signal := signal_of(population)) and signal[1].files:
            for term in signal[1].files:
                options = {"dimension": signal[1].dimension, "time_unit": term.time_unit, "unit": term.unit}
                samples = self._read(read_signal, term.path, options)
                if term not in self.tables:
                    self.tables[term] = table_of(samples.times, samples.values)
            if isinstance(population, Poisson):
                return list(population.check_rate(config.dt, config.duration, self.tables))
        return []

    def _read(self, reader: Callable[..., Any], path: Path, options: dict[str, Any]) -> Any:
        content = _read_unless_unchanged(reader, path, tuple(options.items()), stamp(path))
        self.checksums |= content.checksums
        self.summaries[content.summary] = None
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

    def spikes(self, population: Recorded) -> Spikes:
        return self._spikes[_key(population)]

    def size(self, population: Population) -> int:
        if isinstance(population, Recorded):
            return population.size or len(self.spikes(population).labels)
        return population.size


def _key(population: Recorded) -> tuple[Any, ...]:
    return population.file, *population.reading.items()


@lru_cache(maxsize=8)
def _read_unless_unchanged(reader: Callable[..., Any], path: Path, options: tuple[Any, ...], _: Any) -> Any:
    """An optimiser that calls `simulate` thousands of times reads its files once."""
    return reader(path, **dict(options))
