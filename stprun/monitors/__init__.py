"""What is kept of a run. Each statistic is one module, which says what it reads and which datasets it gives."""

from stprun.monitors.base import Statistic
from stprun.monitors.events import Events
from stprun.monitors.neurons import Neurons
from stprun.monitors.pairs import Pairs
from stprun.monitors.spectrum import Spectra
from stprun.monitors.spike_trains import SpikeTrains
from stprun.monitors.summary import Summary
from stprun.monitors.traces import Traces
from stprun.monitors.trial_average import TrialAverage
from stprun.monitors.windows import Windows

STATISTICS: tuple[type[Statistic], ...] = (
    Traces,
    Summary,
    Spectra,
    TrialAverage,
    Windows,
    Neurons,
    Events,
    Pairs,
    SpikeTrains,
)
