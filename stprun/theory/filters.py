"""The transfer functions of the linear filters in one time step of the population levels.

A deviation at the frequency f is multiplied by z = exp(2 pi i f step) in each step. The functions take `dz` = z - 1,
which keeps its digits at low frequencies, as a column (frequency, 1). With dz = 0 they give the steady state.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stprun.equations.membrane import FilterGains, filter_gains, phi
from stprun.equations.noise import WHITE_BELOW, current_memory, filtered_skew
from stprun.network.delays import Delay, delay_on_grid
from stprun.network.distributions import Parameter
from stprun.network.synapses import Receptor
from stprun.network.tree import Array
from stprun.theory.arrays import Complex, Numbers


def low_pass(decay: Array, dz: Numbers) -> Numbers:
    """Return the transfer from u to x, which is read before a step sets it to decay * x + (1 - decay) * u."""
    relaxation = np.maximum(1.0 - decay, 1e-100)
    return relaxation / (dz + relaxation)


def receptor_transfer(receptor: Receptor, leak_exponent: Array, step: float, dz: Complex) -> Complex:
    """Return the transfer from a receptor's input to its effect in the same step. It is 1 at 0 Hz."""
    return _filtered(filter_gains(step, leak_exponent, receptor.tau_s, receptor.tau_rise), dz)


def _filtered(gains: FilterGains, dz: Complex) -> Complex:
    """Solve the recursions `rise_step` and `filter_step` of `equations.membrane`."""
    r = low_pass(gains.r_decay, dz)
    s = low_pass(gains.s_decay, dz) + (r - 1.0) * gains.r_to_s / (dz + (1.0 - gains.s_decay))
    effect = gains.input_effect + gains.s_effect * s + gains.r_effect * r
    return effect / (gains.input_effect + gains.s_effect + gains.r_effect)


def noise_transfer(receptor: Receptor, tau_m: Array, dt: float, step: float, dz: Numbers) -> tuple[Numbers, Numbers]:
    """Return the transfers from private input spikes to the variance and the third cumulant of the free potential.

    The inputs are the sums of the squared and of the cubed weights (mV) that reach a neuron in a second. This solves
    the recursions `current_step` and `variance_step` of `equations.noise`. For short steps and at 0 Hz it tends to
    Campbell's theorem, by which the first transfer is tau_m^2 / (2 (tau_m + tau_s)).
    """
    z = 1.0 + dz
    leak = np.exp(-step / tau_m)
    uptake = phi(step / tau_m)
    tau_s = np.where(receptor.correlation_time < WHITE_BELOW * dt, 0.0, receptor.correlation_time)
    memory = current_memory(step, tau_s)
    arriving = step * z * low_pass(memory**2, dz)

    current_variance = uptake**2 * arriving * (1.0 - memory) / (1.0 + memory)
    covariance = current_variance * memory * low_pass(leak * memory, dz) / (1.0 - leak * memory)
    variance = (current_variance + 2.0 * leak * covariance) * z / (dz - np.expm1(-2.0 * step / tau_m))

    current_third = uptake**3 * arriving * filtered_skew(tau_m, tau_s)
    return variance, current_third * z / (dz - np.expm1(-3.0 * step / tau_m))


@dataclass(frozen=True, eq=False)
class Transmission:
    """How a connection's release reaches its target in time: after a delay, and through a receptor."""

    delay: Parameter  # s, along the source's members
    receptor: Receptor
    leak_exponent: Array  # step / tau_m of the target's members, or 0 for rate units
    dt: float  # s, to which delays are rounded
    step: float  # s

    @cached_property
    def _delay_in_steps(self) -> Delay:
        bypassed_filter = self.receptor.tau_s[:1] * (self.receptor.tau_rise is None)
        return delay_on_grid(self.delay, bypassed_filter, self.dt, round(self.step / self.dt))

    @cached_property
    def _gains(self) -> FilterGains:
        return filter_gains(self.step, self.leak_exponent, self.receptor.tau_s, self.receptor.tau_rise)

    def transfer(self, dz: Complex) -> Complex:
        """Return the transfer as (frequency, target member, source member). It is 1 at 0 Hz."""
        delay = self._delay_in_steps
        one_step = 1.0 / (1.0 + dz)
        powers = one_step**delay.shortest * np.vander(one_step[:, 0], len(delay.shares), increasing=True)
        delayed = powers @ (delay.shares * (1.0 - delay.overdue))
        transfer = _filtered(self._gains, dz)[:, :, None] * delayed[:, None]
        if delay.overdue.any():
            transfer += (delay.overdue * one_step)[:, None]
        return transfer
