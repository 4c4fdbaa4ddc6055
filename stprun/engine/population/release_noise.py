"""The noise of release: which synapses happen to fire. Each group of synapses needs two normal numbers a step.

The groups of one source see the same neurons fire, so their numbers are correlated. The correlations are those of the
steady state at the source's recent rate. They change slowly, so their Cholesky factor is only refreshed now and then.
Synapses with similar parameters are nearly redundant, so that factor has few columns, however many groups there are.
"""

import numpy as np

from stprun.engine.activity import Activity
from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.synapses import AB, A, B, SynapseState
from stprun.equations import stp
from stprun.jit import sampling
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import clip
from stprun.jit.simd import (
    SIMD_WIDTH,
    Real,
    at_least,
    bitmask,
    broadcast,
    simd_index,
    simd_range,
    sqrt,
    start_of,
    where,
)
from stprun.jit.structs import Floats, Floats2D, Integers, Streams, Struct, padded, tail, zeros
from stprun.network.synapses import MeanPlasticity

_AVERAGING_TIME = 0.2  # s, for the source's rate
_LEAST_RATE = 0.01  # Hz
_REDUNDANT = 1e-4  # a number with less variance of its own than this adds no column to the factor


class Draws(Struct):
    synapses: SynapseState
    streams: Streams


def draw_normals(draws: Draws, clock: Clock) -> None:
    synapses = draws.synapses
    for c in simd_range(synapses.activity.n_columns):
        first, second = sampling.uniform_pair(draws.streams, c)
        if bitmask(synapses.activity.count_variance[c] > 0.0):
            synapses.normals[0, c], synapses.normals[1, c] = sampling.normals_from(1.0 - first, second)


class Group(Struct):
    synapses: SynapseState
    decay_rates: Floats2D  # 1 / tau_f and 1 / tau_d
    # What turns the deviations (eps_u, eps_x) into independent standard numbers: z1 = w0 eps_u, z2 = w1 eps_u + w2
    # eps_x
    whitening: Floats2D


class Correlation(Struct):
    activity: Activity
    groups: list[Group]
    refresh_steps: int
    averaging: float  # the weight of this step in `rate`
    rate: Floats  # Hz
    # For each vector of columns, a row for each normal number. A row holds vectors: the weight of its own draw, 1 over
    # that, and the weights of the pivots before it.
    factor: Floats2D
    pivots: Integers  # for each vector of columns, the numbers that have a column in the factor
    n_pivots: Integers  # for each row of the factor, how many of them come before it
    pivot_draws: Floats  # room for their independent draws


def add_correlation(source: BuildContext, groups: list[tuple[SynapseState, MeanPlasticity]]) -> None:
    """Add the stage that correlates the `normals` of some groups, after each has drawn its own."""
    n_numbers, n_vectors = 2 * len(groups), -(-source.n_columns // SIMD_WIDTH)
    correlation = Correlation(
        activity=source.activity,
        groups=[
            Group(
                synapses=synapses, decay_rates=padded(stp.decay_rates(p.tau_f, p.tau_d)[:2]), whitening=source.zeros(3)
            )
            for synapses, p in groups
        ],
        refresh_steps=int(np.clip(n_numbers, 16, 256)),
        averaging=-np.expm1(-source.dt / _AVERAGING_TIME),
        rate=source.zeros(),
        factor=zeros(n_vectors * n_numbers, (n_numbers + 2) * SIMD_WIDTH),
        pivots=np.zeros(n_vectors * n_numbers, np.int64),
        n_pivots=np.zeros(n_vectors * n_numbers, np.int64),
        pivot_draws=zeros(n_numbers * SIMD_WIDTH),
    )
    source.program.add(Phase.RELEASE, correlate, correlation)


@kernel
def _entry(position: int) -> int:
    return simd_index(SIMD_WIDTH * position)


@kernel
def _steady_synapse(group: Group, c: int) -> stp.SteadySynapse:
    synapses, moments = group.synapses, group.synapses.moments
    u, x, R = stp.means(moments[A, c], moments[B, c], moments[AB, c], synapses.U0[c])
    return u, x, R, synapses.U[c], group.decay_rates[0, c], group.decay_rates[1, c]


@routine
def _covariances(one: Group, other: Group, c: int, rate: Real) -> stp.Mixed:
    return stp.steady_cross_covariance(rate, _steady_synapse(one, c), _steady_synapse(other, c))


@kernel
def _set_whitening(group: Group, c: int, rate: Real) -> None:
    var_u, cov, _, var_x = _covariances(group, group, c, rate)
    w0 = where(var_u > 1e-30, 1.0 / sqrt(var_u), 0.0)
    slope = cov * w0 * w0
    unexplained = var_x - slope * cov
    w2 = where(unexplained > 1e-30 + 1e-9 * var_x, 1.0 / sqrt(unexplained), 0.0)
    group.whitening[0, c], group.whitening[1, c], group.whitening[2, c] = w0, -slope * w2, w2


@kernel
def _target_correlation(correlation: Correlation, c: int, rate: Real, i: int, j: int) -> Real:
    """Return the correlation of the normal numbers i and j."""
    if i // 2 == j // 2:
        return broadcast(0.0)
    one, other = correlation.groups[i // 2], correlation.groups[j // 2]
    uu, ux, xu, xx = _covariances(one, other, c, rate)
    one_u, other_u = one.whitening[i % 2, c], other.whitening[j % 2, c]
    one_x, other_x = one.whitening[2, c] * (i % 2), other.whitening[2, c] * (j % 2)
    return one_u * (other_u * uu + other_x * ux) + one_x * (other_u * xu + other_x * xx)


@routine
def _refresh_factor(correlation: Correlation, c: int, first_row: int) -> None:
    """Factorize the correlations. If no distribution has them, each entry is cut to what its row has left."""
    rate, pivots, n_pivots = at_least(correlation.rate[c], _LEAST_RATE), tail(correlation.pivots, first_row), 0
    for index in range(len(correlation.groups)):
        _set_whitening(correlation.groups[index], c, rate)
    for i in range(2 * len(correlation.groups)):
        row, left = correlation.factor[first_row + i], broadcast(1.0)
        for position in range(n_pivots):
            pivot_row = correlation.factor[first_row + pivots[position]]
            rest = _target_correlation(correlation, c, rate, i, pivots[position])
            for earlier in range(position):
                rest -= row[_entry(2 + earlier)] * pivot_row[_entry(2 + earlier)]
            weight = clip(rest * pivot_row[_entry(1)], -sqrt(left), sqrt(left))
            row[_entry(2 + position)] = weight
            left = at_least(left - weight * weight, 0.0)
        whitening = correlation.groups[i // 2].whitening
        is_pivot = (left > _REDUNDANT) & (whitening[2 * (i % 2), c] > 0.0)
        row[_entry(0)], row[_entry(1)] = sqrt(left), where(is_pivot, 1.0 / sqrt(left), 0.0)
        correlation.n_pivots[first_row + i] = n_pivots
        if bitmask(is_pivot):
            pivots[n_pivots] = i
            n_pivots += 1


def correlate(correlation: Correlation, clock: Clock) -> None:
    activity, n_numbers, draws = correlation.activity, 2 * len(correlation.groups), correlation.pivot_draws
    for c in simd_range(activity.n_columns):
        rate = activity.expected[c] * activity.inverse_size[c] * (1.0 / clock.dt)
        correlation.rate[c] += max(correlation.averaging, 1.0 / (clock.step + 1)) * (rate - correlation.rate[c])
        first_row = start_of(c) // SIMD_WIDTH * n_numbers
        if clock.step % correlation.refresh_steps == 0:
            _refresh_factor(correlation, c, first_row)
        if not bitmask(activity.count_variance[c] > 0.0):
            continue
        for i in range(n_numbers):
            normals, row = correlation.groups[i // 2].synapses.normals, correlation.factor[first_row + i]
            n_pivots = correlation.n_pivots[first_row + i]
            draws[_entry(n_pivots)] = normals[i % 2, c]  # the next row overwrites it, unless this one is a pivot
            value = row[_entry(0)] * normals[i % 2, c]
            for position in range(n_pivots):
                value += row[_entry(2 + position)] * draws[_entry(position)]
            normals[i % 2, c] = value
