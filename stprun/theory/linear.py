"""The level `linear`: `mf2` linearised about a stable fixed point, and driven by its finite-size noise."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from stprun.config.load import Config
from stprun.equations.stp import MOST_LOAD
from stprun.keys.fields import Problem
from stprun.theory.network import Network, network_of
from stprun.theory.search import MAX_FIXED_POINTS, Rates, TooManyFixedPoints, fixed_points
from stprun.theory.series import binned_spectra, fourier_sums
from stprun.theory.solution import Array, Solution
from stprun.theory.stepping import MAX_VARIABLES, Linearised, Stepper

MAX_RESPONSE_STEPS = 10**7
_MAX_SETTLING_STEPS = 200_000
# A rate that fluctuates by more than this share of its mean is past the straight part of its transfer function.
_SMALL = 0.25
_REMOVE = "remove linear from levels"


def problems(config: Config) -> Iterator[Problem]:
    found = list(_uncovered(config))
    if not found and isinstance(choice := _operating_point(network_of(config)), str):
        found.append((("levels",), choice))
    return iter(found)


def _uncovered(config: Config) -> Iterator[Problem]:
    for name, population in config.populations.items():
        if "linear" not in population.offers:
            yield ("populations", name, "model"), f"linear doesn't cover {population.model} populations; {_REMOVE}"
        elif population.signal.constant is None:
            way_out = f"make it constant (`response` gives the answer to small sines), or {_REMOVE}"
            yield ("populations", name, population.signal_key), f"linear needs a constant input; {way_out}"
    if config.response and config.steps(config.record.psd_window) > MAX_RESPONSE_STEPS:
        cause = f"longer than the limit of {MAX_RESPONSE_STEPS:,} steps for a frequency response"
        yield ("record", "psd_window"), f"{cause}; shorten it, or raise dt"


@lru_cache(maxsize=4096)
def _operating_point(network: Network) -> tuple[Rates, tuple[str, ...]] | str:
    """The fixed point to linearise about and notes on it, or why there is none."""
    stepper = Stepper(network, 2)
    if stepper.size > MAX_VARIABLES:
        return (
            f"linear needs {stepper.size:,} variables here, one for each step of delay among them, and its limit is "
            f"{MAX_VARIABLES:,}; raise dt, or {_REMOVE}"
        )
    try:
        points = fixed_points(network, 2)
    except TooManyFixedPoints:
        return f"linear can't choose among more than {MAX_FIXED_POINTS} fixed points; {_REMOVE}"
    stable = [rates for rates in points if stepper.growth(rates).real < 0]
    if not stable:
        cause = "none was found, so the rates run away"
        if points:
            more = f" and {len(points) - 1} more are" if len(points) > 1 else " is"
            cause = f"the one at {_describe(network, points[0])}{more} unstable, with the delays and dt as given"
        return f"linear needs a stable fixed point of macro2, but {cause}; see `stprun analyze`, or {_REMOVE}"
    if len(stable) == 1:
        return stable[0], ()
    rates = _reached_from_rest(stepper, stable)
    if rates is None:
        return (
            f"macro2 has {len(stable)} stable fixed points but settles at none of them from rest, so linear can't "
            f"choose; see `stprun analyze`, or {_REMOVE}"
        )
    note = (
        f"linear takes the fixed point that is reached from rest ({_describe(network, rates)}) out of "
        f"{len(stable)} stable ones, and leaves out any switching between them"
    )
    return rates, (note,)


def _describe(network: Network, rates: Rates) -> str:
    return ", ".join(f"{network.populations[i].name} = {rates[i]:.5g} Hz" for i in network.driven or range(len(rates)))


def _reached_from_rest(stepper: Stepper, stable: list[Rates]) -> Rates | None:
    targets = np.array([stepper.at_fixed_point(rates) for rates in stable])
    # Variables that are the same at all stable points don't decide between them.
    spans = np.ptp(targets, axis=0)
    telling = spans > 1e-9 * np.abs(targets).max(axis=0)
    state, drives = stepper.at_rest(), [population.drive for population in stepper.network.populations]
    was_near = -1
    for _ in range(_MAX_SETTLING_STEPS // 200):
        for _ in range(200):
            state = stepper.step(state, drives, stepper.mean_activity)[0]
        if not np.isfinite(state).all():
            return None
        distances = (np.abs(targets - state)[:, telling] / spans[telling]).max(axis=1)
        near = int(distances.argmin()) if distances.min() < 1e-3 else -1
        if near == was_near >= 0:
            return stable[near]
        was_near = near
    return None


def solve(config: Config) -> Solution:
    network = network_of(config)
    choice = _operating_point(network)
    assert not isinstance(choice, str)
    rates, stepper = choice[0], Stepper(network, 2)
    system = stepper.linearise(rates)
    B, D = system.B[:, len(rates) :], system.D[:, len(rates) :]
    covariance = _stationary_covariance(system.F, B)
    steps, bins = config.steps(config.record.bin), config.bins(config.record.psd_window)
    variances, spectra = _binned(system, B, D, covariance, steps, config.record.bin, bins)
    solution = Solution(notes=[*choice[1], *_doubts(stepper, rates, covariance)])
    for ((owner, variable), mean), variance, psd in zip(system.means.items(), variances, spectra, strict=True):
        solution.add(owner, variable, mean, variance, psd if variable in "Ay" else None)
    if config.response:
        column = list(config.populations).index(config.response.population)
        solution.values |= _response(system, column, steps * bins, bins // 2 + 1)
    return solution


def _stationary_covariance(F: Array, B: Array) -> Array:
    """The sum of F^k B B^T (F^k)^T over all k, doubling the number of terms each round."""
    covariance = B @ B.T
    for _ in range(64):
        if not np.any(np.abs(F) > 1e-14):
            break
        covariance, F = covariance + F @ covariance @ F.T, F @ F
    return covariance


def _binned(
    system: Linearised, B: Array, D: Array, covariance: Array, steps: int, width: float, bins: int
) -> tuple[Array, Array]:
    """Variances and spectra of the outputs' averages over `steps` steps."""
    F, C = system.F, system.C
    # An output covaries with itself k steps later by C F^(k-1) onward. D is there as it holds the noise directly.
    instant = np.sum(C @ covariance * C, axis=1) + np.sum(D * D, axis=1)
    onward = F @ covariance @ C.T + B @ D.T
    # This bordered matrix's power holds the powers of F summed once and twice over a bin.
    size, count = len(F), len(C)
    left, inner = slice(0, count), slice(count, count + size)
    once, twice = slice(count + size, 2 * count + size), slice(2 * count + size, None)
    bordered = np.eye(size + 3 * count)
    bordered[left, inner], bordered[inner, inner], bordered[inner, once] = C, F, onward
    bordered[once, twice] = np.eye(count)
    grown = np.linalg.matrix_power(bordered, steps)
    variances = instant / steps + 2.0 * np.sum(C * grown[inner, twice].T, axis=1) / steps**2
    sequences = grown[left, inner] / steps, grown[inner, inner], grown[inner, once].T / steps
    return variances, binned_spectra(variances, *sequences, width, bins)


def _response(system: Linearised, column: int, period: int, count: int) -> dict[str, Array]:
    """Gain and phase of each A and y for a small sine on one population's drive."""
    names = {i: f"{owner}/{variable}" for i, (owner, variable) in enumerate(system.means) if variable in "Ay"}
    rows = list(names)
    entries = np.tile(system.B[:, column], (len(rows), 1))
    answers = system.D[rows, column, None] + fourier_sums(system.C[rows], system.F, entries, period, count)
    values = {}
    for name, answer in zip(names.values(), answers, strict=True):
        phase = np.unwrap(np.angle(answer + 0.0))
        # A negative gain at 0 Hz is half a turn either way. Taking it as a lead keeps all such curves alike.
        values[f"{name}_gain"], values[f"{name}_phase"] = np.abs(answer), phase + 2 * np.pi * (phase[0] < -3)
    return values


def _doubts(stepper: Stepper, rates: Rates, covariance: Array) -> Iterator[str]:
    for i, population in stepper.cells.items():
        slope = population.slope(stepper.network.potential(i, rates, 2))
        if slope**2 * covariance[stepper.h[i], stepper.h[i]] > (_SMALL * rates[i]) ** 2:
            yield (
                f"linear assumes small fluctuations, but the rate of {population.name} fluctuates by more than "
                f"{_SMALL:.0%} of its mean; compare with mf2, or raise the sizes"
            )
    if any(link.stp and rates[link.source] * stepper.network.dt > MOST_LOAD for link in stepper.network.links):
        yield (
            f"linear follows mf2's time step, which is too long at more than {MOST_LOAD} spikes per neuron and step; "
            "lower dt"
        )
