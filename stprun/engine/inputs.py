"""What reaches a population as a whole: the mean of its input, and at a population level how its neurons' inputs
differ.
"""

import numpy as np

from stprun.engine.ports import DOWN, UP, Cells, Clock, Noise
from stprun.engine.projections import Scaled, inbox
from stprun.engine.site import Phase, Site
from stprun.equations.neurons import BRIEF, current_step, filter_gains, filter_step, noise_gains, phi, spread_step
from stprun.jit.elementary import within
from stprun.jit.simd import at_least, broadcast, simd_range, where
from stprun.jit.structs import Floats, Floats2D, Struct, filled
from stprun.network.populations import Neurons as Neuron
from stprun.network.tree import Array as Values

# Lines of `Scatter.arriving`, each for jumps UP and DOWN. The third cumulants are taken positive.
VARIANCE, THIRD = 0, 2


class Channel(Struct):
    """The mean input through one synaptic filter."""

    arriving: Floats  # in this step, in mV
    direct: list[Scaled]  # and what is yet to be added to that; taking it here spares a stage, and its wait
    current: Floats
    from_current: Floats
    from_arriving: Floats
    decay: Floats


class Inputs(Struct):
    cells: Cells
    channels: list[Channel]


def add_channels(site: Site, model: Neuron, taus: tuple[Values, ...]) -> list[Channel]:
    channels = []
    for tau_s in taus:
        from_current, from_y, decay = filter_gains(site.dt, model.tau_m, tau_s)
        gains = {"from_current": filled(from_current / site.dt), "from_arriving": filled(from_y / site.dt)}
        channels.append(Channel(arriving=inbox(site), direct=[], current=site.blank(), decay=filled(decay), **gains))
    site.program.add(Phase.RECEIVE, receive, Inputs(cells=site.cells, channels=channels))
    return channels


def receive(inputs: Inputs, clock: Clock) -> None:
    cells = inputs.cells
    for c in simd_range(cells.columns):
        drive = cells.signal[c] * cells.gain[c]
        for index in range(len(inputs.channels)):
            own = inputs.channels[index]
            arriving = own.arriving[c]
            for each in range(len(own.direct)):
                arriving += own.direct[each].weights[c] * own.direct[each].sent[c]
            rise, own.current[c] = filter_step(
                own.current[c], arriving, own.from_current[c], own.from_arriving[c], own.decay[c]
            )
            drive, own.arriving[c] = drive + rise, 0.0
        cells.drive[c] = drive


class Scatter(Struct):
    """The private input through one synaptic filter."""

    arriving: Floats2D
    memory: Floats  # of the current over a step; 0 for white noise
    skew_share: Floats  # of a third cumulant, what the filter lets through to the potential
    current: Floats  # its variance, in mV a step
    third: Floats
    link: Floats  # its covariance with the free potential


class Scatters(Struct):
    cells: Cells
    channels: list[Scatter]
    landed: Floats  # what is left at the end of a step of an input that arrives in it
    own: Floats  # the variance that `sigma` adds in a step
    noise: Noise


def add_noise(site: Site, model: Neuron, taus: tuple[Values, ...]) -> list[Scatter]:
    """Give the site its `noise`."""
    dt, tau_m, channels = site.dt, model.tau_m, []
    for tau_s in taus:
        memory, skew_share = map(filled, noise_gains(dt, tau_m, tau_s))
        state = {name: site.blank() for name in ("current", "third", "link")}
        channels.append(Scatter(arriving=inbox(site, 4), memory=memory, skew_share=skew_share, **state))
    site.slowest_noise = np.max([tau_s * (tau_s >= BRIEF * dt) for tau_s in taus], axis=0)
    lines = {name: site.blank() for name in ("white", "current", "memory", "current_third", "variance", "third")}
    site.noise = Noise(jump_variance=site.blank(2), jump_third=site.blank(2), **lines)
    own = site.blank() if model.sigma is None else filled(sigma_variance(model, dt))
    row = Scatters(
        cells=site.cells,
        channels=channels,
        landed=filled(phi(dt / tau_m)),
        own=own,
        noise=site.noise,
    )
    site.program.add(Phase.RECEIVE, receive_noise, row)
    return channels


def sigma_variance(model: Neuron, dt: float) -> Values:
    """What `sigma` adds to the variance of V in a step."""
    assert model.sigma is not None
    return -0.5 * model.sigma**2 * np.expm1(-2 * dt / model.tau_m)


def receive_noise(row: Scatters, clock: Clock) -> None:
    """The filtered inputs become one current, which has their variance and gives the potential the same."""
    noise = row.noise
    for c in simd_range(row.cells.columns):
        leak, landed, white = row.cells.leak[c], row.landed[c], row.own[c]
        variance, third = leak * leak * noise.variance[c] + white, leak * leak * leak * noise.third[c]
        current = lasting = current_third = ups = downs = up_thirds = down_thirds = broadcast(0.0)
        for index in range(len(row.channels)):
            own, square = row.channels[index], landed * landed
            memory, arriving = own.memory[c], own.arriving
            up = at_least(arriving[VARIANCE + UP, c], 0.0) * square
            down = at_least(arriving[VARIANCE + DOWN, c], 0.0) * square
            up_third = arriving[THIRD + UP, c] * square * landed
            down_third = arriving[THIRD + DOWN, c] * square * landed
            for line in range(4):
                arriving[line, c] = 0.0
            II, III = current_step(own.current[c], own.third[c], up + down, up_third - down_third, memory)
            own.current[c], own.third[c] = II, III
            more, own.link[c] = spread_step(broadcast(0.0), own.link[c], II, broadcast(0.0), leak, memory)
            variance, third = variance + more, third + own.skew_share[c] * III

            is_white = where(memory > 0.0, 0.0, 1.0)
            ups, downs = ups + is_white * up, downs + is_white * down
            up_thirds, down_thirds = up_thirds + is_white * up_third, down_thirds + is_white * down_third
            current, current_third = current + (1.0 - is_white) * II, current_third + (1.0 - is_white) * III
            lasting += (1.0 - is_white) * II * (1.0 + leak * memory) / (1.0 - leak * memory)
        noise.white[c], noise.variance[c], noise.third[c] = white + ups + downs, variance, third
        noise.jump_variance[UP, c], noise.jump_variance[DOWN, c] = ups, downs
        noise.jump_third[UP, c], noise.jump_third[DOWN, c] = up_thirds, down_thirds
        noise.current[c], noise.current_third[c] = current, current_third
        noise.memory[c] = within((lasting - current) / at_least((lasting + current) * leak, 1e-200), 0.0, 1.0 - 1e-9)


class Shots(Struct):
    """A background at a population level."""

    rate: Floats
    weight: Floats
    mean: Floats
    scatter: Floats2D


def receive_shots(row: Shots, clock: Clock) -> None:
    for c in simd_range(len(row.rate)):
        weight, count = row.weight[c], row.rate[c] * clock.dt
        row.mean[c] += weight * count
        for sign in (UP, DOWN):
            size = at_least(weight if sign == UP else -weight, 0.0)
            row.scatter[VARIANCE + sign, c] += size * size * count
            row.scatter[THIRD + sign, c] += size * size * size * count
