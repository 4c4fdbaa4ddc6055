"""What a population sends to all neurons of another alike: the delay, and the matrix between their members."""

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.jit.simd import SIMD_WIDTH, broadcast, simd_range
from stprun.jit.structs import Floats, Floats2D, Integers, Struct, padded, tail, zeros
from stprun.network.delays import Delay
from stprun.network.tree import Array


class DelayLine(Struct):
    latest: Floats  # what was sent in the last step
    ring: Floats2D  # (step, column); its length is a power of two
    shortest: int
    shares: Floats2D
    delayed: Floats


def add_delay_line(source: BuildContext, latest: Floats, delay: Delay) -> Floats:
    """Return an array that holds what was in `latest` a delay ago."""
    longest = delay.shortest + len(delay.shares) - 1
    if longest == 1:
        return latest
    line = DelayLine(
        latest=latest,
        ring=source.zeros(1 << (longest - 1).bit_length()),
        shortest=delay.shortest,
        shares=padded(delay.shares[:, source.member_of_column]),
        delayed=source.zeros(),
    )
    source.program.add(Phase.SEND, advance_delay_line, line)
    return line.delayed


def advance_delay_line(line: DelayLine, clock: Clock) -> None:
    wrap, newest = len(line.ring) - 1, clock.step + 1 - line.shortest
    for c in simd_range(len(line.delayed)):
        line.ring[clock.step & wrap, c] = line.latest[c]
        arrived = broadcast(0.0)
        for tap in range(len(line.shares)):
            arrived += line.shares[tap, c] * line.ring[(newest - tap) & wrap, c]
        line.delayed[c] = arrived


class Diagonal(Struct):
    """A projection between populations of one column a replica."""

    sent: Floats
    weights: Floats


class Matrix(Struct):
    sent: Floats
    weights: Floats2D  # (column of the source, column of the target within its replica)
    n_sources: int  # in one replica
    n_targets: int
    active: Integers  # room for the columns that sent something
    into: Floats


class Inbox(Struct):
    """What reaches a population's columns in this step. `take` in `receptors` empties it."""

    arrived: Floats  # with a vector to spare, since a matrix writes whole vectors from any column on
    diagonals: list[Diagonal]  # still to be added; leaving that to the receiver spares a stage, and the wait for it


def new_inbox(target: BuildContext) -> Inbox:
    return Inbox(arrived=zeros(target.n_columns + SIMD_WIDTH), diagonals=[])


def by_source_column(matrices: Array) -> Floats2D:
    """Lay out matrices (replica, target column, source column) with a padded row for each column of the source."""
    n_replicas, n_targets, n_sources = matrices.shape
    rows = zeros(n_replicas * n_sources, n_targets)
    rows[:, :n_targets] = matrices.transpose(0, 2, 1).reshape(-1, n_targets)
    return rows


def project(source: BuildContext, sent: Floats, matrices: Array, inbox: Inbox) -> None:
    """In each step, add `matrices` (replica, target column, source column) times what is `sent` to an inbox."""
    _, n_targets, n_sources = matrices.shape
    if n_targets == n_sources == 1:
        inbox.diagonals.append(Diagonal(sent=sent, weights=padded(matrices.ravel())))
        return
    matrix = Matrix(
        sent=sent,
        weights=by_source_column(matrices),
        n_sources=n_sources,
        n_targets=n_targets,
        active=np.zeros(n_sources + 4, np.int64),
        into=inbox.arrived,
    )
    source.program.add(Phase.SEND, multiply, matrix)


def multiply(matrix: Matrix, clock: Clock) -> None:
    """Add the product to the inbox. Columns that sent nothing are skipped, and the others taken four at a time."""
    sent, active, weights = matrix.sent, matrix.active, matrix.weights
    for replica in range(len(weights) // matrix.n_sources):
        n_active, into = 0, tail(matrix.into, replica * matrix.n_targets)
        for column in range(replica * matrix.n_sources, (replica + 1) * matrix.n_sources):
            active[n_active] = column
            n_active += sent[column] != 0.0
        for k in range(0, n_active - 3, 4):
            w1, w2, w3, w4 = weights[active[k]], weights[active[k + 1]], weights[active[k + 2]], weights[active[k + 3]]
            y1, y2, y3, y4 = sent[active[k]], sent[active[k + 1]], sent[active[k + 2]], sent[active[k + 3]]
            for c in simd_range(matrix.n_targets):
                into[c] = into[c] + y1 * w1[c] + y2 * w2[c] + y3 * w3[c] + y4 * w4[c]
        for k in range(n_active // 4 * 4, n_active):
            w1, y1 = weights[active[k]], sent[active[k]]
            for c in simd_range(matrix.n_targets):
                into[c] += y1 * w1[c]
