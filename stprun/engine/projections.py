"""What a population sends to all neurons of another alike: delays, and the matrix between their members."""

from typing import Any

import numpy as np

from stprun.engine.ports import Cells, Clock
from stprun.engine.site import Phase, Site
from stprun.equations.neurons import evenness
from stprun.equations.stp import private_powers
from stprun.jit.simd import SIMD_WIDTH, at_least, at_most, broadcast, simd_range
from stprun.jit.structs import Floats, Floats2D, Integers, Struct, filled, tail, zeros
from stprun.network.delays import delay_shares

_SLOW = 0.05  # s, over which a rate is averaged where only its lasting part counts
_SELDOM = 16  # steps


class Line(Struct):
    latest: Floats  # what was sent in the last step
    ring: Floats2D  # its length is a power of two
    shortest: int
    shares: Floats2D  # of each delay from the shortest on
    delayed: Floats


def delayed(site: Site, latest: Floats, delay: Any, steps: range) -> Floats:
    """What was in `latest` a delay ago. `delay` is an array or a spread along the site's columns."""
    if steps.stop == 2:
        return latest
    line = Line(
        latest=latest,
        ring=site.blank(1 << (steps.stop - 2).bit_length()),
        shortest=steps.start,
        shares=filled(delay_shares(delay, steps, site.dt)),
        delayed=site.blank(),
    )
    site.program.add(Phase.SEND, delay_line, line)
    return line.delayed


def delay_line(line: Line, clock: Clock) -> None:
    last, newest = len(line.ring) - 1, clock.step + 1 - line.shortest
    for c in simd_range(len(line.delayed)):
        line.ring[clock.step & last, c] = line.latest[c]
        arrived = broadcast(0.0)
        for tap in range(len(line.shares)):
            arrived += line.shares[tap, c] * line.ring[(newest - tap) & last, c]
        line.delayed[c] = arrived


class Scaled(Struct):
    sent: Floats
    weights: Floats
    into: Floats


class Matrix(Struct):
    sent: Floats
    weights: Floats2D  # (source column, member of the target)
    sources: int  # in a lane
    targets: int
    active: Integers
    into: Floats  # with a vector to spare


def project(source: Site, sent: Floats, matrices: Any, into: Floats, direct: list[Scaled] | None = None) -> None:
    """Add `matrices` (lane, target, source) times what is `sent` to `into`, in each step. Between plain populations
    that is left to whoever has the list `direct`, if there is one.
    """
    if not matrices.any():
        return
    _, targets, sources = matrices.shape
    if targets == sources == 1:
        row = Scaled(sent=sent, weights=filled(matrices.ravel()), into=into)
        return source.program.add(Phase.SEND, scale, row) if direct is None else direct.append(row)
    weights = zeros(len(matrices) * sources, targets)
    weights[:, :targets] = matrices.transpose(0, 2, 1).reshape(-1, targets)
    active = np.zeros(sources + 4, int)
    source.program.add(
        Phase.SEND,
        multiply,
        Matrix(sent=sent, weights=weights, sources=sources, targets=targets, active=active, into=into),
    )


def scale(row: Scaled, clock: Clock) -> None:
    for c in simd_range(len(row.weights)):
        row.into[c] += row.weights[c] * row.sent[c]


def multiply(row: Matrix, clock: Clock) -> None:
    """Members that sent nothing are skipped, and the others taken four at a time."""
    sent, active, weights = row.sent, row.active, row.weights
    for lane in range(len(weights) // row.sources):
        count, into = 0, tail(row.into, lane * row.targets)
        for column in range(lane * row.sources, (lane + 1) * row.sources):
            active[count] = column
            count += sent[column] != 0.0
        for k in range(0, count - 3, 4):
            one, two = weights[active[k]], weights[active[k + 1]]
            three, four = weights[active[k + 2]], weights[active[k + 3]]
            y1, y2, y3, y4 = sent[active[k]], sent[active[k + 1]], sent[active[k + 2]], sent[active[k + 3]]
            for c in simd_range(row.targets):
                into[c] = into[c] + y1 * one[c] + y2 * two[c] + y3 * three[c] + y4 * four[c]
        for k in range(count // 4 * 4, count):
            one, y1 = weights[active[k]], sent[active[k]]
            for c in simd_range(row.targets):
                into[c] += y1 * one[c]


def inbox(site: Site, *lines: int) -> Any:
    """What projections can add to."""
    return zeros(*lines, site.cells.columns + SIMD_WIDTH)


class Powers(Struct):
    """What a source's private noise follows from, beside the sums of its releases and of their squares."""

    cells: Cells
    released: Floats
    squared: Floats
    per_site: Floats  # 0 without release sites
    window: Floats  # s, over which the target adds up its input
    pace: float
    rate: Floats  # these three are slow averages
    regular_rate: Floats  # times the regularity
    release_rate: Floats
    evenness: Floats  # the variance that the spikes give the target's potential, over that of Poisson spikes

    felt: Floats  # `squared`, as the target feels it
    unsure: Floats  # the variance of quantal release, summed over the spikes
    cubed: Floats
    slow_squared: Floats


def powers(site: Site, released: Floats, squared: Floats, sites: Any, window: Any) -> Powers:
    blank = ("rate", "regular_rate", "release_rate", "evenness", "felt", "unsure", "cubed", "slow_squared")
    row = Powers(
        cells=site.cells,
        released=released,
        squared=squared,
        per_site=site.blank() if sites is None else filled(1.0 / sites),
        window=filled(window),
        pace=-np.expm1(-site.dt / _SLOW),
        **{name: site.blank() for name in blank},
    )
    site.program.add(Phase.SEND, raise_powers, row)
    return row


def raise_powers(row: Powers, clock: Clock) -> None:
    cells, pace = row.cells, row.pace
    for c in simd_range(len(row.unsure)):
        released, squared = row.released[c], at_least(row.squared[c], 0.0)
        per_neuron = cells.share[c] * (1.0 / clock.dt)
        rate = cells.count[c] * per_neuron
        row.rate[c] += pace * (rate - row.rate[c])
        row.regular_rate[c] += pace * (rate * at_most(cells.regularity[c], 30.0) - row.regular_rate[c])
        row.release_rate[c] = slow = row.release_rate[c] + pace * (released * per_neuron - row.release_rate[c])
        if clock.step % _SELDOM == 0:
            rate = at_least(row.rate[c], 1e-6)
            row.evenness[c] = evenness(rate * row.window[c], at_least(row.regular_rate[c] / rate, 1.0))
        row.felt[c], row.unsure[c], row.cubed[c] = private_powers(released, squared, row.evenness[c], row.per_site[c])
        row.slow_squared[c] = slow * slow
