"""What the two solvers for integrate-and-fire neurons share: the draw of the count, and what their neurons carry."""

import math

import numpy as np

from stprun.engine.activity import Activity, checked_load, emit
from stprun.engine.context import EMPTY, EMPTY_2D, BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.jit import sampling
from stprun.jit.structs import Floats, Floats2D, Integers, Streams, Struct

_LEAST_EQUIVALENT_SIZE = 20.0  # neurons that would fire all spikes of a member at the rate of one class


class PerNeuronMoments(Struct):
    """Quantities that belong to each neuron, decay between its spikes, and jump at them, as (quantity, column).

    The solver sets `firing`, `everyone` and `finite_size_gain`, and the synapses answer with `post_spike`.
    """

    decay: Floats2D  # over a step
    firing: Floats2D  # the mean over the neurons that are expected to fire in this step
    everyone: Floats2D
    post_spike: Floats2D  # the mean over those that fired, just afterwards; before the first step, over all neurons
    finite_size_gain: Floats  # how much more likely than the average a neuron is to fire that the solver has lost


NO_MOMENTS = PerNeuronMoments(
    decay=EMPTY_2D, firing=EMPTY_2D, everyone=EMPTY_2D, post_spike=EMPTY_2D, finite_size_gain=EMPTY
)


class RenewalCounts(Struct):
    activity: Activity  # whose `expected` the solvers set
    candidates: Floats  # by column, the neurons among which the count is drawn; the solvers set this too
    member_starts: Integers
    is_noisy: bool
    streams: Streams  # by member


def add_renewal_counts(context: BuildContext, candidates: Floats) -> None:
    counts = RenewalCounts(
        activity=context.activity,
        candidates=candidates,
        member_starts=context.member_starts.astype(np.int64),
        is_noisy=context.level.noisy,
        streams=context.streams("count", per_replica=len(context.member_size) // len(context.replicas)),
    )
    context.program.add(Phase.FIRE, draw_counts, counts)


def draw_counts(counts: RenewalCounts, clock: Clock) -> None:
    """Draw a binomial count for each member, and share it among its classes as they were expected to fire.

    In a small member, a class with a high rate may stand for one neuron or less. It would then often have to reset more
    neurons than it has, which biases the rate. So the fluctuation of its `reset_count` is damped.
    """
    activity = counts.activity
    for member in range(len(counts.member_starts) - 1):
        first, end = counts.member_starts[member], counts.member_starts[member + 1]
        expected = candidates = 0.0
        for c in range(first, end):
            load = checked_load(activity, c, activity.expected[c] * activity.inverse_size[c], clock.step)
            activity.expected[c] = load * activity.size[c]
            expected += activity.expected[c]
            candidates += counts.candidates[c]
        count = expected
        if counts.is_noisy:
            n = max(math.floor(candidates + 0.5), math.ceil(expected - 1e-9), 1)
            count = sampling.binomial(counts.streams, member, float(n), min(expected / n, 1.0))
        for c in range(first, end):
            share = count * (activity.expected[c] / expected) if count > 0.0 else 0.0
            emit(activity, c, share, share)
            activity.reset_count[c] = share
            if end - first > 1 and activity.expected[c] > 0.0:
                equivalent_size = activity.size[c] * expected / activity.expected[c]
                damping = max(1.0 - equivalent_size / _LEAST_EQUIVALENT_SIZE, 0.0)
                activity.reset_count[c] -= damping * (share - activity.expected[c])
