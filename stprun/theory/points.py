"""What is reported about one fixed point: its state, its eigenvalues, and whether delays change its stability."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stprun.theory import flow
from stprun.theory.network import Network
from stprun.theory.search import Rates
from stprun.theory.stepping import MAX_VARIABLES, Stepper


@dataclass(frozen=True, eq=False)
class FixedPoint:
    level: str
    state: dict[tuple[str, str], float]  # by population or connection, and variable
    eigenvalues: NDArray[np.complex128]  # without delays, the largest real part first; none with GIF populations
    stable: bool | None  # None where it isn't judged
    stable_with_delays: bool | None  # of the simulated scheme, so dt enters too

    @property
    def rates(self) -> dict[str, float]:
        return {owner: value for (owner, variable), value in self.state.items() if variable == "A"}

    @property
    def summary(self) -> str:
        return ", ".join(f"{name} = {rate:.5g} Hz" for name, rate in self.rates.items())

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


def describe(network: Network, order: int, rates: Rates, max_variables: int = MAX_VARIABLES) -> FixedPoint:
    """Stability with delays is judged only if that takes at most `max_variables`."""
    state = {(population.name, "A"): rate for population, rate in zip(network.populations, rates, strict=True)}
    for link in network.links:
        state[link.name, "y"] = link.release(rates[link.source], order)
        if link.stp:
            means = link.stp.means(link.stp.steady(rates[link.source], order))
            state |= {(link.name, variable): mean for variable, mean in zip("uxR", means, strict=True)}
    if network.has_gif:
        return FixedPoint(f"macro{order}", state, np.empty(0, complex), None, None)
    eigenvalues, stepper = flow.eigenvalues(network, order, rates), Stepper(network, order)
    with_delays = stepper.growth(rates).real < 0 if stepper.size <= max_variables else None
    return FixedPoint(f"macro{order}", state, eigenvalues, bool(np.all(eigenvalues.real < 0)), with_delays)
