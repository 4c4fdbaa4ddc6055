"""The kinds of array that the theory's modules pass to each other, and small tools for them."""

from collections.abc import Iterable
from functools import cache
from itertools import accumulate, pairwise

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from stprun.network.tree import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Complex = NDArray[np.complex128]
Numbers = NDArray[np.inexact]  # real or complex

# For a real formula f, the imaginary part of f(x + i h) is h f'(x), without the cancellation of a finite difference.
COMPLEX_STEP = 1e-40
BATCH_NUMBERS = 2**19  # in the arrays that are worked on at a time


def consecutive_slices(lengths: Iterable[int]) -> list[slice]:
    """Return the slices of blocks with these lengths that lie end to end."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]


def batches(n_items: int, numbers_per_item: int) -> list[slice]:
    """Split items into slices whose arrays stay small."""
    length = BATCH_NUMBERS // max(numbers_per_item, 1) + 1
    return [slice(start, start + length) for start in range(0, n_items, length)]


@cache
def chebyshev_rule(n_points: int) -> tuple[Array, Array]:
    """Return the Chebyshev points from -1 to 1, and the matrix from a function's values there to its series."""
    points = chebyshev.chebpts2(n_points)
    return points, np.linalg.inv(chebyshev.chebvander(points, n_points - 1)).astype(float)
