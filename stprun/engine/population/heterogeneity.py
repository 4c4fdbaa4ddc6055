"""Neurons that differ for good: in their signal, their v_th, or the number and weights of their inputs.

All such differences add up to one offset of the potential from the threshold. At a level that resolves them, a member
is split into *classes* at the nodes of a quadrature of that offset. Each class has a column, and is a population like
any other, though its size need not be whole. The classes depend on the distribution alone, and not on the member's
size.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from stprun.engine.context import BuildContext, IntArray, Phase
from stprun.engine.loop import Clock
from stprun.engine.receptors import Inputs, MeanInput
from stprun.equations.membrane import phi
from stprun.jit.simd import SIMD_WIDTH, simd_range, sqrt
from stprun.jit.structs import Floats, Struct, padded, zeros
from stprun.levels import Level
from stprun.network.distributions import Distribution, variance_of
from stprun.network.input_statistics import TypicalInput, typical_input
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Neurons
from stprun.network.tree import Array

# A neuron's rate changes on the scale of its temporal noise. These are the nodes of a Gauss rule, up to each ratio of
# the quenched standard deviation to that scale.
_GAUSS_NODES = {0.04: 1, 0.5: 2, 0.65: 3, 0.8: 4, 1.0: 5, 1.4: 7}
# Beyond that the rate has a kink, which no polynomial follows. The classes are then strata this many scales wide.
_STRATUM_WIDTH = 1.6
_MOST_CLASSES = 32
_Z_SCORES = np.linspace(-4.4, 4.4, 353)  # at which a distribution is sampled
_Z_WEIGHTS = np.exp(-0.5 * _Z_SCORES**2) / np.exp(-0.5 * _Z_SCORES**2).sum()


@dataclass(frozen=True, eq=False)
class Classes:
    """By column: member by member, and then class by class."""

    member: IntArray
    weight: Array  # the share of its member's neurons
    z_score: Array  # of its offset


def _offset_sources(neurons: Neurons, typical: TypicalInput) -> list[tuple[Distribution, Array]]:
    """Return each distribution of a parameter, with the offset (mV) that a unit of the parameter causes."""
    signal_scale = neurons.resistance * typical.time_constant / neurons.tau_m
    sources = [(distribution, signal_scale) for distribution in neurons.signal_distributions]
    if isinstance(neurons, IntegrateAndFireNeurons) and isinstance(neurons.v_th, Distribution):
        sources.append((neurons.v_th, -np.ones(len(neurons.size))))
    return sources


def _sampled_offsets(neurons: Neurons, typical: TypicalInput) -> list[Array]:
    """Return the offset (mV) from each cause at the `_Z_SCORES`, as (score, member)."""
    samples = [_Z_SCORES[:, None] * np.sqrt(typical.wiring_variance)]
    for distribution, scale in _offset_sources(neurons, typical):
        samples.append(scale * distribution.quantile(np.cumsum(_Z_WEIGHTS)[:, None] - 0.5 * _Z_WEIGHTS[:, None]))
    return samples


def class_counts(network: Network, index: int, level: Level) -> IntArray:
    """Return the number of classes of each member of a population."""
    neurons = network.populations[index]
    has_causes = isinstance(neurons, Neurons) and (
        neurons.signal_distributions
        or network.feels_wiring(index, level)
        or isinstance(getattr(neurons, "v_th", None), Distribution)
    )
    if not (level.resolved and has_causes and isinstance(neurons, Neurons)):
        return np.ones(len(neurons.size), np.int64)
    typical = typical_input(network, index)
    scale = np.sqrt(typical.temporal_variance + neurons.softness**2 + 1e-30)
    rule = np.searchsorted(list(_GAUSS_NODES), np.sqrt(typical.quenched_variance) / scale)
    counts = np.array([*_GAUSS_NODES.values(), 0])[rule]
    if not counts.all():
        extent = np.sqrt(sum(np.ptp(sample, axis=0) ** 2 for sample in _sampled_offsets(neurons, typical)))
        strata = np.clip(np.ceil(extent / (_STRATUM_WIDTH * scale)), max(_GAUSS_NODES.values()) + 1, _MOST_CLASSES)
        counts = np.where(counts, counts, strata).astype(np.int64)
    return counts


def classes_of(network: Network, index: int, counts: IntArray) -> Classes:
    """Return the classes of a population, given their `class_counts`."""
    member = np.repeat(np.arange(len(counts)), counts)
    if len(member) == len(counts):
        return Classes(member, np.ones(len(member)), np.zeros(len(member)))
    neurons = network.populations[index]
    assert isinstance(neurons, Neurons)
    # Each member gets a contiguous copy, as the rounding of a dot product depends on its stride.
    samples = np.array(_sampled_offsets(neurons, typical_input(network, index))).transpose(2, 0, 1).copy()
    rules: dict[tuple[bytes, int], Array] = {}  # the trials of a point, and often the members, are alike
    for causes, count in zip(samples, counts, strict=True):
        if (causes.tobytes(), count) not in rules:
            rules[causes.tobytes(), count] = _quadrature(causes, count)
    weight, z_score = np.hstack([rules[causes.tobytes(), count] for causes, count in zip(samples, counts, strict=True)])
    return Classes(member, weight, z_score)


def _quadrature(causes: Array, count: int) -> Array:
    """Return the weights and z-scores of `count` classes, for the sum of some independent, sampled causes."""
    if count == 1:
        return np.array([[1.0], [0.0]])
    first, *others = (cause for cause in causes if np.ptp(cause) > 0)
    weights, values = _Z_WEIGHTS, first
    for cause in others:
        weights, values = _stratified(np.outer(weights, _Z_WEIGHTS).ravel(), np.add.outer(values, cause).ravel(), 512)
    rule = _gauss_rule if count <= max(_GAUSS_NODES.values()) else _stratified
    weights, values = rule(weights, _standardized(weights, values), count)
    return np.array([weights, _standardized(weights, values)])


def _standardized(weights: Array, values: Array) -> Array:
    centered = values - weights @ values
    return centered / np.sqrt(weights @ centered**2)


def _stratified(weights: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Gather weighted values into strata of equal width, and return the weight and the mean of each."""
    edges = np.linspace(values.min(), values.max(), count + 1)
    stratum = np.clip(np.searchsorted(edges, values) - 1, 0, count - 1)
    least = 1e-12  # keeps an empty stratum in its place
    totals = np.bincount(stratum, weights, count) + least
    means = (np.bincount(stratum, weights * values, count) + least * edges[1:]) / totals
    return totals / totals.sum(), means


def _gauss_rule(weights: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Return the weights and nodes that have the first 2 * count - 1 moments of a sample (Golub and Welsch 1969)."""
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * hermevander(values, count - 1))[0]
    nodes, vectors = np.linalg.eigh(basis.T @ (values[:, None] * basis))
    return vectors[0] ** 2, nodes


class ClassOffsets(Struct):
    input: MeanInput
    z_score: Floats
    parameter_variance: Floats  # mV^2
    wiring_variance: Floats  # mV^2, which `private_noise` adds up anew in each step; with a vector to spare
    threshold_shift: Floats  # mV, the part of the offset that is in v_th, and so must not be in the drive
    effect: Floats  # of an offset on the drive


def add_class_offsets(
    context: BuildContext, neurons: Neurons, typical: TypicalInput, z_score: Array, inputs: Inputs
) -> ClassOffsets:
    """Add the stage that gives each class its offset. All arrays run along the columns."""
    threshold_variance = variance_of(neurons.v_th) if isinstance(neurons, IntegrateAndFireNeurons) else 0.0
    offsets = ClassOffsets(
        input=inputs.mean,
        z_score=padded(z_score),
        parameter_variance=padded(typical.parameter_variance),
        wiring_variance=zeros(context.n_columns + SIMD_WIDTH),
        threshold_shift=padded(-z_score * threshold_variance / np.sqrt(typical.quenched_variance + 1e-200)),
        effect=padded(context.dt / typical.time_constant * phi(inputs.leak_exponent)),
    )
    context.program.add(Phase.RECEIVE, offset_classes, offsets)
    return offsets


def offset_classes(offsets: ClassOffsets, clock: Clock) -> None:
    for c in simd_range(offsets.input.n_columns):
        offset = offsets.z_score[c] * sqrt(offsets.parameter_variance[c] + offsets.wiring_variance[c])
        offsets.input.drive[c] += offsets.effect[c] * (offset + offsets.threshold_shift[c])
        offsets.wiring_variance[c] = 0.0
