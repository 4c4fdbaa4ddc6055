"""What drives `linear`: signals, and the noise that `mf2` draws. Each input is white and has unit variance."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from stprun.equations import stp
from stprun.equations.membrane import filter_gains, filter_step, phi
from stprun.equations.noise import current_memory, current_step, filtered_skew, variance_step
from stprun.network import Network
from stprun.network.populations import (
    Background,
    DrivenPopulation,
)
from stprun.network.signals import Noise, Signal
from stprun.theory.balance import THIRD, VARIANCE
from stprun.theory.circuit import Circuit
from stprun.theory.operating import Operating, Space
from stprun.theory.solution import Array
from stprun.theory.stepping import Kicks

PROBE = "probe"  # the one input that is no noise: it adds to the signal whose response is wanted
# What a background whose rate changes has to remember: the mean current; the variance and the third cumulant of the
# private current, and its covariance with the potential; and what all that has added to the potential's two cumulants.
_SHOTS = ("current", "II", "III", "link", "variance", "third")


def _noises(network: Network) -> Iterator[tuple[Hashable, Noise]]:
    for index, group in enumerate(network.populations):
        for path, signal in group.signals.items():
            yield from (((index, path, position), term) for position, term in enumerate(signal.of_kind(Noise)))


def _backgrounds(network: Network, circuit: Circuit) -> Iterator[tuple[int, int, Background]]:
    """Those that have noise in their rate."""
    for index in circuit.neurons:
        for position, each in enumerate(network.populations[index].background):  # type: ignore[attr-defined]
            if each.rate.of_kind(Noise):
                yield index, position, each


def _plastic(circuit: Circuit) -> dict[int, Any]:
    """By source, its columns that have a state as (member, set of synapses)."""
    spans: dict[int, dict[int, range]] = {}
    for link in (link for link in circuit.links if link.is_plastic):
        spans.setdefault(link.source, {})[link.columns.start] = range(link.columns.start, link.columns.stop)
    return {source: np.transpose(list(own.values())) for source, own in spans.items()}


def variables(network: Network, circuit: Circuit) -> dict[Hashable, int]:
    counts: dict[Hashable, int] = {("noise", key): len(term.sd) for key, term in _noises(network)}
    counts |= {("xi", index): len(link.per_site) for index, link in enumerate(circuit.links) if link.per_site.any()}
    for index, position, each in _backgrounds(network, circuit):
        counts |= {(name, index, position): len(each.weight) for name in _SHOTS}
    return counts


def inputs(network: Network, circuit: Circuit) -> dict[Hashable, int]:
    counts: dict[Hashable, int] = {("fresh", key): len(term.sd) for key, term in _noises(network)}
    counts |= {("eps", source): 2 * columns.size for source, columns in _plastic(circuit).items()}
    for index, link in enumerate(circuit.links):
        counts |= {(name, index): len(link.per_site) for name in ("released", "refilled") if link.per_site.any()}
    return counts | {"count": circuit.balance.given.shape[1], PROBE: 1}


def kicks(network: Network, point: Operating, space: Space, probed: str | None) -> tuple[Kicks, Array]:
    """It sets the change of all `variables`. The second is the form of each member's own signal."""
    circuit, balance, dt = point.circuit, point.circuit.balance, network.dt
    for key, term in _noises(network):
        memory = np.exp(-dt / term.tau)
        space["noise", key] = memory * space["noise", key] + np.sqrt(1.0 - memory**2) * space["fresh", key]
    signals = space.blank(len(point.rates))
    for index, (group, span) in enumerate(zip(network.populations, balance.spans, strict=True)):
        assert isinstance(group, DrivenPopulation)
        signals[:, span] = _signal(space, index, (group.signal_key,), group.signal)
        signals[:, span] += space[PROBE] * (group.name == probed)
    level, rate = signals.copy(), space.blank(len(point.rates))
    for index, model in circuit.neurons.items():
        level[:, balance.spans[index]] *= -np.expm1(-dt / model.tau_m)
    for index, position, each in _backgrounds(network, circuit):
        span, known = balance.spans[index], point.inputs[VARIANCE]
        rise, variance, third = _shots(space, (index, position), each, circuit.neurons[index].tau_m, dt)
        level[:, span] += rise
        rate[:, span] += variance * point.slope(VARIANCE, 1e-3 * known + 1e-300)[span]
        rate[:, span] += third * point.slope(THIRD, 1e-3 * known**1.5 + 1e-300)[span]

    sizes = np.concatenate([model.size for model in balance.models])
    spreads = np.sqrt(point.rates / (sizes * dt))  # of each activity over one step
    count = space["count"] * spreads * balance.each("count_noise")
    eps_u, eps_x = _deviations(point, space) * spreads[balance.synapses.source]
    (u, x, _), synapses = point.means, balance.synapses
    jumps = np.array(stp.noise_jump(u, x, synapses.U, synapses.U0, eps_u, eps_x))  # type: ignore[arg-type]
    return Kicks(level, rate, count, jumps, dict(_quanta(network, point, space))), signals


def _signal(space: Space, index: int, path: Any, signal: Signal | None) -> Any:
    terms = enumerate(signal.of_kind(Noise) if signal else ())
    return sum(space["noise", (index, path, k)] * term.masked(term.sd) for k, term in terms)


def _shots(space: Space, key: tuple[int, int], own: Background, tau_m: Array, dt: float) -> tuple[Array, Array, Array]:
    """What a step adds to h, and the variance and the third cumulant of h, as `engine.inputs` has them."""
    current, II, III, link, variance, third = (space[name, *key] for name in _SHOTS)
    rate = _signal(space, key[0], ("background", key[1], "rate"), own.rate)
    memory, leak = current_memory(dt, dt / tau_m, own.receptor.tau_s), np.exp(-dt / tau_m)
    skew_share = filtered_skew(tau_m, own.receptor.tau_s)
    landed = own.weight * phi(dt / tau_m)
    gains = filter_gains(dt, dt / tau_m, own.receptor.tau_s)
    rise, current = filter_step(current, own.weight * rate, dt * gains.input_effect, dt * gains.s_effect, gains.s_decay)
    II, III = current_step(II, III, landed**2 * rate * dt, landed**3 * rate * dt, memory)
    variance, link = variance_step(variance, link, II, 0.0, leak, memory)
    third = leak**3 * third + skew_share * III
    for name, form in zip(_SHOTS, (current, II, III, link, variance, third), strict=True):
        space[name, *key] = form
    return rise, variance, third


def _deviations(point: Operating, space: Space) -> Array:
    """The forms of eps_u and eps_x. All synapses of a member see the same neurons fire, so theirs go together."""
    synapses, moments = point.circuit.balance.synapses, point.moments
    eps = np.zeros((2, space.width, len(synapses.source)))
    var_u, var_x, cov = stp.valid_covariance(moments)
    for source, columns in _plastic(point.circuit).items():
        members, sets = columns.shape
        blocks = np.zeros((4, members, sets, sets))
        blocks[..., range(sets), range(sets)] = np.array([var_u, cov, cov, var_x])[:, columns]
        if sets > 1:
            i, j = np.tril_indices(sets, -1)
            one, other = columns[:, i].ravel(), columns[:, j].ravel()
            own = point.column_rates[one], moments[:, one], moments[:, other]
            blocks[..., i, j] = cross = np.reshape(synapses[one].steady_cross(synapses[other], *own), (4, members, -1))
            blocks[..., j, i] = cross[[0, 2, 1, 3]]
        factor = _root(
            blocks.reshape(2, 2, members, sets, sets).transpose(2, 0, 3, 1, 4).reshape(members, 2 * sets, -1)
        )
        draws = space["eps", source].reshape(space.width, members, 2 * sets)
        eps[:, :, columns] = np.einsum("mksd,vmd->kvms", factor.reshape(members, 2, sets, -1), draws)
    return eps


def _root(covariance: Array) -> Array:
    """The closure can give a covariance that no distribution has. Its root then keeps every variance."""
    sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, :, None]
    values, vectors = np.linalg.eigh(np.clip(covariance / np.maximum(sd * sd.swapaxes(1, 2), 1e-30), -1.0, 1.0))
    root = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
    return sd * root / np.maximum(np.linalg.norm(root, axis=2, keepdims=True), 1e-30)


def _quanta(network: Network, point: Operating, space: Space) -> Iterator[tuple[int, Array]]:
    """What quantal release adds to each y."""
    synapses, dt = point.circuit.balance.synapses, network.dt
    for index, (link, connection) in enumerate(zip(point.circuit.links, network.connections, strict=True)):
        if ("xi", index) in space:
            u, x, R, square, rate, recovery = (
                each[link.columns]
                for each in (*point.means, point.square_release, point.column_rates, synapses.decay_rates[1])
            )
            size, draws = (
                network.populations[link.source].size,
                (space[name, index] for name in ("released", "refilled")),
            )
            spikes, per_site = (
                size * rate * dt * np.array([u, R, square]),
                link.per_site / network.out_degree(connection),
            )
            extra, xi = stp.quantal_step(
                space["xi", index], spikes, 1.0 - x, np.exp(-dt * recovery), per_site, 1.0 / size, *draws
            )
            space["xi", index] = xi * (synapses.tau_d[link.columns] > 0)
            yield index, extra / (size * dt)
