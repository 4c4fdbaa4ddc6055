"""The macroscopic equations in continuous time and without delays, linearised about a fixed point."""

import numpy as np
from numpy.typing import NDArray

from stprun.theory.network import Network
from stprun.theory.populations import RatePopulation
from stprun.theory.search import Rates
from stprun.theory.solution import Array
from stprun.theory.synapses import INSTANT


def jacobian(network: Network, order: int, rates: Rates) -> Array:
    """The variables are each population's h, and each connection's free moments and filtered release."""
    filters = sum(link.target is not None and link.tau_s > INSTANT for link in network.links)
    size = len(network.driven) + filters + sum(len(link.stp.free(order)) for link in network.links if link.stp)
    matrix, unit, places = np.zeros((size, size)), np.eye(size), iter(range(size))
    # Here and below, a quantity is the row of its derivatives by the variables.
    activity, h = np.zeros((len(rates), size)), {}
    for i, population in enumerate(network.populations):
        if isinstance(population, RatePopulation):
            h[i] = next(places)
            matrix[h[i], h[i]] = -1.0 / population.tau_m
            activity[i, h[i]] = population.slope(network.potential(i, rates, order))
    for link in network.links:
        y, rate = activity[link.source], rates[link.source]
        if link.stp:
            free, moments = link.stp.free(order), link.stp.steady(rate, order)
            own = [next(places) for _ in free]
            jumps = np.outer(link.stp.jump(moments, order), y) + rate * link.stp.jump_slopes(moments, order) @ unit[own]
            matrix[own] = jumps[free] - np.array(link.stp.decay_rates)[free, None] * unit[own]
            y = jumps[1]
        if link.target is not None:
            if link.tau_s > INSTANT:
                place = next(places)
                matrix[place], y = (y - unit[place]) / link.tau_s, unit[place]
            matrix[h[link.target]] += link.coupling * y
    return matrix


def eigenvalues(network: Network, order: int, rates: Rates) -> NDArray[np.complex128]:
    """In 1/s, the largest real part first."""
    values = np.linalg.eigvals(jacobian(network, order, rates)).astype(complex)
    # Rounding can split a double real eigenvalue into a pair, which would pass for a very slow oscillation.
    values.imag[np.abs(values.imag) < 1e-5 * np.abs(values.real)] = 0.0
    return values[np.lexsort((-values.imag, -values.real))]
