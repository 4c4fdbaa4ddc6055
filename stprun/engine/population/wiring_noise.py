"""The private noise and the quenched differences that a sparse connection gives the neurons of its target."""

from typing import NamedTuple

import numpy as np

from stprun.engine.activity import Activity
from stprun.engine.context import EMPTY, EMPTY_2D, BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.population.private_noise import DOWN_THIRD, DOWN_VARIANCE, UP_THIRD, UP_VARIANCE
from stprun.engine.projections import by_source_column
from stprun.equations.noise import cubed_release, input_memory, quantal_variance, variance_ratio
from stprun.jit.decorators import kernel
from stprun.jit.elementary import clip
from stprun.jit.simd import SIMD_WIDTH, at_least, broadcast, simd_range, where
from stprun.jit.structs import Floats, Floats2D, Struct, padded, tail, zeros
from stprun.network.tree import Array

_AVERAGING_TIME = 0.05  # s, for a source's rate, where only its lasting part counts
_LEAST_FILTER = 0.005  # s, for the rate that unequal in-degrees multiply; the membrane smooths it at least as much
_REFRESH_TIME = 0.008  # s, after which the factors for regular firing are worked out anew


class NoiseMatrices(NamedTuple):
    """`WiringCumulants` in powers of mV, as (replica, target column, source column)."""

    variance: Array
    quantal: Array
    third: Array
    quenched: Array | None  # for each Hz^2 of the release of a source neuron, and only if the target has classes


class WiringNoise(Struct):
    source: Activity
    released: Floats  # these two after the delay
    squared: Floats
    per_site: Floats  # 1 over the release sites of a synapse; or empty
    averaging: float  # the weight of this step in the next two
    rate: Floats  # spikes per neuron and step
    rate_over_cv: Floats
    following: Floats  # by column, the weight of this step in the next
    release_rate: Floats  # Hz, as the receptor passes it on

    n_sources: int  # in one replica
    n_targets: int
    variance: Floats2D  # these have a row for each column of the source, as in `projections.Matrix`
    quantal: Floats2D
    third: Floats2D
    quenched: Floats2D  # or empty
    regularity: Floats2D  # the `variance_ratio` of each pair of columns
    refresh_steps: int  # 0 for a source of Poisson spikes

    target: Activity
    target_rate: Floats  # spikes per neuron and step, averaged; with a vector to spare
    has_hard_threshold: bool  # the target
    time_constant: Floats  # of the target's membrane, in steps
    filter_time: Floats  # by replica, in steps
    arriving: Floats2D  # of the target's `NoiseChannel`
    wiring_variance: Floats  # of its `ClassOffsets`


def add_wiring_noise(
    source: BuildContext,
    sent: tuple[Floats, Floats],
    sites: Array | None,
    is_poisson: bool,
    target: Activity,
    has_hard_threshold: bool,
    matrices: NoiseMatrices,
    filter_time: Array,
    time_constant: Floats,
    arriving: Floats2D,
    wiring_variance: Floats,
) -> None:
    """`sent` are the delayed sums of the releases and of their squares. `filter_time` (s) is given per replica."""
    _, n_targets, n_sources = matrices.variance.shape
    noise = WiringNoise(
        source=source.activity,
        released=sent[0],
        squared=sent[1],
        per_site=EMPTY if sites is None else padded(1.0 / sites),
        averaging=-np.expm1(-source.dt / _AVERAGING_TIME),
        rate=source.zeros(),
        rate_over_cv=source.zeros(),
        following=padded(-np.expm1(-source.dt / np.repeat(np.maximum(filter_time, _LEAST_FILTER), n_sources))),
        release_rate=source.zeros(),
        n_sources=n_sources,
        n_targets=n_targets,
        variance=by_source_column(matrices.variance),
        quantal=EMPTY_2D if sites is None else by_source_column(matrices.quantal),
        third=by_source_column(matrices.third),
        quenched=EMPTY_2D if matrices.quenched is None else by_source_column(matrices.quenched),
        regularity=by_source_column(np.ones_like(matrices.variance)),
        refresh_steps=0 if is_poisson else max(round(_REFRESH_TIME / source.dt), 1),
        target=target,
        target_rate=zeros(target.n_columns + SIMD_WIDTH),
        has_hard_threshold=has_hard_threshold,
        time_constant=time_constant,
        filter_time=filter_time / source.dt,
        arriving=arriving,
        wiring_variance=wiring_variance,
    )
    source.program.add(Phase.SEND, project_noise, noise)


@kernel
def _average_source(noise: WiringNoise, dt: float) -> None:
    source, weight = noise.source, noise.averaging
    for c in simd_range(source.n_columns):
        rate = source.count[c] * source.inverse_size[c]
        noise.rate[c] += weight * (rate - noise.rate[c])
        noise.rate_over_cv[c] += weight * (rate / source.interval_cv[c] - noise.rate_over_cv[c])
        noise.release_rate[c] += noise.following[c] * (
            noise.released[c] * source.inverse_size[c] * (1.0 / dt) - noise.release_rate[c]
        )


@kernel
def _refresh_regularity(noise: WiringNoise) -> None:
    for c in simd_range(noise.target.n_columns):
        latest = noise.target.expected[c] * noise.target.inverse_size[c]
        noise.target_rate[c] += (_REFRESH_TIME / _AVERAGING_TIME) * (latest - noise.target_rate[c])
    for column in range(noise.source.n_columns):
        replica, rate = column // noise.n_sources, max(noise.rate[column], 1e-12)
        cv = clip(rate / max(noise.rate_over_cv[column], 1e-12), 0.0, 1.0)
        time_constant = tail(noise.time_constant, replica * noise.n_targets)
        target_rate = tail(noise.target_rate, replica * noise.n_targets)
        for c in simd_range(noise.n_targets):
            memory = input_memory(
                time_constant[c], noise.filter_time[replica], target_rate[c], noise.has_hard_threshold
            )
            noise.regularity[column, c] = variance_ratio(rate * memory, cv)


def project_noise(noise: WiringNoise, clock: Clock) -> None:
    _average_source(noise, clock.dt)
    if noise.refresh_steps and clock.step % noise.refresh_steps == 0:
        _refresh_regularity(noise)
    for replica in range(len(noise.filter_time)):
        first_target = replica * noise.n_targets
        for c in simd_range(noise.n_targets):
            up = down = up_third = down_third = quenched = broadcast(0.0)
            for column in range(replica * noise.n_sources, (replica + 1) * noise.n_sources):
                released, squared = noise.released[column], max(noise.squared[column], 0.0)
                felt = squared * noise.regularity[column, c]
                variance = noise.variance[column, c] * felt
                if len(noise.per_site):
                    quantal = quantal_variance(released, squared, noise.per_site[column])
                    variance += noise.quantal[column, c] * quantal
                    squared, felt = squared + quantal, felt + quantal
                third = noise.third[column, c] * cubed_release(released, squared, felt)
                is_up = noise.third[column, c] >= 0.0
                up, down = up + where(is_up, variance, 0.0), down + where(is_up, 0.0, variance)
                up_third, down_third = up_third + at_least(third, 0.0), down_third + at_least(-third, 0.0)
                if len(noise.quenched):
                    quenched += noise.quenched[column, c] * (noise.release_rate[column] * noise.release_rate[column])
            noise.arriving[UP_VARIANCE, c + first_target] += up
            noise.arriving[DOWN_VARIANCE, c + first_target] += down
            noise.arriving[UP_THIRD, c + first_target] += up_third
            noise.arriving[DOWN_THIRD, c + first_target] += down_third
            if len(noise.quenched):
                noise.wiring_variance[c + first_target] += quenched
