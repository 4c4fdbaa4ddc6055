"""Root finding. The functions take many points at once, and scipy.optimize takes longer to import than an analysis."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stprun.network.tree import Array

# Roots that are closer count as one. Rounding smears a triple root, such as a pitchfork's, over nearly this distance.
DISTINCT = 1e-4
_ROUNDING = 1e-13  # a smaller residual is as good as zero
_ZOOM_POINTS, _ZOOM_ROUNDS = 33, 6
_NEWTON_ITERATIONS = 60
_LONGEST_NEWTON_STEP = 2.0


def bracketed_root(
    function: Callable[[float], float], low: float, high: float, at_low: float, at_high: float, tolerance: float
) -> float:
    """Return where a function changes its sign, given its values at both ends of a bracket (Ridders 1979)."""
    root = math.inf
    while high - low > tolerance:
        middle = 0.5 * (low + high)
        at_middle = function(middle)
        norm = math.hypot(at_middle, math.sqrt(abs(at_low)) * math.sqrt(abs(at_high)))
        if not norm > 0.0:
            return middle
        previous, root = root, middle + (middle - low) * at_middle / math.copysign(norm, at_low - at_high)
        if abs(root - previous) <= tolerance and low < root < high:
            return root
        for point, value in ((middle, at_middle), (root, function(root))):
            if value == 0.0:
                return point
            if low < point < high and (value > 0.0) == (at_low > 0.0):
                low, at_low = point, value
            elif low < point < high:
                high, at_high = point, value
    return 0.5 * (low + high)


def all_roots(function: Callable[[Array], Array], grid: Array) -> list[float]:
    """Return the roots of a function of one variable, including pairs that hide between two points of the grid."""
    values = function(grid)
    distance = np.abs(values)
    signs = np.where(distance < _ROUNDING, 0.0, np.sign(values))
    brackets = [(grid[i], grid[i + 1], values[i], values[i + 1]) for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)]
    is_dip = (distance[1:-1] < distance[:-2]) & (distance[1:-1] <= distance[2:])
    for i in np.flatnonzero(is_dip & (np.abs(signs[:-2] + signs[1:-1] + signs[2:]) == 3)):
        bottom, at_bottom = _bottom_of_dip(function, grid[i], grid[i + 2], signs[i])
        if at_bottom * signs[i] < 0:
            brackets.append((grid[i], bottom, values[i], at_bottom))
            brackets.append((bottom, grid[i + 2], at_bottom, values[i + 2]))

    def at_one_point(point: float) -> float:
        return float(function(np.array([point]))[0])

    roots = [bracketed_root(at_one_point, *bracket, tolerance=1e-14) for bracket in brackets]
    return sorted([*roots, *grid[signs == 0]])


def _bottom_of_dip(function: Callable[[Array], Array], low: float, high: float, sign: float) -> tuple[float, float]:
    """Zoom in on a function's closest approach to zero until it changes its sign. Return that point and its value."""
    for _ in range(_ZOOM_ROUNDS):
        points = np.linspace(low, high, _ZOOM_POINTS)
        values = function(points)
        best = int(np.argmin(sign * values))
        if sign * values[best] < 0:
            break
        low, high = points[max(best - 1, 0)], points[min(best + 1, _ZOOM_POINTS - 1)]
    return points[best], values[best]


def newton_roots(
    function: Callable[[Array], tuple[Array, Array]], starts: Array, upper: Array, known: Sequence[Array] = ()
) -> list[Array]:
    """Return the `known` roots, and those between 0 and `upper` that damped Newton steps reach from rows of `starts`.

    `function` returns its values and its Jacobians.
    """
    roots = list(known)
    points, previous_steps = starts, np.zeros_like(starts)
    trust_radius = np.full(len(starts), _LONGEST_NEWTON_STEP)
    for _ in range(_NEWTON_ITERATIONS):
        values, jacobians = function(points)
        residuals = np.abs(values).max(axis=1)
        try:
            steps = -np.linalg.solve(jacobians, values[..., None])[..., 0]
        except np.linalg.LinAlgError:
            steps = -(np.linalg.pinv(jacobians) @ values[..., None])[..., 0]
        steps[residuals < _ROUNDING] = 0.0  # along a continuum of roots, rounding error is enough for a step
        lengths = np.abs(steps).max(axis=1)
        has_converged = (lengths < 1e-9) & (residuals < 1e-3)
        for root in np.maximum(points + steps, 0.0)[has_converged]:
            if _is_new(root[None], roots)[0]:
                roots.append(root)

        has_overshot = (steps * previous_steps).sum(axis=1) < 0
        trust_radius = np.where(has_overshot, 0.5 * trust_radius, np.minimum(1.2 * trust_radius, _LONGEST_NEWTON_STEP))
        damping = trust_radius / np.maximum(lengths, trust_radius)
        moved = np.clip(points + steps * damping[:, None], 0.0, upper)
        is_moving = (trust_radius > 1e-3) & (np.abs(moved - points).max(axis=1) > 1e-12)
        goes_on = ~has_converged & is_moving & _is_new(moved, roots)
        points, previous_steps, trust_radius = moved[goes_on], steps[goes_on], trust_radius[goes_on]
        if not len(points):
            break
    return roots


def _is_new(points: Array, roots: list[Array]) -> Array:
    """Say for each row of `points` whether it is distinct from all roots."""
    if not roots:
        return np.ones(len(points), bool)
    return (np.abs(points[:, None] - np.array(roots)).max(axis=2) > DISTINCT).all(axis=1)
