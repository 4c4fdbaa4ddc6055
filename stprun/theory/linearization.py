"""A circuit at a fixed point, and its equations linearized there.

Poisson neurons and rate units obey the same linear equations. With the deviation h of a member's filtered input, which
for neurons is their potential, and the deviation m of a column's moments,

    tau dh/dt = -h + sum of weights * (y through the receptor's filters) - a        r = slope * h
    tau_a da/dt = gain * r - a
    dm/dt = (jump_slopes - decay_rates) m + jumps * r

and y is the part of db/dt that is due to the spikes. `Linearization` holds these coefficients. `eigenvalues` solves the
equations in continuous time and without delays, and `frequency_domain` with the delays and the engine's time step.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stprun.equations import stp
from stprun.network.network import Variable
from stprun.network.tree import Array
from stprun.theory.arrays import COMPLEX_STEP, Complex, Numbers, consecutive_slices
from stprun.theory.circuit import Circuit, Pathway
from stprun.theory.gain import MEAN
from stprun.theory.synapses import INSTANT, B

MAX_STATE_VARIABLES = 3000  # whose eigenvalues take most of a minute


@dataclass(frozen=True, eq=False)
class Linearization:
    """All of its parts are worked out when they are first needed."""

    circuit: Circuit
    rates: Array  # Hz, of all members at the fixed point

    @cached_property
    def column_rates(self) -> Array:
        """The rate (Hz) of each column's source."""
        return self.rates[self.circuit.equations.synapses.source]

    @cached_property
    def moments(self) -> Array:
        """The steady moments, as (moment, column)."""
        equations = self.circuit.equations
        return equations.synapses.steady_moments(self.column_rates, equations.order)

    @cached_property
    def means(self) -> Array:
        """The steady u, x and R, as (3, column)."""
        return self._nudged_means[:, 0].real

    @cached_property
    def mean_square_release(self) -> Array:
        """The mean of (u x)^2 in each column."""
        u, x, _ = self.means
        return stp.mean_square_release(u, x, *stp.covariance(tuple(self.moments)))

    @cached_property
    def inputs(self) -> Array:
        """The input of each member, with the rows of `gain` first."""
        return self.circuit.equations.inputs(self.rates)

    @cached_property
    def slopes(self) -> Array:
        """The derivative of each member's rate by its mean input."""
        return self.circuit.equations.response_and_slopes(self.inputs, [MEAN])[1][0]

    @cached_property
    def jumps(self) -> Array:
        """The mean jump of each moment at a spike, as (moment, column)."""
        return self._nudged_jumps[:, 0].real

    @cached_property
    def jump_slopes(self) -> Array:
        """The rate (1/s) times the derivatives of `jumps`, as (moment, by moment, column)."""
        return self._nudged_jumps.imag * (self.column_rates / COMPLEX_STEP)

    @cached_property
    def mean_slopes(self) -> Array:
        """The derivatives of u, x and R, as (3, by moment, column)."""
        return self._nudged_means.imag / COMPLEX_STEP

    @cached_property
    def _nudged_moments(self) -> Complex:
        return self.moments[:, None] + 1j * COMPLEX_STEP * np.eye(len(self.moments))[:, :, None]

    @cached_property
    def _nudged_jumps(self) -> Numbers:
        return self.circuit.equations.synapses.mean_jump(self._nudged_moments, self.circuit.equations.order)

    @cached_property
    def _nudged_means(self) -> Numbers:
        return self.circuit.equations.synapses.means(self._nudged_moments, self.circuit.equations.order)

    def state(self) -> dict[Variable, Array]:
        """Return the value of each variable along its members."""
        state = {(name, "A"): self.rates[span] for name, span in self.circuit.span_of.items()}
        u, x, R = self.means
        y = self.column_rates * R
        for name, link in self.circuit.link_of.items():
            variables = {"y": y, "u": u, "x": x, "R": R} if link.is_plastic else {"y": y}
            state |= {(name, variable): values[link.columns] for variable, values in variables.items()}
        return state

    @cached_property
    def eigenvalues(self) -> Complex:
        """The eigenvalues (1/s) without delays, the largest real part first. There are none unless `is_judged`."""
        if not is_judged(self.circuit):
            return np.empty(0, complex)
        values = np.linalg.eigvals(self._jacobian()).astype(complex)
        # Rounding can split a double real eigenvalue into a pair, which would pass for a very slow oscillation.
        values.imag[np.abs(values.imag) < np.maximum(1e-5 * np.abs(values.real), 1e-9)] = 0.0
        return values[np.lexsort((-values.imag, -values.real))]

    def _jacobian(self) -> Array:
        """Build the Jacobian. Each deviation here is a matrix, with its derivatives by the state variables as rows."""
        circuit, synapses = self.circuit, self.circuit.equations.synapses
        sizes = _state_sizes(circuit)
        rows = dict(zip(sizes, consecutive_slices(sizes.values()), strict=True))
        state = np.eye(sum(sizes.values()))
        jacobian = np.zeros_like(state)

        def low_pass(name: Hashable, drive: Array, tau: Array) -> Array:
            jacobian[rows[name]] = (drive - state[rows[name]]) / np.maximum(tau, INSTANT)[:, None]
            return state[rows[name]]

        rate = np.zeros((len(self.rates), len(state)))
        rate[circuit.driven] = self.slopes[circuit.driven, None] * state[rows["h"]]

        is_dynamic = synapses.is_dynamic(circuit.equations.order)
        moments = np.zeros((*is_dynamic.shape, len(state)))
        moments[is_dynamic] = state[rows["moments"]]
        inflow = np.einsum("ijc,jcv->icv", self.jump_slopes, moments) + self.jumps[:, :, None] * rate[synapses.source]
        jacobian[rows["moments"]] = (inflow - synapses.decay_rates[:, :, None] * moments)[is_dynamic]

        drive = np.zeros_like(rate)
        for channel, pathways in _channels(circuit).items():
            current = np.sum([pathway.weights @ inflow[B, pathway.link.columns] for pathway in pathways], axis=0)
            for stage, tau in enumerate(_filter_times(pathways[0])):
                current = low_pass((channel, stage), current, tau)
            drive[circuit.spans[pathways[0].target]] += current
        for index, (population, term) in enumerate(circuit.rate_adaptation):
            span = circuit.spans[population]
            drive[span] -= low_pass(("adaptation", index), term.gain[:, None] * rate[span], term.tau)
        low_pass("h", drive[circuit.driven], circuit.time_constants)
        return jacobian


def is_judged(circuit: Circuit) -> bool:
    """Say whether the stability of a circuit's fixed points is worked out."""
    return not circuit.spiking_kinds and sum(_state_sizes(circuit).values()) <= MAX_STATE_VARIABLES


def _filter_times(pathway: Pathway) -> list[Array]:
    """Return the time constants (s) of the filters that a pathway's receptor has."""
    receptor = pathway.transmission.receptor
    return [tau for tau in (receptor.tau_rise, receptor.tau_s) if tau is not None and tau.max() > INSTANT]


def _channels(circuit: Circuit) -> dict[Hashable, list[Pathway]]:
    """Group the pathways that end in the same filters of the same target. As in the engine, they share a state."""
    channels: dict[Hashable, list[Pathway]] = {}
    for pathway in circuit.pathways:
        key = pathway.target, *(tau.tobytes() for tau in _filter_times(pathway))
        channels.setdefault(key, []).append(pathway)
    return channels


def _state_sizes(circuit: Circuit) -> dict[Hashable, int]:
    """Return the number of state variables in each block of the Jacobian."""
    is_dynamic = circuit.equations.synapses.is_dynamic(circuit.equations.order)
    sizes: dict[Hashable, int] = {"h": len(circuit.driven), "moments": int(is_dynamic.sum())}
    for channel, pathways in _channels(circuit).items():
        sizes |= {(channel, stage): len(tau) for stage, tau in enumerate(_filter_times(pathways[0]))}
    return sizes | {("adaptation", index): len(term.tau) for index, (_, term) in enumerate(circuit.rate_adaptation)}
