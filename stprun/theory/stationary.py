"""What a model tells the theory: the rate at which it fires under a constant input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Input(NamedTuple):
    """In mV, of the potential that its neurons would have if they never fired. The last axis runs along members."""

    mean: Any  # for a source, its signal
    variance: Any  # across the neurons
    third: Any  # cumulant
    lag: Any  # the parts of the variance, each times the root of its tau_s / tau_m
    own: Any  # the member's own rate


@dataclass(frozen=True)
class Stationary:
    rate: Callable[[Input], Any]  # smooth in the input
    highest: Any = np.inf
    # Whether its neurons fire Poisson spikes at the rate of each moment's input. Only then is stability judged.
    is_poisson: bool = False
    count_noise: bool = True
    adaptation: float = 0.0  # s, the longest time over which its own rate acts back on it
    is_rough: bool = False  # whether the rate is a first guess, which runs of the model's own macro form correct
