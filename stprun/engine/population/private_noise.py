"""The private noise of a column in each step, gathered from `sigma`, the backgrounds and sparse wiring.

Noise without a filter is white, and may come in jumps. All filtered noise counts as one Ornstein-Uhlenbeck current,
which gives the potential the same variance. A conductance counts with its driving force at the
threshold.
"""

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.population.linear_membrane import LinearMembrane
from stprun.engine.receptors import Channel
from stprun.equations.membrane import linearized_driving_force
from stprun.equations.noise import WHITE_BELOW, current_memory, current_step, filtered_skew, variance_step
from stprun.jit.elementary import clip
from stprun.jit.simd import SIMD_WIDTH, at_least, broadcast, simd_range, where
from stprun.jit.structs import Floats, Floats2D, Struct, padded, zeros
from stprun.network.input_statistics import TypicalInput, efficacy, reference_potential
from stprun.network.populations import Neurons
from stprun.network.tree import Array

# The rows of cumulants of jumps. The third cumulants are taken positive.
UP_VARIANCE, DOWN_VARIANCE, UP_THIRD, DOWN_THIRD = range(4)
# Unequal filters can be merged so as to keep the variance of the current, or to a slower and weaker current that keeps
# the potential's correlation time. This weight of the second has the rates of micro in open loop.
_SLOW_WEIGHT = 2 / 3


class PrivateNoise(Struct):
    """By column, in powers of mV. Each is the effect on V of one step."""

    white: Floats  # the variance of what is new in each step
    jumps: Floats2D  # the part of that which is due to jumps, and their third cumulants
    current: Floats  # the variance of the filtered current, at the reference potential
    current_slope: Floats  # with conductances, that variance is current + slope * x + curvature * x^2 at x mV above
    current_curvature: Floats
    memory: Floats  # the current's correlation from one step to the next
    current_third: Floats  # the third cumulant that it adds to V in a step
    variance: Floats  # of a potential that is never reset
    third: Floats  # its third cumulant


class NoiseChannel(Struct):
    """The private input through one receptor."""

    arriving: Floats2D  # in this step, as rows of cumulants of jumps; with a vector to spare
    memory: Floats  # 0 for white noise
    filter_time: Floats  # in steps
    force_slope: Floats  # 1/mV, the relative change of the driving force with V
    current: Floats  # the variance
    third: Floats
    covariance: Floats  # of the current with the free potential


class NoiseSum(Struct):
    n_columns: int
    membrane: LinearMembrane
    sigma_variance: Floats  # sigma^2 dt / tau_m
    channels: list[NoiseChannel]
    noise: PrivateNoise


def sum_noise(total: NoiseSum, clock: Clock) -> None:
    noise = total.noise
    for c in simd_range(total.n_columns):
        leak, uptake = total.membrane.leak[c], total.membrane.uptake[c]
        white = total.sigma_variance[c] * uptake * 0.5 * (1.0 + leak)
        variance = leak * leak * noise.variance[c] + white
        third = leak * leak * leak * noise.third[c]
        current = slope = curvature = lasting = slow = current_third = broadcast(0.0)
        for row in range(4):
            noise.jumps[row, c] = 0.0
        for index in range(len(total.channels)):
            channel, arriving = total.channels[index], total.channels[index].arriving
            memory, square = channel.memory[c], uptake * uptake
            up, down = (
                at_least(arriving[UP_VARIANCE, c], 0.0) * square,
                at_least(arriving[DOWN_VARIANCE, c], 0.0) * square,
            )
            up_third, down_third = arriving[UP_THIRD, c] * square * uptake, arriving[DOWN_THIRD, c] * square * uptake
            for row in range(4):
                arriving[row, c] = 0.0
            II, III = current_step(channel.current[c], channel.third[c], up + down, up_third - down_third, memory)
            channel.current[c], channel.third[c] = II, III
            added, channel.covariance[c] = variance_step(0.0, channel.covariance[c], II, 0.0, leak, memory)
            variance += added
            III *= filtered_skew(total.membrane.time_constant[c], channel.filter_time[c])
            third += III

            is_white = where(memory > 0.0, 0.0, 1.0)
            noise.jumps[UP_VARIANCE, c] += is_white * up
            noise.jumps[DOWN_VARIANCE, c] += is_white * down
            noise.jumps[UP_THIRD, c] += is_white * up_third
            noise.jumps[DOWN_THIRD, c] += is_white * down_third
            filtered = (1.0 - is_white) * II
            current += filtered
            slope += filtered * 2.0 * channel.force_slope[c]
            curvature += filtered * channel.force_slope[c] * channel.force_slope[c]
            gain = (1.0 + leak * memory) / (1.0 - leak * memory)  # on the variance of V, beside white noise
            lasting += filtered * gain
            slow += filtered * gain * gain
            current_third += (1.0 - is_white) * III
        shrink = 1.0 + _SLOW_WEIGHT * (lasting * lasting / at_least(slow * current, 1e-200) - 1.0)
        current, slope, curvature = current * shrink, slope * shrink, curvature * shrink
        noise.white[c] = white + noise.jumps[UP_VARIANCE, c] + noise.jumps[DOWN_VARIANCE, c]
        noise.variance[c], noise.third[c] = variance, third
        noise.current[c], noise.current_third[c] = current, current_third
        noise.current_slope[c], noise.current_curvature[c] = slope, curvature
        noise.memory[c] = clip((lasting - current) / at_least((lasting + current) * leak, 1e-200), 0.0, 1.0 - 1e-9)


class BackgroundNoise(Struct):
    rate: Floats  # Hz
    cumulants: Floats2D  # that each Hz adds in a step
    arriving: Floats2D


def add_background_noise(background: BackgroundNoise, clock: Clock) -> None:
    for c in simd_range(len(background.rate)):
        for row in range(4):
            background.arriving[row, c] += background.cumulants[row, c] * background.rate[c]


class NoiseInputs:
    """Builds a population's `PrivateNoise`. Its arrays run along the columns."""

    def __init__(
        self, context: BuildContext, neurons: Neurons, typical: TypicalInput, membrane: LinearMembrane
    ) -> None:
        self._context, self._neurons = context, neurons
        self.typical, self.membrane = typical, membrane
        self._channels: dict[int, NoiseChannel] = {}
        self.slowest_filter = np.zeros(context.n_columns)  # s, of those that the noise comes through
        self.has_white_noise = np.full(context.n_columns, False) if neurons.sigma is None else neurons.sigma > 0
        self.noise = PrivateNoise(
            white=context.zeros(),
            jumps=context.zeros(4),
            current=context.zeros(),
            current_slope=context.zeros(),
            current_curvature=context.zeros(),
            memory=context.zeros(),
            current_third=context.zeros(),
            variance=context.zeros(),
            third=context.zeros(),
        )
        self.sigma_variance = (0.0 if neurons.sigma is None else neurons.sigma**2) * context.dt / neurons.tau_m
        self._sum = NoiseSum(
            n_columns=context.n_columns,
            membrane=membrane,
            sigma_variance=padded(self.sigma_variance),
            channels=[],
            noise=self.noise,
        )
        context.program.add(Phase.RECEIVE, sum_noise, self._sum)

    def efficacy(self, channel: Channel) -> Array:
        """Return the jump of V (mV) for a weight of 1. It is never zero, so that a slope can be relative to it."""
        jump = efficacy(channel.receptor, self._neurons)
        return np.where(np.abs(jump) < 1e-3, 1e-3, jump)

    def arriving(self, channel: Channel) -> Floats2D:
        """Return the cumulants that a source of noise through this receptor must add to in each step."""
        if id(channel) not in self._channels:
            self._channels[id(channel)] = self._new_channel(channel)
            self._sum.channels.append(self._channels[id(channel)])
        return self._channels[id(channel)].arriving

    def _new_channel(self, channel: Channel) -> NoiseChannel:
        context, receptor, tau = self._context, channel.receptor, channel.receptor.correlation_time
        is_filtered = tau >= WHITE_BELOW * context.grid.timing.dt
        self.slowest_filter = np.maximum(self.slowest_filter, tau * is_filtered)
        self.has_white_noise = self.has_white_noise | ~is_filtered
        force_slope = np.zeros(context.n_columns)
        if receptor.reversal is not None:
            magnesium = 0.0 if receptor.magnesium is None else receptor.magnesium
            slope = linearized_driving_force(reference_potential(self._neurons), receptor.reversal, magnesium)[1]
            force_slope = -slope / self.efficacy(channel)
        return NoiseChannel(
            arriving=zeros(4, context.n_columns + SIMD_WIDTH),
            memory=padded(current_memory(context.dt, tau * is_filtered)),
            filter_time=padded(tau * is_filtered / context.dt),
            force_slope=padded(force_slope),
            current=context.zeros(),
            third=context.zeros(),
            covariance=context.zeros(),
        )

    def add_background(self, channel: Channel, weight: Array, rate: Floats) -> None:
        jump = weight * self.efficacy(channel)
        up, down = np.maximum(jump, 0.0), np.maximum(-jump, 0.0)
        cumulants = padded(self._context.dt * np.array([up**2, down**2, up**3, down**3]))
        background = BackgroundNoise(rate=rate, cumulants=cumulants, arriving=self.arriving(channel))
        self._context.program.add(Phase.SEND, add_background_noise, background)
