"""What is reported about one fixed point: its state, its eigenvalues, and whether delays change its stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.levels import MACRO
from stprun.network import Variable
from stprun.theory import flow, stepping
from stprun.theory.circuit import Circuit
from stprun.theory.operating import Operating
from stprun.theory.solution import Array

_SILENT = 1e-6  # Hz: a rough rate is not resolved below this
_MOST_NAMED = 8
_FEW = 4


@dataclass(frozen=True, eq=False)
class FixedPoint:
    level: str
    state: dict[Variable, Any]  # a number, or for an array of populations one for each member
    eigenvalues: NDArray[np.complex128]  # without delays, the largest real part first; none where they aren't judged
    stable: bool | None
    stable_with_delays: bool | None  # of the simulated scheme, so dt enters too

    @property
    def rates(self) -> dict[str, Any]:
        return {owner: value for (owner, variable), value in self.state.items() if variable == "A"}

    @property
    def summary(self) -> str:
        return summary(self.rates)

    @property
    def frequency(self) -> float | None:
        """In Hz, of the first complex pair that leads, grows, or turns faster than it fades."""
        candidates = self.eigenvalues.tolist()
        if self.stable is None:  # at a bifurcation only the mode on the border counts
            candidates = sorted(candidates, key=lambda value: (abs(value.real), -value.imag))[:1]
        for rank, value in enumerate(candidates):
            if value.imag > 0 and (rank == 0 or value.imag > -value.real):
                return value.imag / (2 * np.pi)
        return None

    @property
    def delays_matter(self) -> bool:
        return self.stable_with_delays is not None and self.stable_with_delays != self.stable

    def by_owner(self, kept: Sequence[Variable]) -> dict[str, dict[str, Any]]:
        owners: dict[str, dict[str, Any]] = {}
        for owner, variable in (each for each in kept if each in self.state):
            owners.setdefault(owner, {})[variable] = np.asarray(self.state[owner, variable]).tolist()
        return owners

    def as_json(self, kept: Sequence[Variable], verdicts: bool = True) -> dict[str, Any]:
        owners = self.by_owner(kept)
        return {
            "level": self.level,
            "rates": {owner: values["A"] for owner, values in owners.items() if "A" in values},
            "connections": {owner: values for owner, values in owners.items() if "A" not in values},
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "frequency": self.frequency,
        } | ({"stable": self.stable, "stable_with_delays": self.stable_with_delays} if verdicts else {})


def extent(values: Any, digits: int = 5) -> str:
    """A number, those of a few members in brackets, or the range of more."""
    if 1 < np.size(values) <= _FEW and len(set(texts := [f"{each:.{digits}g}" for each in values])) > 1:
        return f"[{', '.join(texts)}]"
    return " to ".join(dict.fromkeys(f"{each:.{digits}g}" for each in (np.min(values), np.max(values))))


def summary(rates: Mapping[str, Any]) -> str:
    named = [f"{name} = {extent(rate)} Hz" for name, rate in rates.items()]
    return ", ".join(named[:_MOST_NAMED] + ["..."] * (len(named) > _MOST_NAMED))


def rates_of(circuit: Circuit, rates: Array) -> str:
    """Those that the network decides, or else all."""
    spans = circuit.balance.spans
    return summary({circuit.names[i]: rates[spans[i]] for i in circuit.neurons or range(len(spans))})


def describe(point: Operating, max_variables: int = stepping.MAX_VARIABLES, eigenvalues: Any = None) -> FixedPoint:
    """Stability with delays is judged only if that takes at most `max_variables`."""
    circuit, level = point.circuit, MACRO[point.order - 1]
    if circuit.balance.is_rough:
        point = replace(point, rates=point.rates * ((point.rates > _SILENT) | ~circuit.balance.each("is_rough")))
    state = {key: values if key[0] in circuit.arrays else float(values[0]) for key, values in point.state().items()}
    if not flow.is_judged(circuit, point.order):
        return FixedPoint(level, state, np.empty(0, complex), None, None)
    eigenvalues = flow.eigenvalues(point) if eigenvalues is None else eigenvalues
    fits = sum(stepping.variables(circuit, point.order).values()) <= max_variables
    with_delays = stepping.growth(point).real < 0 if fits else None
    return FixedPoint(level, state, eigenvalues, bool(np.all(eigenvalues.real < 0)), with_delays)
