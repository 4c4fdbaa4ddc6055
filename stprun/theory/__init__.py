"""What can be said about a network without simulating it. docs/theory.md has the derivations.

Every question starts from a `circuit.Circuit`, the mean-field description of a network under constant input.

=====================  ==========================================================================================
question               modules, from the foundation up
=====================  ==========================================================================================
fixed points           `synapses`, `gain`, `renewal`, `self_consistency`, `circuit`, `roots`, `search`, `open_loop`
their stability        `linearization` without delays; `filters` and `frequency_domain` with them
branches               `interpolation`, `continuation`, `diagram`
`analyze`              `points`, `finder`, `analysis`, `notes`, `report`
the level `linear`     `operating_point`, `perturbations`, `deviations`, `spectra`, `linear`
the level `exact`      `markov_synapse`, `exact`; these two need no circuit
=====================  ==========================================================================================

The runner enters through `analysis` and `levels`, and lends the theory its engine through `task`.
"""
