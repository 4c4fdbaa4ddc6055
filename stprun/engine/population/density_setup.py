"""Building the densities of a population."""

import math
from dataclasses import dataclass

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.population import density, density_flow
from stprun.engine.population.density_adaptation import new_adaptation, sink_adaptation
from stprun.engine.population.density_grid import CEILING, N_CELLS, ROW_LENGTH, Grid
from stprun.engine.population.density_intervals import passage_cv_table
from stprun.engine.population.density_nodes import NodeChain, new_node_chain, node_count
from stprun.engine.population.density_transport import MOST_OFFSETS, Flow, NodeCount, Transport, diffuse, mix
from stprun.engine.population.density_white_noise import new_noise_kernel
from stprun.engine.population.private_noise import NoiseInputs
from stprun.engine.population.renewal import PerNeuronMoments
from stprun.engine.receptors import Inputs
from stprun.equations.firing import MISSED_CROSSINGS
from stprun.jit import structs
from stprun.jit.simd import WIDE_WIDTH
from stprun.jit.structs import Floats, wide_zeros
from stprun.network.distributions import Distribution, mean_of
from stprun.network.input_statistics import reference_potential
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.tree import Array
from stprun.units import MS_PER_S

_SURE_ESCAPE = 5.0  # the integrated hazard of one step at the ceiling
_LEAST_CELLS = 8  # from the reset up to the threshold
_POINT_OF_NO_RETURN = 0.25  # steps: a neuron that is so near its peak counts as having fired


def _ceiling(neurons: IntegrateAndFireNeurons, c: int, v_th: float, dt: float) -> tuple[float, float]:
    """Return the potential at which a column's grid ends, and the widest cell that resolves its model, in mV."""
    v_reset = mean_of(neurons.v_reset)[c]
    if escape := neurons.escape:
        ceiling = max(
            v_th + escape.delta_u[c] * math.log(_SURE_ESCAPE / (escape.c[c] * dt)), v_reset + escape.delta_u[c]
        )
        return ceiling, min((ceiling - v_reset) / _LEAST_CELLS, 0.5 * escape.delta_u[c])
    if neurons.v_peak is None or neurons.spikes_at_peak is None or not neurons.spikes_at_peak[c]:
        return v_th, abs(v_th - v_reset) / _LEAST_CELLS
    peak = neurons.v_peak[c]
    V = np.linspace(peak, min(v_th, peak - 1.0), 1001)
    drift = neurons.drift(V, v_th, *(values[c] for values in neurons.drift_parameters))
    time_left = np.cumsum((V[0] - V[1]) / np.maximum(drift, 1e-9))
    ceiling = max(
        V[np.searchsorted(time_left, _POINT_OF_NO_RETURN * dt)], 0.5 * (v_reset + peak) if v_reset > v_th else v_th
    )
    # The onset of the spike is as sharp as the ratio of the second derivative of the drift to its third.
    curvature = np.diff(drift, 2)[[-1, -51]]
    onset = 50 * (V[0] - V[1]) / max(math.log(max(curvature[1] / max(curvature[0], 1e-200), 1.0)), 1e-9)
    return ceiling, min((v_th - min(v_reset, neurons.e_l[c])) / _LEAST_CELLS, onset)


@dataclass
class DensityBuilder:
    """All arrays run along the population's columns."""

    context: BuildContext
    neurons: IntegrateAndFireNeurons
    v_th: Array  # mV, of each class
    inputs: Inputs
    noise: NoiseInputs
    moments: PerNeuronMoments
    candidates: Floats
    potential_sums: Floats
    w_sums: Floats

    def __post_init__(self) -> None:
        neurons, dt = self.neurons, self.context.dt
        self._n_nodes = node_count(self.noise.slowest_filter, self.noise.typical.time_constant)
        self._v_reset = mean_of(neurons.v_reset)
        self._adaptation = [(np.exp(-dt / term.tau), term.jump) for term in neurons.adaptation]  # decay and jump
        self._w_push = self._w_per_mV = self._w_at_reset = np.zeros(self.context.n_columns)
        if (current := neurons.adaptation_current) and neurons.c_m is not None:
            self._adaptation.append((np.exp(-dt / current.tau_w), current.b))
            self._w_push = -MS_PER_S * dt / neurons.c_m
            self._w_per_mV = -np.expm1(-dt / current.tau_w) * current.a
            self._w_at_reset = current.a * (self._v_reset - neurons.e_l)
        most_rows = self._n_nodes.max() * (1 + len(self._adaptation) + len(self.moments.decay))
        self._mixed, self._moved = wide_zeros(most_rows, ROW_LENGTH), wide_zeros(most_rows, ROW_LENGTH)
        self._shares = wide_zeros(MOST_OFFSETS * WIDE_WIDTH)
        drift, noise, stretch, uptake = wide_zeros(4, ROW_LENGTH)
        curvature = wide_zeros(0 if self.inputs.is_exact else ROW_LENGTH)
        self._flow = Flow(drift=drift, noise=noise, stretch=stretch, uptake=uptake, curvature=curvature)
        self._white_noise = new_noise_kernel()

    def add(self, c: int) -> None:
        """Add the stage of one column."""
        context, neurons, moments, escape = self.context, self.neurons, self.moments, self.neurons.escape
        carried = np.flatnonzero(moments.decay[:, c] > 0) if len(moments.decay) else np.zeros(0, np.int64)
        decay = np.array([1.0, *(term[0][c] for term in self._adaptation), *(moments.decay[row, c] for row in carried)])
        initial = np.array([1.0, *(0.0 for _ in self._adaptation), *(moments.post_spike[row, c] for row in carried)])
        if neurons.adaptation_current:
            initial[len(self._adaptation)] = -self._w_at_reset[c]
        threshold, widest_cell = _ceiling(neurons, c, self.v_th[c], context.dt)
        chain = new_node_chain(int(self._n_nodes[c]))
        grid = self._initial_grid(c, threshold, chain, initial)
        request = density_flow.FlowRequest(
            grid=grid,
            flow=self._flow,
            column=c,
            membrane=self.noise.membrane,
            noise=self.noise.noise,
            dt=context.dt,
            threshold_rise=0.0,
        )
        transport = self._transport(c, grid, chain, decay, widest_cell)
        adaptation = new_adaptation([jump[c] for _, jump in self._adaptation])
        before_move, after_move = [structs.stage(mix, NodeCount(n_nodes=grid.n_nodes), Transport)], []
        if self._adaptation:
            before_move.append(structs.stage(sink_adaptation, adaptation, Transport))
        if transport.is_diffusive:
            white_noise = density.WhiteNoise(noise=self.noise.noise, column=c)
            before_move.append(structs.stage(density.set_white_noise, white_noise, Transport))
            after_move.append(structs.stage(diffuse, transport.white_noise, Transport))
        state = density.Density(
            activity=context.activity,
            column=c,
            candidates=self.candidates,
            membrane=self.noise.membrane,
            noise=self.noise.noise,
            moments=moments,
            carried=carried.astype(np.int64),
            grid=grid,
            transport=transport,
            before_move=before_move,
            after_move=after_move,
            set_flow=self._flow_stage(c),
            flow_request=request,
            refractory=self._refractory(c, grid, decay),
            adaptation=adaptation,
            cv_table=passage_cv_table(),
            v_reset=self._v_reset[c],
            v_th=self.v_th[c],
            threshold=threshold,
            c=escape.c[c] if escape else 0.0,
            delta_u=escape.delta_u[c] if escape else 0.0,
            sigma_allowance=MISSED_CROSSINGS * math.sqrt(self.noise.sigma_variance[c] / context.grid.substeps),
            per_substep=1.0 / context.grid.substeps,
            fineness=density.FINENESS,
            n_threshold_terms=len(neurons.adaptation),
            mass=1.0,
            missing=0.0,
            early_share=0.0,
            waiting=0.0,
            totals=initial.copy(),
            last_current_sd=0.0,
            usual_white=0.0,
            usual_current=0.0,
            usual_load=0.0,
        )
        context.program.add(Phase.FIRE, density.step_density, state)
        if len(self.potential_sums) or len(self.w_sums):
            means = density.DensityMeans(
                density=state, w_at_reset=self._w_at_reset[c], potential_sums=self.potential_sums, w_sums=self.w_sums
            )
            context.program.add(Phase.FIRE, density.add_means, means)

    def _initial_grid(self, c: int, ceiling: float, chain: NodeChain, fields: Array) -> Grid:
        """Return a fine grid that holds the initial potentials. The first step lays it out anew."""
        v_init = self.neurons.v_reset if self.neurons.v_init is None else self.neurons.v_init
        lowest = v_init.of_member(c).quantile(np.array([1e-9]))[0] if isinstance(v_init, Distribution) else v_init[c]
        n_cells = N_CELLS // 8
        width = max(ceiling - lowest, abs(ceiling - self._v_reset[c]), 1e-9) / (n_cells - 2)
        upper_edges = ceiling + width * np.arange(1 - n_cells, 0)
        if isinstance(v_init, Distribution):
            below = v_init.of_member(c).cdf(upper_edges)
        else:
            below = np.clip((upper_edges - v_init[c]) / width + 0.5, 0.0, 1.0)
        rows = wide_zeros(len(fields) * len(chain.values), ROW_LENGTH)
        rows[:, CEILING - n_cells : CEILING] = np.outer(
            np.outer(fields, chain.weights), np.diff(below, prepend=0, append=1)
        )
        return Grid(
            rows=rows,
            n_fields=len(fields),
            n_nodes=len(chain.values),
            ceiling=ceiling,
            width=width,
            low=CEILING - n_cells,
        )

    def _transport(self, c: int, grid: Grid, chain: NodeChain, decay: Array, widest_cell: float) -> Transport:
        chain.transitions[:, : grid.n_nodes] = np.eye(grid.n_nodes)
        is_diffusive = bool(self.noise.has_white_noise[c])
        return Transport(
            grid=grid,
            chain=chain,
            flow=self._flow,
            white_noise=self._white_noise if is_diffusive else new_noise_kernel(),
            decay=decay,
            n_adaptation=len(self._adaptation),
            push=np.full(len(self._adaptation), self._w_push[c]),
            most_push=0.0,
            w_per_mV=self._w_per_mV[c],
            v_reset=self._v_reset[c],
            widest_cell=widest_cell,
            escape=wide_zeros(ROW_LENGTH if self.neurons.escape else 0),
            is_diffusive=is_diffusive,
            uptake=1.0,
            correction=1.0,
            lowest=CEILING,
            highest=CEILING,
            mass=1.0,
            mixed=self._mixed,
            moved=self._moved,
            shares=self._shares,
            fired_by_node=np.zeros(grid.n_nodes),
            fired_by_field=np.zeros(grid.n_fields),
        )

    def _flow_stage(self, c: int) -> structs.Stage:
        if self.inputs.is_exact:
            return structs.stage(density_flow.set_leaky_flow, density_flow.LeakyFlow(), density_flow.FlowRequest)
        model = density_flow.GeneralFlow(
            input=self.inputs.mean,
            drift=self.neurons.drift,
            drift_parameters=self.neurons.drift_table,
            v_th=self.v_th[c],
            reference=reference_potential(self.neurons)[c],
            constant_drive=self._w_push[c] * self._w_at_reset[c],
        )
        return structs.stage(density_flow.set_general_flow, model, density_flow.FlowRequest)

    def _refractory(self, c: int, grid: Grid, decay: Array) -> density.Refractory:
        # A spike lies in the middle of its step, and micro frees a neuron half of its own step before t_ref is over.
        time_grid = self.context.grid
        held = (round(self.neurons.t_ref[c] / time_grid.timing.dt) - 0.5) / time_grid.substeps - 0.5
        steps = max(math.floor(held), 0)
        return density.Refractory(
            ring=np.zeros((steps + 2, grid.n_nodes + grid.n_fields)),
            steps=steps,
            late_share=max(held - steps, 0.0),
            head_start=max(-held, 0.0),
            decay=decay**steps,
            count=0.0,
        )
