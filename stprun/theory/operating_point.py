"""The fixed point about which the level `linear` expands.

It is a fixed point of macro2 that is stable with the delays. If there are several, it is the one at which macro2 comes
to rest from the config's start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from stprun.errors import for_caller
from stprun.levels import LEVELS
from stprun.network import tree
from stprun.network.network import Network
from stprun.network.tree import Array
from stprun.theory import search
from stprun.theory.circuit import Circuit, held
from stprun.theory.finder import format_driven_rates
from stprun.theory.frequency_domain import is_stable_with_delays
from stprun.theory.linearization import Linearization
from stprun.theory.self_consistency import to_rate, to_scale
from stprun.theory.task import Task, part_of

REMOVE = "remove linear from levels"
_BIN_STEPS, _MIN_BLOCK_BINS, _MAX_BLOCK_BINS, _MAX_BLOCKS = 200, 25, 500, 40
_AT_REST, _NEAR = 1e-6, 1e-2  # between scaled rates
_MAX_REMEMBERED = 4096


class NoOperatingPoint(Exception):
    """Its message has the cause and the way out."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    rates: Array  # Hz, of all members
    warnings: tuple[str, ...] = ()


# A sweep checks all its points before it solves any, so their operating points are kept until then.
remembered: dict[int, OperatingPoint] = {}


def operating_point(task: Task, circuit: Circuit) -> OperatingPoint:
    """Return the fixed point to expand about. Raises NoOperatingPoint."""
    if not len(circuit.driven):
        return _choose(task, task.network, circuit)
    network = held(task.network)
    key = hash(tree.content(network))
    point = remembered.get(key)
    if point is None:
        if len(remembered) >= _MAX_REMEMBERED:
            remembered.clear()
        point = remembered[key] = _choose(task, network, circuit)
    return point


def _choose(task: Task, network: Network, circuit: Circuit) -> OperatingPoint:
    in_loops = [members for members, is_recurrent in circuit.equations.components(circuit.driven) if is_recurrent]
    if in_loops and search.is_large(circuit.equations.population[np.concatenate(in_loops)]):
        return _choose_near_rest(task, network, circuit)
    try:
        found = search.fixed_points(circuit, part_of(task.report, 0.0, 0.0))
    except search.TooManyFixedPoints:
        raise NoOperatingPoint(
            f"linear can't choose among over {search.MAX_FIXED_POINTS} fixed points; {REMOVE}"
        ) from None
    stable = _stable(circuit, found, "none was found, so the rates run away")
    if not in_loops:
        return OperatingPoint(stable[0])

    for block in _run_from_start(task, network, circuit):
        for rates in stable:
            if np.abs(block.T - to_scale(rates)).max() > _NEAR:
                continue
            if len(stable) == 1:
                return OperatingPoint(rates)
            warning = (
                f"linear takes the fixed point that is reached from rest ({format_driven_rates(circuit, rates)}) "
                f"out of {len(stable)} stable ones, and leaves out any switching between them"
            )
            return OperatingPoint(rates, (warning,))
    if len(stable) > 1:
        raise NoOperatingPoint(
            f"macro2 has {len(stable)} stable fixed points but settles at none of them from rest, so linear can't "
            f"choose; see {_analyze()}, or {REMOVE}"
        )
    warning = (
        f"linear takes the only stable fixed point ({format_driven_rates(circuit, stable[0])}), but macro2 doesn't "
        "settle there from rest, so a simulation may oscillate or run away instead; compare with mf2"
    )
    return OperatingPoint(stable[0], (warning,))


def _choose_near_rest(task: Task, network: Network, circuit: Circuit) -> OperatingPoint:
    """Look only near the end of a run, since there are too many members for a thorough search."""
    found = []
    for count, block in enumerate(_run_from_start(task, network, circuit), 1):
        if count == _MAX_BLOCKS or np.ptp(block, axis=1).max() < _AT_REST:
            found = search.from_start(circuit, to_rate(block).mean(axis=1))
            break
    (rates,) = _stable(circuit, found, "it comes near none from rest")
    warning = (
        f"linear takes the fixed point near which macro2 ends from rest ({format_driven_rates(circuit, rates)}), and "
        f"with this many members it looks for no others; see {_analyze()}"
    )
    return OperatingPoint(rates, (warning,))


def _stable(circuit: Circuit, found: list[Array], cause_if_none: str) -> list[Array]:
    """Return the stable ones among some fixed points. Raises NoOperatingPoint if there are none."""
    stable = [rates for rates in found if is_stable_with_delays(Linearization(circuit, rates))]
    if stable:
        return stable
    cause = cause_if_none
    if found:
        others = f" and {len(found) - 1} more are" if len(found) > 1 else " is"
        cause = f"the one at {format_driven_rates(circuit, found[0])}{others} unstable, with the delays and dt as given"
    raise NoOperatingPoint(f"linear needs a stable fixed point of macro2, but {cause}; see {_analyze()}, or {REMOVE}")


def _run_from_start(task: Task, network: Network, circuit: Circuit) -> Iterator[Array]:
    """Yield the scaled rates (member, bin) of macro2, in blocks that last about its slowest time constant."""
    slowest = max(tau.max() for tau in network.time_constants()) + circuit.longest_delay * circuit.step
    block_bins = int(np.clip(slowest / (circuit.step * _BIN_STEPS), _MIN_BLOCK_BINS, _MAX_BLOCK_BINS))
    for rates, _ in islice(task.simulate(network, LEVELS["macro2"], _BIN_STEPS, block_bins), _MAX_BLOCKS):
        task.report(0.0)
        yield to_scale(rates)


def _analyze() -> str:
    return for_caller("`stprun analyze`", "`stprun.analyze`")
