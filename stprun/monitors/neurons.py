"""The first few neurons of each member, at micro: their spikes, and traces of their own."""

from collections.abc import Iterator

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Statistic, Subject, records_of
from stprun.monitors.moments import Array
from stprun.network import Variable

TRACES = {
    "V": ("mV", "potential of one neuron"),
    "u": ("1", "release probability of one neuron's synapses"),
    "x": ("1", "available resources of one neuron's synapses"),
}
SPIKE = {
    "spike_time": Dataset({"spike": None}, "s", "time of the spike"),
    "spike_neuron": Dataset({"spike": None}, "1", "neuron that fired", "i4"),
    "spike_trial": Dataset({"spike": None}, "1", "trial of the spike", "i4"),
}


def _traces(subject: Subject) -> list[Variable]:
    offered = {group.name: tuple(group.neuron_variables) for group in subject.network.groups}
    offered |= {link.name: ("u", "x") for link in subject.network.connections if link.stp}
    wanted = subject.record.neuron_traces
    return [
        (owner, f"neuron_{each}")
        for owner, own in offered.items()
        for each in own
        if each in wanted and subject.record.keeps(owner)
    ]


def _populations(subject: Subject) -> list[str]:
    return [group.name for group in subject.network.groups if subject.record.keeps(group.name)]


class Neurons(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        if level.spiking and subject.record.neurons:
            for owner, name in _traces(subject):
                kept = int(np.minimum(subject.groups[owner].size, subject.record.neurons).sum())
                sizes = {"trial": subject.timing.trials, "neuron": kept, "time": subject.timing.bins}
                yield f"{owner}/{name}", Dataset(sizes, *TRACES[name[-1]])
            yield from ((f"{owner}/{name}", each) for owner in _populations(subject) for name, each in SPIKE.items())

    @staticmethod
    def reads(subject: Subject, level: Level) -> list[Variable]:
        return [*_traces(subject), *((owner, "spikes") for owner in _populations(subject))]

    def take(self, first_bin: int, block: Array) -> None:
        for variable in _traces(self.frame.subject):
            self.frame.write_trials("/".join(variable), block[:, :, self.frame.lines[variable]], first_bin)

    def take_spikes(self, population: str, lane: int, neurons: Array, steps: Array) -> None:
        frame, record = self.frame, self.frame.subject.record
        assert frame.sink
        point, trial = divmod(lane, len(frame.trials))
        sizes = frame.networks[point].group_of()[population].size.astype(int)
        ends, kept = np.cumsum(sizes), np.minimum(sizes, record.neurons)
        member = np.searchsorted(ends, neurons, "right")
        position = neurons - (ends - sizes)[member]
        chosen = (position < record.neurons) & record.keeps(population)
        spikes = records_of(
            SPIKE,
            spike_time=steps[chosen] * frame.subject.timing.dt,
            spike_neuron=(position + (np.cumsum(kept) - kept)[member])[chosen],
            spike_trial=frame.trials[trial],
        )
        frame.sink.append(f"{frame.level.name}/{population}", frame.points[point], frame.trials[trial], spikes)
