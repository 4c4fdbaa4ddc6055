"""The search for all fixed points of a circuit.

Its strongly connected components are solved one after another, for each combination of fixed points upstream. A single
member is scanned on a grid. Several take Newton's method from many starts, which are the same each time.
"""

import numpy as np

from stprun.network.tree import Array
from stprun.theory.arrays import Indices
from stprun.theory.circuit import Circuit
from stprun.theory.roots import DISTINCT, all_roots, newton_roots
from stprun.theory.self_consistency import SelfConsistency, to_rate, to_scale
from stprun.theory.task import Report, equal_parts, ignore_progress

MAX_FIXED_POINTS = 500
MAX_KEPT_OF_LARGE = 12
_LARGE_COMPONENT, _LARGE_ARRAY = 40, 8  # members
# The gain functions of integrate-and-fire neurons take longer, and so they get fewer starts and a coarser grid.
_STARTS, _SPIKING_STARTS = 600, 60
_GRID_SPACING, _SPIKING_GRID_SPACING = 0.005, 0.04


class TooManyFixedPoints(Exception):
    """Independent components multiply their fixed points, and a perfect integrator has a continuum of them."""


def is_large(population_of_members: Indices) -> bool:
    """Say whether members are too many for a thorough search, or may have a continuum of patterns, as a ring has."""
    counts = np.bincount(population_of_members, minlength=1)
    return bool(counts.sum() > _LARGE_COMPONENT or counts.max() > _LARGE_ARRAY)


def fixed_points(circuit: Circuit, report: Report = ignore_progress) -> list[Array]:
    """Return the rates (Hz) of all members at each fixed point, in rising order. Raises TooManyFixedPoints."""
    equations, found = circuit.equations, [circuit.source_rates()]
    components = equations.components(circuit.driven)
    for component, report_component in zip(components, equal_parts(report, len(components)), strict=True):
        upstream_states, found = found, []
        for done, upstream in enumerate(upstream_states):
            report_component(done / len(upstream_states))
            restricted = equations.restricted(component.members, upstream)
            if component.is_recurrent:
                solutions = _solve_recurrent(restricted, bool(circuit.spiking_kinds))
            else:
                solutions = _solve_feedforward(restricted)
            for solution in solutions:
                rates = upstream.copy()
                rates[component.members] = solution
                found.append(rates)
            if len(found) > MAX_FIXED_POINTS:
                raise TooManyFixedPoints
    return sorted(map(equations.polished, found), key=lambda rates: rates.tolist())


def from_start(circuit: Circuit, start: Array) -> list[Array]:
    """Return the fixed point to which Newton's method leads from these rates (Hz), in a list that may be empty."""
    rates = circuit.source_rates()
    if len(circuit.driven):
        equations = circuit.equations.restricted(circuit.driven, rates)
        starts = np.minimum(to_scale(start[circuit.driven]), equations.upper_limits)[None]
        roots = newton_roots(equations.residual_and_jacobian, starts, equations.upper_limits)
        if not roots:
            return []
        rates[circuit.driven] = to_rate(roots[0])
    return [circuit.equations.polished(rates)]


def _solve_feedforward(equations: SelfConsistency) -> list[Array]:
    rates = equations.response(equations.external)
    return [rates] if np.all(to_scale(rates) < equations.upper_limits) else []


def _solve_recurrent(equations: SelfConsistency, is_spiking: bool) -> list[Array]:
    if len(equations.population) == 1:
        spacing = _SPIKING_GRID_SPACING if is_spiking else _GRID_SPACING
        grid = np.arange(0.0, equations.upper_limits[0] + spacing, spacing)
        roots = all_roots(lambda points: equations.residual(points[:, None])[:, 0], grid)
        return list(to_rate(roots)[:, None])
    n_starts = _SPIKING_STARTS if is_spiking else _STARTS
    search = _search_patterns if is_large(equations.population) else _search_thoroughly
    return [to_rate(root) for root in search(equations, n_starts)]


def _search_thoroughly(equations: SelfConsistency, n_starts: int) -> list[Array]:
    """Saddles have narrow basins but lie between other fixed points, so later rounds start from mixtures of those."""
    rng, upper = np.random.default_rng(0), equations.upper_limits
    roots = newton_roots(equations.residual_and_jacobian, _latin_hypercube(upper, n_starts), upper)
    n_mixed = 1
    while n_mixed < len(roots) <= MAX_FIXED_POINTS:
        n_mixed = len(roots)
        first, second = np.array(roots)[rng.integers(n_mixed, size=(2, min(n_starts, 40 * n_mixed)))]
        shares = np.clip(rng.uniform(-0.5, 1.5, first.shape), 0.0, 1.0)
        roots = newton_roots(equations.residual_and_jacobian, first + shares * (second - first), upper, roots)
    return roots


def _search_patterns(equations: SelfConsistency, n_starts: int) -> list[Array]:
    """Start with one rate in each population, and with another rate in a stretch of its members.

    Fixed points that differ only in the order of the members count as one, and the most uniform ones are kept.
    """
    rng, upper = np.random.default_rng(0), equations.upper_limits
    _, first_members, population, counts = np.unique(
        equations.population, return_index=True, return_inverse=True, return_counts=True
    )
    n_starts = int(np.clip(n_starts * (_LARGE_COMPONENT / len(upper)) ** 2, 6, n_starts / 4)) // 2 * 2
    uniform = _latin_hypercube(np.minimum.reduceat(upper, first_members), n_starts)[:, population]
    position = np.concatenate([np.linspace(0, 1, count, endpoint=False) for count in counts])
    in_stretch = (position - rng.random((n_starts, 1))) % 1 < rng.random((n_starts, 1))
    starts = np.vstack([uniform, np.where(in_stretch, uniform, rng.permutation(uniform))])
    roots = newton_roots(equations.residual_and_jacobian, starts, upper)

    def means_and_sds(root: Array) -> Array:
        return np.array([(rates.mean(), rates.std()) for rates in np.split(root, first_members[1:])])

    kept: list[tuple[Array, Array]] = []
    for root in sorted(roots, key=lambda root: means_and_sds(root)[:, 1].sum()):
        summary = means_and_sds(root)
        if all(np.abs(summary - other).max() > 10 * DISTINCT for _, other in kept):
            kept.append((root, summary))
    return [root for root, _ in kept[:MAX_KEPT_OF_LARGE]]


def _latin_hypercube(upper: Array, n_starts: int) -> Array:
    """Return scaled rates. Half cover the whole scale, and half the 0.3 to 500 Hz where most fixed points lie."""
    levels = np.tile(np.linspace(0, 1, n_starts // 2), (len(upper), 1))
    shares = np.random.default_rng(0).permuted(levels, axis=1).T
    top = np.minimum(upper, to_scale(500.0))
    bottom = np.minimum(0.5 * top, to_scale(0.3))
    return np.vstack([shares * upper, bottom + shares * (top - bottom)])
