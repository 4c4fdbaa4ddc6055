"""Neurons that differ for good, in mu, v_th or their in-degree, at a level that resolves this.

Each member is split into a few classes, whose sizes and offsets are a Gauss quadrature of that difference. A class has
a column of its own, and is a population like any other; only what is recorded is added up again.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stprun.engine.ports import Cells, Clock
from stprun.jit.simd import simd_range, sqrt
from stprun.jit.structs import Floats, Struct
from stprun.levels import Level
from stprun.network.distributions import Distribution, Normal
from stprun.network.input_statistics import typical_input, typical_output, wiring_cumulants
from stprun.network.network import Network
from stprun.network.populations import Neurons as Neuron
from stprun.network.synapses import Connection
from stprun.network.tree import Array as Values

# The classes, up to each ratio of the lasting spread to the scale on which a neuron's rate changes.
_COUNTS = {0.06: 1, 0.5: 2, 0.9: 3, 1.6: 5, 3.0: 7, np.inf: 10}
_SAMPLE = 1009
_STRIDES = (1, 390, 264, 442)  # of a lattice, along which independent spreads are sampled together


@dataclass(frozen=True, eq=False)
class Classes:
    """By column: member by member, and then class by class."""

    size: Values
    rank: Values  # its offset, in standard deviations
    explicit: Values  # the standard deviation of mu less v_th
    threshold_shift: Values


def count_of(network: Network, index: int, level: Level) -> int:
    model = network.populations[index]
    if not (level.resolved and isinstance(model, Neuron)):
        return 1
    typical = typical_input(network, index)
    ratio = np.sqrt(typical.quenched_variance / (typical.temporal_variance + model.softness**2 + 1e-30)).max()
    causes = bool(model.signal_distributions) + bool(_threshold_spread(model))
    causes += sum(not network.is_uniform(link) for link, _ in network.into(index))
    count = next(count for limit, count in _COUNTS.items() if ratio <= limit)
    bounded = all(not isinstance(each, Normal) for each in _spreads(model)) and causes == 1 and _spreads(model)
    while count > 1 and model.size.min() * (1 / (4 * count) if bounded else _least_weight(count)) < 0.5:
        count -= 1  # the rarest class would have no neuron
    return count


def _least_weight(count: int) -> float:
    weights = hermegauss(count)[1]
    return weights.min() / weights.sum()


def _threshold_spread(model: Neuron) -> Distribution | None:
    v_th = getattr(model, "v_th", None)
    return v_th if isinstance(v_th, Distribution) else None


def _spreads(model: Neuron) -> list[Distribution]:
    return [*model.signal_distributions, *filter(None, [_threshold_spread(model)])]


def classes_of(network: Network, index: int, count: int) -> Classes:
    model = network.populations[index]
    assert isinstance(model, Neuron)
    lasting, nothing = typical_input(network, index).quenched_variance, np.zeros(len(model.size))
    explicit = sum((each.moments()[1] for each in _spreads(model)), nothing)
    wired = Normal(mean=nothing, sd=np.sqrt(np.maximum(lasting - explicit, 1e-20)))
    sample = sum(
        (-1 if each is _threshold_spread(model) else 1)
        * each.quantile((np.arange(_SAMPLE)[:, None] * _STRIDES[position % len(_STRIDES)] % _SAMPLE + 0.5) / _SAMPLE)
        for position, each in enumerate([*_spreads(model), wired])
    )
    sizes, ranks = np.concatenate(
        [_quadrature(each, count, size) for each, size in zip(np.transpose(sample), model.size, strict=True)], axis=1
    )
    of_threshold = v_th.moments()[1] / np.sqrt(explicit + 1e-200) if (v_th := _threshold_spread(model)) else nothing
    return Classes(sizes, ranks, np.repeat(np.sqrt(explicit), count), -ranks * np.repeat(of_threshold, count))


def _quadrature(sample: Values, count: int, size: float) -> tuple[Values, Values]:
    """Whole sizes and standard offsets that have the sample's first moments (Golub and Welsch 1969)."""
    z = (sample - sample.mean()) / max(sample.std(), 1e-200)
    basis = np.linalg.qr(np.polynomial.hermite_e.hermevander(z, count - 1))[0]
    ranks, vectors = np.linalg.eigh(basis.T @ (z[:, None] * basis))
    sizes = np.maximum(np.rint(size * vectors[0] ** 2), 1.0)
    while (excess := sizes.sum() - size) != 0:
        sizes[sizes.argmax()] -= np.sign(excess)
    ranks -= sizes @ ranks / size
    return sizes, ranks / max(np.sqrt(sizes @ ranks**2 / size), 1e-200)


def tilt_of(network: Network, link: Connection) -> Values:
    """The share by which the private noise from a connection is larger in a class of rank 1, as a matrix.

    A neuron with more inputs than others has an offset for it, and more noise too.
    """
    assert link.projection
    model, lasting = (
        network.populations[link.projection.target],
        typical_input(network, link.projection.target).quenched_variance,
    )
    assert isinstance(model, Neuron)
    scale = model.tau_m / np.sqrt(lasting + 1e-200)
    return (
        scale[:, None] * wiring_cumulants(network, link).noise_covariance * np.multiply(*typical_output(network, link))
    )


class Offsets(Struct):
    cells: Cells
    rank: Floats
    explicit: Floats
    threshold_shift: Floats
    lasting: Floats  # the variance that the wiring adds, summed by projections in this step


def set_apart(offsets: Offsets, clock: Clock) -> None:
    cells = offsets.cells
    for c in simd_range(cells.columns):
        offset = offsets.rank[c] * sqrt(offsets.explicit[c] * offsets.explicit[c] + offsets.lasting[c])
        cells.drive[c] += cells.gain[c] * (offset + offsets.threshold_shift[c])
        offsets.lasting[c] = 0.0
