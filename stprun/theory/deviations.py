"""How a linearized circuit answers a perturbation, at some frequencies.

Each variable's deviation is the sum of two parts. One is what the perturbation causes directly, while h is held. The
other is proportional to the deviation of h, which follows from solving the loop of `frequency_domain`.
"""

import numpy as np

from stprun.equations import stp
from stprun.network.network import Variable
from stprun.network.tree import Array
from stprun.theory.arrays import Complex, consecutive_slices
from stprun.theory.frequency_domain import SynapseStep, Transfers
from stprun.theory.perturbations import Perturbation

EXPECTED_RATE = "expected rate"  # the variable of a population that is its activity without the noise of the count
_SYNAPSE_OUTPUTS = ("y", "u", "x", "R")


class Deviations:
    """The answer of a linearized circuit to a perturbation.

    Through the loop, a member's h also feels the local causes of all other members. A variable's spectrum needs only
    their summed power, so `of` counts them as one more cause.

    Attributes
    ----------
    h
        The deviation of every member's h, with that further cause last. It is 0 for a source.
    """

    def __init__(self, transfers: Transfers, perturbation: Perturbation) -> None:
        point, circuit = transfers.point, transfers.point.circuit
        self._point, self._perturbation = point, perturbation
        synapses, driven, n_shared = circuit.equations.synapses, circuit.driven, perturbation.n_shared
        u, x, _ = point.means
        by_deviation = stp.noise_jump(u, x, synapses.U, synapses.U0, *np.eye(2)[:, :, None])
        inflows = np.concatenate([point.jumps[:, None], by_deviation], axis=1)
        self._synapses = SynapseStep(point).outputs(inflows.transpose(2, 0, 1), transfers.dz)
        self._open_rate = perturbation.rate + perturbation.drive
        self._open_rate[:, :, driven] = perturbation.rate[:, :, driven]

        self._h_by_origin = self._close_loop(transfers)
        self.h = np.zeros((len(self._h_by_origin) + 1, *perturbation.drive.shape[1:]), complex)
        self.h[:n_shared, :, driven] = self._h_by_origin[:n_shared].sum(axis=3)
        local = self._h_by_origin[n_shared:]
        from_itself = local[:, :, np.arange(len(driven)), driven]
        self.h[n_shared:-1, :, driven] = from_itself
        power = np.einsum("kfmj,kfmj->fm", local.view(float), local.view(float))
        self.h[-1][:, driven] = np.sqrt(np.maximum(power - (np.abs(from_itself) ** 2).sum(axis=0), 0.0))

    def _close_loop(self, transfers: Transfers) -> Complex:
        """Return the transfers to h from the causes in each member, as (cause, frequency, driven member, member)."""
        circuit, drive = self._point.circuit, self._perturbation.drive
        # An entry into the loop has a target, a transfer to its input, and a deviation that runs along some members.
        entries = []
        for pathway, transfer in zip(circuit.pathways, transfers.pathways, strict=True):
            release, _, source = self._open_loop((pathway.name, "y"))
            entries.append((pathway.target, transfer, release, source))
        for index, span in enumerate(circuit.spans):
            if span.start in circuit.driven and drive[:, :, span].any():
                entries.append((index, np.eye(span.stop - span.start, dtype=complex), drive[:, :, span], span))
        blocks = consecutive_slices(deviation.shape[2] for _, _, deviation, _ in entries)
        inputs = np.zeros((*transfers.membrane.shape, blocks[-1].stop if blocks else 0), complex)
        for (target, transfer, _, _), block in zip(entries, blocks, strict=True):
            rows = circuit.driven_spans[target]
            inputs[:, rows, block] = transfers.membrane[:, rows, None] * transfer
        responses = np.linalg.solve(transfers.return_difference(self._synapses[:, :, 0, 0]), inputs)
        h = np.zeros((len(drive), *transfers.membrane.shape, drive.shape[2]), complex)
        for (_, _, deviation, members), block in zip(entries, blocks, strict=True):
            h[..., members] += responses[..., block] * deviation[:, :, None]
        return h

    def _open_loop(self, variable: Variable) -> tuple[Complex, Complex, slice]:
        """Return a variable's deviation while h is held, its transfer from h, and the members that it runs along."""
        (owner, name), circuit, perturbation = variable, self._point.circuit, self._perturbation
        link = circuit.link_of.get(owner)
        span = circuit.spans[link.source] if link else circuit.span_of[owner]
        rate, slopes = self._open_rate[:, :, span], self._point.slopes[span].astype(complex)
        if name == EXPECTED_RATE:
            return rate, slopes, span
        activity = rate + perturbation.count[:, :, span]
        if link is None:
            return (activity, slopes, span) if name == "A" else (perturbation.signal[:, :, span], 0.0 * slopes, span)
        by_activity, by_u, by_x = np.moveaxis(self._synapses[:, link.columns, _SYNAPSE_OUTPUTS.index(name)], 2, 0)
        eps_u, eps_x = perturbation.synapses[..., link.columns]
        deviation = by_activity * activity + by_u * eps_u + by_x * eps_x
        if owner in perturbation.release:
            resources, u = perturbation.resources[owner], self._point.means[0, link.columns]
            deviation += {"y": perturbation.release[owner], "u": 0.0, "x": resources, "R": u * resources}[name]
        return deviation, by_activity * slopes, span

    def of(self, variable: Variable) -> Complex:
        """Return the deviation of an activity, of a connection's variable, of a signal, or of an `EXPECTED_RATE`."""
        direct, by_h, span = self._open_loop(variable)
        deviation = self.h[:, :, span] * by_h
        deviation[:-1] += direct
        return deviation

    def of_mean(self, variable: Variable, weights: Array) -> Complex:
        """Return the deviation of a weighted sum over members, as (cause, frequency) with each member's own causes."""
        direct, by_h, span = self._open_loop(variable)
        circuit, n_shared = self._point.circuit, self._perturbation.n_shared
        h_weights = np.zeros(self.h.shape[1:], complex)
        h_weights[:, span] = weights * by_h
        deviation = (h_weights[:, None, circuit.driven] @ self._h_by_origin)[:, :, 0]
        deviation[:, :, span] += weights * direct
        return np.vstack([deviation[:n_shared].sum(axis=2), *deviation[n_shared:].swapaxes(1, 2)])
