"""Which form the plastic synapses of a source take at a population level."""

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.population import carried_synapses, mean_field, quantal_release, release_noise
from stprun.engine.population.renewal import NO_MOMENTS, PerNeuronMoments
from stprun.engine.synapses import Release, SynapseState, follow_means, new_synapse_state, plastic_release
from stprun.jit.structs import padded
from stprun.network.network import SynapseGroup
from stprun.network.synapses import MeanPlasticity
from stprun.network.tree import Array


def add_synapse_groups(
    source: BuildContext, groups: list[SynapseGroup], keeps_means: bool, are_carried: bool
) -> tuple[dict[str, Release], PerNeuronMoments]:
    """Add the stages of all groups of a source. Return what each sends, and the moments that its neurons must carry."""
    level, add = source.level, source.program.add
    parameters = [source.by_column(group.stp) for group in groups]
    states = [new_synapse_state(source, of_group, keeps_means) for of_group in parameters]
    if level.noisy and level.order == 2:
        for group, state in zip(groups, states, strict=True):
            draws = release_noise.Draws(synapses=state, streams=source.streams("release", group.name))
            add(Phase.RELEASE, release_noise.draw_normals, draws)
        correlated = [(states[i], parameters[i]) for i, group in enumerate(groups) if group.is_correlated]
        if len(correlated) > 1:
            release_noise.add_correlation(source, correlated)

    moments = _moments_of(source, states) if are_carried and states else NO_MOMENTS
    for index, state in enumerate(states):
        if are_carried:
            carried = carried_synapses.CarriedSynapses(
                synapses=state, carried=_rows_of(moments, slice(5 * index, 5 * index + 5))
            )
            add(Phase.RELEASE, carried_synapses.step_carried, carried)
        elif level.order == 2:
            add(
                Phase.RELEASE,
                mean_field.step_second_order,
                mean_field.SecondOrder(synapses=state, is_noisy=level.noisy),
            )
        else:
            add(Phase.RELEASE, mean_field.step_first_order, state)
    return {group.name: plastic_release(source, state) for group, state in zip(groups, states, strict=True)}, moments


def _moments_of(source: BuildContext, states: list[SynapseState]) -> PerNeuronMoments:
    initial = np.concatenate([state.moments for state in states])[:, : source.n_columns]
    return PerNeuronMoments(
        decay=padded(np.concatenate([state.decay for state in states])[:, : source.n_columns]),
        firing=padded(initial),
        everyone=padded(initial),
        post_spike=padded(initial),
        finite_size_gain=source.zeros(),
    )


def _rows_of(moments: PerNeuronMoments, rows: slice) -> PerNeuronMoments:
    return PerNeuronMoments(
        decay=moments.decay[rows],
        firing=moments.firing[rows],
        everyone=moments.everyone[rows],
        post_spike=moments.post_spike[rows],
        finite_size_gain=moments.finite_size_gain,
    )


def add_release_sites(
    source: BuildContext, name: str, parameters: MeanPlasticity, mean: Release, sites: Array
) -> Release:
    """Make one connection's release quantal. `sites` are those of all synapses of a source neuron, by member."""
    assert mean.synapses
    follow_means(source, mean.synapses)
    quantal = new_synapse_state(source, source.by_column(parameters), mean.synapses.keeps_means)
    release = quantal_release.QuantalRelease(
        deterministic=mean.synapses,
        per_site=padded(1.0 / source.by_column(sites)),
        streams=source.streams("sites", name),
        xi=source.zeros(),
        quantal=quantal,
    )
    source.program.add(Phase.RELEASE, quantal_release.add_quanta, release)
    return Release(quantal.released, mean.squared, plastic_release(source, quantal).outputs, synapses=mean.synapses)
