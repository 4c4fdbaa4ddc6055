"""A connection's synapses as a population: the paper's first- and second-order mean fields.

The step is exponential Euler: each moment becomes e^(-z) times itself plus phi(z) times its jump, which is taken from
the state at the start of the step. That has the paper's steady states exactly, for any dt.
"""

import math

import numpy as np

from stprun.compiled.jit import kernel
from stprun.config.schema import Stp
from stprun.engine import sampling
from stprun.engine.arena import Fields, Row
from stprun.equations import stp
from stprun.equations.neurons import phi

FIELDS = {
    "U": float,
    "U0": float,
    "moments": (float, (5,)),
    "decay": (float, (5,)),  # of each moment over a step
    "uptake": (float, (5,)),  # what is left of a jump at the end of its step
    "lasts_f": float,  # 0 where a time constant of zero undoes a jump at once, else 1
    "lasts_d": float,
    "noisy": np.bool_,
    "stream": sampling.STREAM,
}


def configure(synapse: Stp, dt: float) -> Fields:
    """The fields of a plastic connection at any level."""
    exponents = [rate * dt for rate in stp.decay_rates(synapse.tau_f, synapse.tau_d)]
    return {
        "U": synapse.U,
        "U0": synapse.U0,
        "decay": [math.exp(-z) for z in exponents],
        "uptake": [phi(z) for z in exponents],
        "lasts_f": stp.fade(0.0, synapse.tau_f),
        "lasts_d": stp.fade(0.0, synapse.tau_d),
    }


@kernel
def within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel
def draw_deviations(link: Row, m: stp.Moments) -> tuple[float, float]:
    """How far the u and x of one synapse, drawn at random, are from the means."""
    var_u, var_x, cov = stp.valid_covariance(m)
    z1, z2 = sampling.normal_pair(link.stream)
    return stp.deviations(var_u, var_x, cov, z1, z2)


@kernel
def step_mean_field(link: Row, source: Row, second_order: bool) -> float:
    """The step's total release."""
    U, U0, now = link.U, link.U0, link.moments
    m = (now[0], now[1], now[2], now[3], now[4]) if second_order else stp.moments_from(now[0], now[1], 0.0, 0.0, 0.0)
    n, root_n, eps_u, eps_x = source.count, 0.0, 0.0, 0.0
    if link.noisy and source.count_variance > 0.0:
        root_n = math.sqrt(source.count_variance)
        eps_u, eps_x = draw_deviations(link, m)
    u, x, _ = stp.means(m[0], m[1], m[4], U0)
    mean, noise = stp.mean_jump(m, U, U0), stp.noise_jump(u, x, U, U0, eps_u, eps_x)

    # The limits on a and b keep u and x in [0, 1]. Those on the second moments only act when dt is far too long.
    low, high = (-U0, 0.0, -1.0, -1.0, -1.0), (1.0 - U0, 1.0, 1.0, 1.0, 1.0)
    for i in range(5):
        jump = (mean[i] * n + noise[i] * root_n) * source.share
        now[i] = within(link.decay[i] * m[i] + link.uptake[i] * jump, low[i], high[i])
    link.sum_a += 0.5 * (m[0] + now[0])
    link.sum_b += 0.5 * (m[1] + now[1])
    link.sum_ab += 0.5 * (m[4] + (now[4] if second_order else now[0] * now[1]))
    return mean[1] * n + noise[1] * root_n
