"""`record.neurons`: the spikes and traces of the first few neurons of each member, at micro."""

from collections.abc import Iterator, Sequence

import numpy as np

from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec
from stprun.monitors.moments import Array
from stprun.network import Variable
from stprun.network.populations import Quantity

_SYNAPSE_VARIABLES = {"u": Quantity("1", "release probability"), "x": Quantity("1", "available resources")}
_SPIKE_LIST = {
    "spike_time": Dataset({"spike": None}, "s", "time of the spike"),
    "spike_neuron": Dataset({"spike": None}, "1", "neuron that fired", "i4"),
    "spike_trial": Dataset({"spike": None}, "1", "trial of the spike", "i4", statistic="trial_index"),
}


def _traces(spec: RunSpec) -> dict[Variable, Quantity]:
    offered = {population.name: population.neuron_variables for population in spec.network.populations}
    offered |= {connection.name: _SYNAPSE_VARIABLES for connection in spec.network.connections if connection.stp}
    return {
        (owner, name): quantity
        for owner, quantities in offered.items()
        for name, quantity in quantities.items()
        if name in spec.record.neuron_traces and spec.record.keeps(owner)
    }


def _populations(spec: RunSpec) -> list[str]:
    return [population.name for population in spec.network.populations if spec.record.keeps(population.name)]


class NeuronMonitor(Monitor):
    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if not (level.spiking and spec.record.neurons):
            return
        for (owner, name), (unit, description) in _traces(spec).items():
            n_kept = int(np.minimum(spec.network.population_of[owner].size, spec.record.neurons).sum())
            sizes = {"trial": spec.timing.trials, "neuron": n_kept, "time": spec.timing.bins}
            dataset = Dataset(sizes, unit, f"{description}, of one neuron", variable=name, statistic="neuron_trace")
            yield f"{owner}/neuron_{name}", dataset
        for population in _populations(spec):
            for name, dataset in _SPIKE_LIST.items():
                yield f"{population}/{name}", dataset

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        traces = [(owner, f"neuron_{name}") for owner, name in _traces(spec)]
        return traces + [(population, "spikes") for population in _populations(spec)]

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        kept = {name for _, name in _traces(spec)} if spec.record.neurons else set()
        for name in ("w", "I"):
            if name in spec.record.neuron_traces and name not in kept:
                yield (
                    ("record", "neuron_traces"),
                    f"no neuron that has {name} is kept; set record.neurons, or leave {name} out",
                )

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._traces = _traces(self.spec)

    def add_block(self, first_bin: int, block: Array) -> None:
        for owner, name in self._traces:
            rows = self.context.rows[owner, f"neuron_{name}"]
            self.context.write_trials(f"{owner}/neuron_{name}", block[:, :, rows], first_bin)

    def add_spikes(self, population: str, replica: int, neurons: Array, steps: Array) -> None:
        n_most = self.spec.record.neurons
        sizes = self.context.sizes[population][replica // len(self.context.trials)].astype(int)
        if sizes.max() > n_most:
            # Another monitor may have asked for the spikes of all neurons. The kept ones get consecutive numbers.
            n_kept = np.minimum(sizes, n_most)
            member = np.searchsorted(np.cumsum(sizes), neurons, "right")
            within_member = neurons - (np.cumsum(sizes) - sizes)[member]
            is_kept = within_member < n_most
            neurons, steps = (within_member + (np.cumsum(n_kept) - n_kept)[member])[is_kept], steps[is_kept]
        self.context.append(population, replica, {"spike_time": steps * self.spec.timing.dt, "spike_neuron": neurons})
