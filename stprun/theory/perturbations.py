"""What drives the level `linear`.

A *cause* is a sequence of independent standard normal numbers, one in each step, or else the sine of a frequency
response. Most causes are *local*: each member has its own, which acts directly only on that member and on the synapses
that leave it. The others are *shared* by all members. A deviation is an array (cause, frequency, member) of its
transfers from the shared causes and from the member's local ones. The noises are those that mf2 draws:

=========================  ===============================================================================
a member's spike count     the variance r / (N step) in A
which synapses fire        that variance times the covariance of u and x across the synapses
release sites              the variance of release and of refilling, as in `equations.stp.quantal_step`
a `noise` term             an Ornstein-Uhlenbeck process, averaged over the step
=========================  ===============================================================================
"""

from dataclasses import dataclass, field

import numpy as np

from stprun.equations import stp
from stprun.network.network import Network
from stprun.network.populations import Neurons, PoissonSource, Population
from stprun.network.signals import Noise
from stprun.network.synapses import Connection
from stprun.network.tree import Array
from stprun.theory.arrays import Complex, Indices
from stprun.theory.filters import noise_transfer, receptor_transfer
from stprun.theory.frequency_domain import Transfers
from stprun.theory.gain import THIRD, VARIANCE
from stprun.theory.linearization import Linearization
from stprun.theory.spectra import binned
from stprun.theory.synapses import B


@dataclass
class Perturbation:
    """What reaches the circuit from outside its loop. Its first `n_shared` causes are shared."""

    n_shared: int
    signal: Complex  # each member's own signal, in its unit
    drive: Complex  # the mean input, or the rate of a source
    rate: Complex  # what the backgrounds add to the rate through the variance and the skew of the potentials
    count: Array  # the activity's deviation from the rate
    synapses: Array  # for each column, eps_u and eps_x of `equations.stp.noise_jump`, along a new first axis
    release: dict[str, Complex] = field(default_factory=dict)  # what release sites add to a connection's y
    resources: dict[str, Complex] = field(default_factory=dict)  # and to its x

    @staticmethod
    def zero(transfers: Transfers, n_shared: int, n_causes: int) -> "Perturbation":
        n_members, n_columns = len(transfers.point.rates), len(transfers.point.column_rates)
        signal, drive, rate = np.zeros((3, n_causes, len(transfers.dz), n_members), complex)
        count, synapses = np.zeros((n_causes, 1, n_members)), np.zeros((2, n_causes, 1, n_columns))
        return Perturbation(n_shared, signal, drive, rate, count, synapses)

    def add_signal(self, cause: int, population: Population, span: slice, amplitude: Array | float) -> None:
        self.signal[cause, :, span] += amplitude
        self.drive[cause, :, span] += amplitude * (population.resistance if isinstance(population, Neurons) else 1.0)


def probe(transfers: Transfers, name: str) -> Perturbation:
    """Return a sine of unit amplitude in the signal of all members of a population."""
    circuit, perturbation = transfers.point.circuit, Perturbation.zero(transfers, 1, 1)
    population = next(population for population in circuit.populations if population.name == name)
    perturbation.add_signal(0, population, circuit.span_of[name], 1.0)
    return perturbation


class Noises:
    """All the noise of mf2 at a fixed point."""

    def __init__(self, network: Network, point: Linearization) -> None:
        self._network, self._point = network, point
        terms = [
            (index, path, term)
            for index, population in enumerate(network.populations)
            for path, signal in population.signals.items()
            for term in signal.of_kind(Noise)
        ]
        shared = list(dict.fromkeys(term.shared for _, _, term in terms if term.shared))
        self._count_cause = self._n_shared = len(shared)
        n_causes = [self._count_cause + 1] * len(network.populations)

        def new_causes(population: int, count: int) -> slice:
            n_causes[population] += count
            return slice(n_causes[population] - count, n_causes[population])

        self._terms = [
            (shared.index(term.shared) if term.shared else new_causes(index, 1).start, index, path, term)
            for index, path, term in terms
        ]
        self._plastic = [
            (new_causes(source, 2 * columns.shape[1]), columns, _square_root(_joint_covariance(point, columns)))
            for source, columns in _plastic_columns(point).items()
        ]
        self._quantal = [
            (new_causes(connection.source, 2), connection)
            for connection in network.connections
            if connection.stp and connection.stp.sites is not None
        ]
        self.n_causes = max(n_causes)

    def at(self, transfers: Transfers) -> Perturbation:
        """Return the noise at the frequencies of `transfers`."""
        point, circuit = self._point, self._point.circuit
        noise = Perturbation.zero(transfers, self._n_shared, self.n_causes)
        sizes = np.concatenate([population.size for population in circuit.populations])
        activity_sd = np.sqrt(point.rates / (sizes * circuit.step))
        for population, span in zip(circuit.populations, circuit.spans, strict=True):
            if not (isinstance(population, PoissonSource) and population.constant_activity):
                noise.count[self._count_cause, 0, span] = activity_sd[span]
        for causes, columns, factor in self._plastic:
            n_members, n_kinds = columns.shape
            noise.synapses[:, causes, 0, columns] = factor.reshape(n_members, 2, n_kinds, -1).transpose(1, 3, 0, 2)
        noise.synapses *= activity_sd[circuit.equations.synapses.source]
        for cause, index, path, term in self._terms:
            target = self._network.populations[index]
            amplitude = term.masked(term.sd) * _ornstein_uhlenbeck(term.tau, self._network, transfers.frequencies)
            if isinstance(target, Neurons) and path[0] == "background":
                drive, rate = self._background_transfers(index, target, int(path[1]), transfers.dz)
                noise.drive[cause, :, circuit.spans[index]] += amplitude * drive
                noise.rate[cause, :, circuit.spans[index]] += amplitude * rate
            else:
                noise.add_signal(cause, target, circuit.spans[index], amplitude)
        for causes, connection in self._quantal:
            release, resources = np.zeros((2, *noise.drive[:, :, circuit.spans[connection.source]].shape), complex)
            release[causes], resources[causes] = self._quantal_noise(connection, transfers.dz)
            noise.release[connection.name], noise.resources[connection.name] = release, resources
        return noise

    def _background_transfers(
        self, index: int, neurons: Neurons, position: int, dz: Complex
    ) -> tuple[Complex, Complex]:
        """Return the transfers from a background's rate to the mean input, and to the rate through the cumulants."""
        circuit, source, tau_m = self._point.circuit, neurons.background[position], neurons.tau_m
        mean = tau_m * source.weight * receptor_transfer(source.receptor, circuit.step / tau_m, circuit.step, dz)
        variance, third = noise_transfer(source.receptor, tau_m, circuit.dt, circuit.step, dz)
        _, slopes = circuit.equations.response_and_slopes(self._point.inputs, [VARIANCE, THIRD])
        by_variance, by_third = slopes[:, circuit.spans[index]]
        return mean, by_variance * variance * source.weight**2 + by_third * third * source.weight**3

    def _quantal_noise(self, connection: Connection, dz: Complex) -> tuple[Complex, Complex]:
        """Return the transfers from release and from refilling to y and to x, by solving `quantal_step`."""
        point, circuit = self._point, self._point.circuit
        link, synapses = circuit.link_of[connection.name], circuit.equations.synapses
        size = circuit.populations[link.source].size
        u, x, R = point.means[:, link.columns]
        n_spikes = size * point.column_rates[link.columns] * circuit.step
        spikes = n_spikes * np.array([u, R, point.mean_square_release[link.columns]])
        recovery = np.exp(-circuit.step * synapses.decay_rates[B, link.columns])
        per_site = link.per_site / self._network.out_degree(connection)
        # The step is linear. The three rows of its results are the effects of xi, and of the two normal numbers.
        xi, z1, z2 = np.eye(3)[:, :, None, None]
        extra, next_xi = stp.quantal_step(xi, spikes, 1.0 - x, recovery, per_site, 1.0 / size, z1, z2)
        next_xi *= synapses.tau_d[link.columns] > 0
        resources = next_xi[1:] / (dz + (1.0 - next_xi[0]))
        return (extra[0] * resources + extra[1:]) / (size * circuit.step), resources


def _plastic_columns(point: Linearization) -> dict[int, Indices]:
    """Return the plastic columns of each source population, as (member, kind of synapse)."""
    spans: dict[int, dict[int, range]] = {}
    for link in point.circuit.links:
        if link.is_plastic:
            spans.setdefault(link.source, {})[link.columns.start] = range(link.columns.start, link.columns.stop)
    return {source: np.transpose(list(ranges.values())) for source, ranges in spans.items()}


def _joint_covariance(point: Linearization, columns: Indices) -> Array:
    """Return the covariance across a member's neurons of the u of all its kinds of synapses, and then of their x.

    All synapses of a neuron see the same spikes. So equal synapses of opposite sign cancel, noise included.
    """
    synapses = point.circuit.equations.synapses
    steady = np.array([*point.means, synapses.U, *synapses.decay_rates[:2]])[:, columns]
    rate = point.column_rates[columns[:, :1, None]]
    uu, ux, xu, xx = stp.steady_cross_covariance(rate, tuple(steady[..., None]), tuple(steady[:, :, None]))
    return np.block([[uu, ux], [xu, xx]])


def _square_root(covariance: Array) -> Array:
    """Return factors of covariance matrices. If no distribution has such a matrix, its factor keeps the variances."""
    sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0.0))[:, :, None]
    correlation = np.clip(covariance / np.maximum(sd * sd.swapaxes(1, 2), 1e-30), -1.0, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
    return sd * root / np.maximum(np.linalg.norm(root, axis=2, keepdims=True), 1e-30)


def _ornstein_uhlenbeck(tau: Array, network: Network, frequencies: Array) -> Array:
    """Return the transfer (frequency, member) to a process of unit variance, which is drawn in steps of dt."""
    relaxation = -np.expm1(-network.dt / tau)

    def spectrum(fine_frequencies: Array) -> Complex:
        dz = np.expm1(2j * np.pi * network.dt * fine_frequencies)[:, None]
        return relaxation * (2.0 - relaxation) / np.abs(dz + relaxation) ** 2 + 0j

    return np.sqrt(binned(spectrum, network.dt, network.population_steps, frequencies).real / network.population_steps)
