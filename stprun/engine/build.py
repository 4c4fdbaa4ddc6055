"""A config and a level to the flat tables of the loop."""

import math
import threading
from typing import Any

import numpy as np

from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.populations import Gif, PoissonRate, Recorded, signal_of
from stprun.config.signals import Signal
from stprun.engine import (
    cohort_table,
    gif_cohorts,
    gif_neurons,
    poisson,
    recorded,
    synapses_each,
    synapses_mean,
    tables,
    wiring,
)
from stprun.engine.arena import Fields, Integers, Setting, Table
from stprun.equations.neurons import filter_gains
from stprun.equations.stp import fade


class Plan:
    """What all trials of one level share. Making one is cheap, whatever the size of the network.

    Populations and connections are sorted by name, so the order in a config changes no rounding.
    The output has a row for each of `config.variables()`, then rows for the u and the x of each kept neuron.
    """

    def __init__(self, config: Config, level: str, inputs: Inputs) -> None:
        self.config, self.level = config, level
        self.setting = Setting(config, level, inputs)
        self.warmup = config.steps(config.warmup)
        self.steps = self.warmup + config.steps(config.duration)
        self.population_names, self.connection_names = sorted(config.populations), sorted(config.connections)
        self.signals: list[Signal] = []
        self.channels = {pair: channel for channel, pair in enumerate(config.variables())}
        self.rows = len(self.channels)
        self.kept_rows: dict[tuple[str, str], range] = {}
        self._populations = [self._population(name) for name in self.population_names]
        self._connections = [self._connection(name) for name in self.connection_names]
        self._lock = threading.Lock()
        self._ready: tuple[Table, Table, Integers] | None = None

    @property
    def seconds(self) -> float:
        """A rough guess at the run time of one trial, for sharing out work."""
        return 3e-4 + self.steps * (self.setting.work + 25 * self.rows) * 1e-9

    @property
    def spike_room(self) -> int:
        """The most spikes that one step can add to the record."""
        return sum(
            each["fired_room"] if each.get("exact") else poisson.most_spikes(each["kept_neurons"])
            for each in self._populations
            if each["kept_neurons"]
        )

    def ready(self) -> tuple[Table, Table, Integers]:
        """The population and connection tables at rest, and the shared arena, which the first trial wires."""
        with self._lock:
            if self._ready is None:
                pops, links = _table(tables.POPULATION, self._populations), _table(tables.CONNECTION, self._connections)
                self._ready = pops, links, self.setting.shared.allocate()
        return self._ready

    def _population(self, name: str) -> Fields:
        setting, model = self.setting, self.config.populations[name]
        size, private = setting.size(name), setting.has_private_input(name)
        fields: Fields = {"N": size, "share": 1.0 / size, "private": private, "signal": -1}
        fields["channel"] = self.channels[name, "A"]
        fields["kept_neurons"] = min(self.config.record.neurons, size) if setting.micro else 0
        if signal := signal_of(model):
            if (constant := signal[1].constant) is None:
                fields["signal"] = len(self.signals)
                self.signals.append(signal[1])
            else:
                fields["constant"] = constant
        if isinstance(model, PoissonRate | Gif):
            fields |= {
                "leak": math.exp(-self.config.dt / model.tau_m),
                "gain": -math.expm1(-self.config.dt / model.tau_m),
            }
        if isinstance(model, Recorded):
            return fields | {"kind": tables.RECORDED} | recorded.configure(setting, name, model)
        if isinstance(model, Gif) and setting.micro:
            return fields | {"kind": tables.GIF_NEURONS} | gif_neurons.configure(setting, name, model)
        if isinstance(model, Gif):
            return fields | {"kind": tables.GIF_COHORTS} | gif_cohorts.configure(setting, name, model)
        kind = tables.RATE_EACH if private else tables.RATE if isinstance(model, PoissonRate) else tables.SOURCE
        return fields | {"kind": kind} | poisson.configure(setting, name, model)

    def _connection(self, name: str) -> Fields:
        setting, dt, link = self.setting, self.config.dt, self.config.connections[name]
        size = setting.size(link.source)
        fields: Fields = {"source": self.population_names.index(link.source), "target": -1}
        fields["channel"] = self.channels[name, "y"]
        if link.target is not None:
            target = self.config.populations[link.target]
            assert isinstance(target, PoissonRate | Gif)
            coupling, (from_current, from_y) = link.total_coupling(size), filter_gains(dt, target.tau_m, link.tau_s)
            delay = min(self.config.steps(link.delay), self.steps)  # a longer one delivers nothing either
            fields |= {"target": self.population_names.index(link.target), "delay": delay}
            fields |= {"from_current": coupling * from_current, "from_y": coupling * from_y}
            fields["current_decay"] = fade(dt, link.tau_s)
            sparse = setting.is_sparse(name)
            fields |= wiring.configure(setting, name, delay) if sparse else {"queue_at": setting.state.reserve(delay)}
        if link.stp is None:
            return fields | {"kind": tables.STATIC}
        fields |= synapses_mean.configure(link.stp, dt)
        if setting.micro:
            fields |= synapses_each.configure(setting, link.stp, size) | {
                "kind": tables.EACH,
                "kept_channel": self.rows,
            }
            for variable in ("neuron_u", "neuron_x") if fields["kept"] else ():
                self.kept_rows[name, variable] = range(self.rows, self.rows + fields["kept"])
                self.rows += fields["kept"]
            return fields
        if name in (aged := setting.aged_connections(link.source)):
            return fields | {"kind": tables.AGED, "first_row": cohort_table.MOMENTS + 5 * aged.index(name)}
        kind = tables.FIRST_ORDER if self.level in ("mf1", "macro1") else tables.SECOND_ORDER
        return fields | {"kind": kind, "noisy": self.level in ("mf2", "mf2_age")}


def _table(dtype: np.dtype[Any], rows: list[Fields]) -> Table:
    table = np.zeros(len(rows), dtype)
    for index, fields in enumerate(rows):
        record = table[index]
        for name, value in fields.items():
            np.void.__setitem__(record, name, value)
    return table
