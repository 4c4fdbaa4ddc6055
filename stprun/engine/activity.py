"""A population's spikes in the current step: their counts at every level, and at micro the neurons that fired."""

import math

from stprun.jit.decorators import kernel
from stprun.jit.simd import Real, all_true, at_least, where
from stprun.jit.structs import Floats, Indices, Struct, padded, zeros
from stprun.network.populations import MAX_SPIKES_PER_STEP
from stprun.network.tree import Array


class Activity(Struct):
    """Its arrays run along the population's columns."""

    n_columns: int
    size: Floats
    inverse_size: Floats
    expected: Floats  # the count that was expected in this step; not kept for single neurons
    count: Floats
    count_variance: Floats  # what stands for the count under a square root
    reset_count: Floats  # the neurons that the cohorts or the density reset; see `renewal.draw_counts`
    interval_cv: Floats  # at a population level, an estimate of the coefficient of variation of the intervals
    bin_spikes: Floats  # summed over the bin
    total_spikes: Floats  # summed since the warm-up
    peak_load: Floats  # the most spikes per neuron that were expected in one step
    failed_step: Floats  # in which it diverged, or -1
    failed_load: Floats


def new_activity(size: Array) -> Activity:
    n_columns = len(size)
    expected, count, count_variance, bin_spikes, total_spikes, peak_load, failed_load = (
        zeros(n_columns) for _ in range(7)
    )
    activity = Activity(
        n_columns=n_columns,
        size=padded(size),
        inverse_size=padded(1.0 / size),
        expected=expected,
        count=count,
        count_variance=count_variance,
        reset_count=zeros(n_columns),
        interval_cv=padded(0.0 * size + 1.0),
        bin_spikes=bin_spikes,
        total_spikes=total_spikes,
        peak_load=peak_load,
        failed_step=padded(0.0 * size - 1.0),
        failed_load=failed_load,
    )
    activity.size[n_columns:] = 0.0  # the padding never fires
    return activity


@kernel
def checked_load(activity: Activity, c: int, load: Real, step: int) -> Real:
    """Return `load`, the spikes per neuron that are expected in this step; or 0 in a column that has diverged."""
    is_alive = activity.failed_step[c] < 0.0
    is_bounded = load <= MAX_SPIKES_PER_STEP  # NaN fails this too
    if not all_true(is_alive & is_bounded):
        activity.failed_step[c] = where(is_alive, where(is_bounded, -1.0, step), activity.failed_step[c])
        activity.failed_load[c] = where(is_alive, load, activity.failed_load[c])
        load = where(is_alive & is_bounded, load, 0.0)
    activity.peak_load[c] = at_least(activity.peak_load[c], load)
    return load


@kernel
def emit(activity: Activity, c: int, count: Real, count_variance: Real) -> None:
    """Set the spikes of this step."""
    activity.count[c] = count
    activity.count_variance[c] = count_variance
    activity.bin_spikes[c] += count
    activity.total_spikes[c] += count


class Spikes(Struct):
    """The neurons of one replica that fire in this step, member by member. They are numbered through the array."""

    activity: Activity
    first_column: int
    n_members: int
    neurons: Indices
    total: int
    times: Floats  # in steps; empty for spikes that lie on the time grid


def most_poisson_spikes(size: float) -> int:
    """Return a count that `size` neurons at the highest rate allowed exceed with a probability below 1e-20."""
    mean = MAX_SPIKES_PER_STEP * size
    return int(mean + 10 * math.sqrt(mean) + 50)
