"""What is kept of a run. Each statistic is one module, which says what it reads and which datasets it gives."""

from stprun.statistics.base import Statistic
from stprun.statistics.events import Events
from stprun.statistics.neurons import Neurons
from stprun.statistics.pairs import Pairs
from stprun.statistics.spectrum import Spectra
from stprun.statistics.spike_trains import SpikeTrains
from stprun.statistics.summary import Summary
from stprun.statistics.traces import Traces
from stprun.statistics.trial_average import TrialAverage
from stprun.statistics.windows import Windows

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
