"""The noise of release: which synapses happen to fire. Those of one source see the same neurons fire, so theirs is
drawn from one covariance, and each two of them keep their mixed moments.
"""

from typing import Any

from stprun.engine.ports import Clock
from stprun.engine.stp.state import Synapses, moments_in
from stprun.equations import stp
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.elementary import within
from stprun.jit.simd import SIMD_WIDTH, at_least, bitmask, broadcast, simd_index, simd_range, sqrt, where
from stprun.jit.structs import Floats2D, Streams, Struct, zeros


class Firing(Struct):
    synapses: Synapses
    moments: Floats2D  # of those that fire
    newborn: Floats2D  # and just afterwards, where the source carries them
    streams: Streams


class Pair(Struct):
    one: Firing
    other: Firing
    mixed: Floats2D  # of those that fire
    decay: Floats2D
    uptake: Floats2D
    newborn: Floats2D  # where the source carries them


class Joint(Struct):
    members: list[Firing]
    pairs: list[Pair]  # (1, 0), (2, 0), (2, 1) and so on
    factor: Floats2D  # room for the covariance's Cholesky factor, by line and then by entry, and for the draws below it


def new_joint(members: list[Firing], pairs: list[Pair]) -> Joint:
    return Joint(members=members, pairs=pairs, factor=zeros(2 * len(members) + 2, 2 * len(members) * SIMD_WIDTH))


def draw_alone(own: Firing, clock: Clock) -> None:
    for c in simd_range(own.synapses.cells.columns):
        first, second = sampling.uniform_pair(own.streams, c)
        if bitmask(own.synapses.cells.count_variance[c] > 0.0):
            var_u, var_x, cov = stp.valid_covariance(moments_in(own.moments, c))
            z1, z2 = sampling.normals_from(first, second)
            own.synapses.eps[0, c], own.synapses.eps[1, c] = stp.deviations(var_u, var_x, cov, z1, z2)


@kernel
def _mixed(pair: Pair, c: int) -> stp.Mixed:
    return pair.mixed[0, c], pair.mixed[1, c], pair.mixed[2, c], pair.mixed[3, c]


@kernel
def _cross(pair: Pair, c: int) -> stp.Mixed:
    one, other = pair.one.moments, pair.other.moments
    return stp.cross_covariance(_mixed(pair, c), one[0, c], one[1, c], other[0, c], other[1, c])


@kernel
def _entry(index: int) -> int:
    return simd_index(SIMD_WIDTH * index)


def draw_together(joint: Joint, clock: Clock) -> None:
    """The closure can give a covariance that no distribution has. Each entry of the factor is then cut to what its line
    has left, so every variance is kept.
    """
    factor, count, cells = joint.factor, len(joint.members), joint.members[0].synapses.cells
    draws, inverses = factor[2 * count], factor[2 * count + 1]
    for c in simd_range(cells.columns):
        for i in range(count):
            draws[_entry(2 * i)], draws[_entry(2 * i + 1)] = sampling.normal_pair(joint.members[i].streams, c)
        if not bitmask(cells.count_variance[c] > 0.0):
            continue
        for i in range(count):
            of_u, of_x = factor[2 * i], factor[2 * i + 1]
            of_u[_entry(2 * i)], of_x[_entry(2 * i + 1)], of_x[_entry(2 * i)] = stp.valid_covariance(
                moments_in(joint.members[i].moments, c)
            )
            for j in range(i):
                cross = _cross(joint.pairs[i * (i - 1) // 2 + j], c)
                of_u[_entry(2 * j)], of_u[_entry(2 * j + 1)], of_x[_entry(2 * j)], of_x[_entry(2 * j + 1)] = cross
        for i in range(2 * count):
            line, eps = factor[i], broadcast(0.0)
            variance = left = line[_entry(i)]
            for j in range(i):
                rest = line[_entry(j)]
                for k in range(j):
                    rest -= line[_entry(k)] * factor[j, _entry(k)]
                line[_entry(j)] = entry = within(rest * inverses[_entry(j)], -sqrt(left), sqrt(left))
                left, eps = at_least(left - entry * entry, 0.0), eps + entry * draws[_entry(j)]
            inverses[_entry(i)] = where(left > 1e-6 * variance + 1e-15, 1.0 / sqrt(left), 0.0)
            joint.members[i // 2].synapses.eps[i % 2, c] = eps + sqrt(left) * draws[_entry(i)]


@kernel
def _eps(own: Firing, c: int) -> tuple[Any, Any]:
    return own.synapses.eps[0, c], own.synapses.eps[1, c]


def advance_mixed(joint: Joint, clock: Clock) -> None:
    """The mean field's step for the mixed moments. It comes before that of the others."""
    for index in range(len(joint.pairs)):
        pair = joint.pairs[index]
        one, other, cells = pair.one.synapses, pair.other.synapses, pair.one.synapses.cells
        for c in simd_range(cells.columns):
            m, U, U0 = moments_in(one.moments, c), one.U[c], one.U0[c]
            m2, U2, U02 = moments_in(other.moments, c), other.U[c], other.U0[c]
            mean = stp.mixed_jump(_mixed(pair, c), m, U, U0, m2, U2, U02)
            noise = stp.mixed_noise_jump(m, U, U0, _eps(pair.one, c), m2, U2, U02, _eps(pair.other, c))
            load, root_load = cells.count[c] * cells.share[c], sqrt(cells.count_variance[c]) * cells.share[c]
            for k in range(4):
                jump = mean[k] * load + noise[k] * root_load
                pair.mixed[k, c] = within(pair.decay[k, c] * pair.mixed[k, c] + pair.uptake[k, c] * jump, -1.0, 1.0)


def renew_mixed(joint: Joint, clock: Clock) -> None:
    """Where the source carries them: the mixed moments of those that have fired. It comes after the others' step."""
    for index in range(len(joint.pairs)):
        pair = joint.pairs[index]
        one, other = pair.one.synapses, pair.other.synapses
        for c in simd_range(one.cells.columns):
            u, x, u2, x2 = one.firing[0, c], one.firing[1, c], other.firing[0, c], other.firing[1, c]
            cross = stp.cross_after_spike(_cross(pair, c), u, x, one.U[c], u2, x2, other.U[c])
            born, born2 = pair.one.newborn, pair.other.newborn
            mixed = stp.mixed_from(cross, born[0, c], born[1, c], born2[0, c], born2[1, c])
            for k in range(4):
                pair.newborn[k, c] = mixed[k]
