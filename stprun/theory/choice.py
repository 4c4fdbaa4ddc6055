"""The fixed point about which `linear` expands."""

import hashlib
import pickle
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from stprun.levels import LEVELS
from stprun.theory import search, stepping
from stprun.theory.balance import to_scale
from stprun.theory.circuit import Circuit, held
from stprun.theory.operating import Operating
from stprun.theory.points import rates_of
from stprun.theory.solution import Array, Task, within

REMOVE = "remove linear from levels"
_BIN_STEPS, _BLOCK_BINS, _MOST_BLOCKS = 200, 25, 40
_MOST_REMEMBERED = 4096


@dataclass(frozen=True, eq=False)
class Choice:
    rates: Array
    notes: tuple[str, ...] = ()


remembered: dict[bytes, Choice | str] = {}  # from the check of a point until its turn comes


def choose(task: Task, circuit: Circuit) -> Choice | str:
    """Or why there is none."""
    key = hashlib.sha256(pickle.dumps(task.network)).digest()
    if (choice := remembered.get(key)) is None:
        if len(remembered) >= _MOST_REMEMBERED:
            remembered.clear()
        choice = remembered[key] = _choose(task, circuit)
    return choice


def _choose(task: Task, circuit: Circuit) -> Choice | str:
    describe = partial(rates_of, circuit)
    task = replace(task, report=within(task.report, 0, np.inf))  # a small share of the work
    thorough = not search.is_large(circuit.driven, circuit.balance)
    try:
        points = search.fixed_points(circuit, 2, task.report) if thorough else _near_rest(task, circuit)
    except search.TooManyFixedPoints:
        return f"linear can't choose among more than {search.MAX_FIXED_POINTS} fixed points; {REMOVE}"
    stable = [rates for rates in points if stepping.growth(Operating(circuit, 2, rates)).real < 0]
    if not stable:
        cause = "none was found, so the rates run away" if thorough else "it comes near none from rest"
        if points:
            more = f" and {len(points) - 1} more are" if len(points) > 1 else " is"
            cause = f"the one at {describe(points[0])}{more} unstable, with the delays and dt as given"
        return f"linear needs a stable fixed point of macro2, but {cause}; see `stprun analyze`, or {REMOVE}"
    if not thorough and any(recurrent for _, recurrent in circuit.balance.loops(circuit.driven)):
        note = (
            f"linear takes the fixed point near which macro2 ends from rest ({describe(stable[0])}), and with this "
            "many members it looks for no others; see `stprun analyze`"
        )
        return Choice(stable[0], (note,))
    if len(stable) == 1:
        return Choice(stable[0])
    late = _from_rest(task)
    for rates in stable if late is not None else ():
        if np.abs(to_scale(late).T - to_scale(rates)).max() < 1e-2:
            note = (
                f"linear takes the fixed point that is reached from rest ({describe(rates)}) out of "
                f"{len(stable)} stable ones, and leaves out any switching between them"
            )
            return Choice(rates, (note,))
    return (
        f"macro2 has {len(stable)} stable fixed points but settles at none of them from rest, so linear can't "
        f"choose; see `stprun analyze`, or {REMOVE}"
    )


def _near_rest(task: Task, circuit: Circuit) -> list[Array]:
    late = _from_rest(task)
    return [] if late is None else search.from_start(circuit, 2, late.mean(axis=1), task.report)


def _from_rest(task: Task) -> Array | None:
    """The rates of macro2 as (member, bin), once they stand still or have had long enough. None if they diverge."""
    blocks = task.run(held(task.network), LEVELS["macro2"], _BIN_STEPS, _BLOCK_BINS)
    for count, (rates, _) in enumerate(islice(blocks, _MOST_BLOCKS), 1):
        task.report(0.0)
        if count == _MOST_BLOCKS or np.ptp(to_scale(rates), axis=1).max() < 1e-6:
            return rates
    return None
