"""The levels of description. Everything else asks a level what it is like, and not what it is called."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Level:
    name: str
    spiking: bool = False  # every neuron and synapse is simulated
    simulated: bool = True  # else it is solved, and has no traces
    noisy: bool = True  # spike counts and releases are drawn
    order: int = 2  # of the moments that stand for a population's synapses
    # A population level that resolves how its neurons differ: by their last spikes, their inputs and their parameters.
    resolved: bool = False
    gives_response: bool = False  # to small sines

    @property
    def is_macro(self) -> bool:
        return self.simulated and not self.noisy


LEVELS = {
    level.name: level
    for level in (
        Level("micro", spiking=True),
        Level("mf1", order=1),
        Level("mf2"),
        Level("mf2_age", resolved=True),
        Level("macro1", noisy=False, order=1),
        Level("macro2", noisy=False),
        Level("linear", simulated=False, noisy=False, gives_response=True),
        Level("exact", simulated=False, noisy=False),
    )
}
SIMULATED = tuple(name for name, level in LEVELS.items() if level.simulated)
MACRO = tuple(name for name, level in LEVELS.items() if level.is_macro)
THEORY = tuple(name for name, level in LEVELS.items() if not level.simulated)
