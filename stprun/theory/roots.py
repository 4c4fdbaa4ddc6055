"""Roots of functions that take many points at once. scipy.optimize takes longer to import than a whole analysis."""

from collections.abc import Callable

import numpy as np

from stprun.theory.solution import Array

Function = Callable[[Array], Array]
_ZOOM = 33
# Rounding smears a triple root, such as a pitchfork's, over nearly this much.
DISTINCT = 1e-4


def all_roots(function: Function, grid: Array) -> list[float]:
    """Every sign change of a smooth function, those in a dip between two grid points included."""
    values = function(grid)
    size, above = np.abs(values), values > 0
    brackets = [(grid[i], grid[i + 1]) for i in np.flatnonzero(above[:-1] != above[1:])]
    closest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & (above[:-2] == above[2:])
    for i in np.flatnonzero(closest & (above[1:-1] == above[2:])):
        turn = _crossing_dip(function, grid[i], grid[i + 2], bool(above[i]))
        if turn is not None:
            brackets += [(grid[i], turn), (turn, grid[i + 2])]
    return sorted(_narrow(function, *bracket) for bracket in brackets)


def _crossing_dip(function: Function, low: float, high: float, above: bool) -> float | None:
    """A point at which the function has the other sign, found by zooming in on its closest approach to zero."""
    for _ in range(6):
        points = np.linspace(low, high, _ZOOM)
        values = function(points) * (1.0 if above else -1.0)
        best = int(values.argmin())
        if values[best] < 0:
            return float(points[best])
        low, high = points[max(best - 1, 0)], points[min(best + 1, _ZOOM - 1)]
    return None


def _narrow(function: Function, low: float, high: float) -> float:
    for _ in range(9):
        points = np.linspace(low, high, _ZOOM)
        above = function(points) > 0
        first = int(np.argmax(above[1:] != above[0]))
        low, high = points[first], points[first + 1]
    return 0.5 * float(low + high)


def newton_roots(
    function: Callable[[Array], tuple[Array, Array]],
    starts: Array,
    upper: Array,
    found: list[Array],
    progress: Callable[[], None],
) -> list[Array]:
    """`found`, and the other roots between 0 and `upper` that damped Newton steps reach from the rows of `starts`.

    `function` gives its values and its slopes.
    """
    points, reach = starts, np.full(len(starts), 2.0)
    previous = np.zeros_like(points)
    roots = list(found)
    for _ in range(60):
        progress()
        values, slopes = function(points)
        try:
            steps = -np.linalg.solve(slopes, values[..., None])[..., 0]
        except np.linalg.LinAlgError:
            steps = -(np.linalg.pinv(slopes) @ values[..., None])[..., 0]
        # Along a continuum of roots, rounding error is enough for a step.
        steps[np.abs(values).max(axis=1) < 1e-13] = 0.0
        length = np.abs(steps).max(axis=1)
        done = (length < 1e-9) & (np.abs(values).max(axis=1) < 1e-3)
        for root in np.maximum(points + steps, 0.0)[done]:
            if all(np.abs(root - known).max() > DISTINCT for known in roots):
                roots.append(root)
        # A start that turns back has overshot, so its steps shrink.
        reach = np.where((steps * previous).sum(axis=1) < 0, 0.5 * reach, np.minimum(1.2 * reach, 2.0))
        moved = np.clip(points + steps * (reach / np.maximum(length, reach))[:, None], 0.0, upper)
        going = ~done & (reach > 1e-3) & (np.abs(moved - points).max(axis=1) > 1e-12)
        for root in roots:
            going &= np.abs(moved - root).max(axis=1) > DISTINCT
        points, previous, reach = moved[going], steps[going], reach[going]
        if not len(points):
            break
    return roots
