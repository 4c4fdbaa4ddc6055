"""What an analysis reports about one fixed point. Results and figures read these too, so it imports no solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stprun.network.network import Variable
from stprun.network.tree import Array
from stprun.theory.arrays import Complex

# The kinds of point on a branch.
SWEEP_VALUE, BETWEEN = "fixed point", "between"
SADDLE_NODE, HOPF, BRANCH_POINT = "saddle-node", "Hopf", "branch point"

_MAX_NAMED_POPULATIONS = 8
_MAX_LISTED_MEMBERS = 4

Values = float | Array  # a number, or for an array of populations one for each member


@dataclass(frozen=True, eq=False)
class FixedPoint:
    level: str
    state: dict[Variable, Values]
    eigenvalues: Complex  # 1/s, without delays, the largest real part first; empty where stability isn't judged
    stable: bool | None
    stable_with_delays: bool | None  # in a macro run, so the time step enters too

    @property
    def rates(self) -> dict[str, Values]:
        """The rates (Hz) by population."""
        return {owner: values for (owner, name), values in self.state.items() if name == "A"}

    @property
    def frequency(self) -> float | None:
        """The frequency (Hz) of the first complex pair that leads, grows, or turns faster than it fades."""
        candidates = self.eigenvalues.tolist()
        if self.stable is None:  # at a bifurcation, only the mode on the border counts
            candidates = sorted(candidates, key=lambda value: (abs(value.real), -value.imag))[:1]
        for rank, value in enumerate(candidates):
            if value.imag > 0 and (rank == 0 or value.imag > -value.real):
                return value.imag / (2 * np.pi)
        return None

    @property
    def delays_matter(self) -> bool:
        """Whether the two verdicts on its stability differ."""
        return self.stable_with_delays is not None and self.stable_with_delays != self.stable

    def by_owner(self, kept: Sequence[Variable]) -> dict[str, dict[str, float | list[float]]]:
        """Return some variables as plain numbers, by their population or connection."""
        owners: dict[str, dict[str, float | list[float]]] = {}
        for owner, name in kept:
            if (owner, name) in self.state:
                owners.setdefault(owner, {})[name] = np.asarray(self.state[owner, name]).tolist()
        return owners

    def as_json(self, kept: Sequence[Variable], with_verdicts: bool = True) -> dict[str, Any]:
        """Return what `analyze --json` prints of it."""
        owners = self.by_owner(kept)
        document = {
            "level": self.level,
            "rates": {owner: values["A"] for owner, values in owners.items() if "A" in values},
            "connections": {owner: values for owner, values in owners.items() if "A" not in values},
            "eigenvalues": [[value.real, value.imag] for value in self.eigenvalues.tolist()],
            "frequency": self.frequency,
        }
        if with_verdicts:
            return document | {"stable": self.stable, "stable_with_delays": self.stable_with_delays}
        return document


@dataclass(frozen=True)
class BranchPoint:
    value: float  # on the sweep's axis
    kind: str
    point: FixedPoint

    @property
    def is_bifurcation(self) -> bool:
        return self.kind not in (SWEEP_VALUE, BETWEEN)


def extent(values: ArrayLike, digits: int = 5) -> str:
    """Format a number, the numbers of a few members in brackets, or the range of more."""
    if np.size(values) <= _MAX_LISTED_MEMBERS:
        texts = [f"{value:.{digits}g}" for value in np.ravel(values)]
        return f"[{', '.join(texts)}]" if len(set(texts)) > 1 else texts[0]
    lowest, highest = f"{np.min(values):.{digits}g}", f"{np.max(values):.{digits}g}"
    return lowest if lowest == highest else f"{lowest} to {highest}"


def format_rates(rates: Mapping[str, Values]) -> str:
    """Format rates by population, as in "E = 5.5 Hz, I = 12 Hz"."""
    texts = [f"{name} = {extent(rate)} Hz" for name, rate in rates.items()]
    if len(texts) > _MAX_NAMED_POPULATIONS:
        texts[_MAX_NAMED_POPULATIONS:] = ["..."]
    return ", ".join(texts)
