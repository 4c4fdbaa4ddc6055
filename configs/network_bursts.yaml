# Population bursts from dynamic synapses, after Tsodyks, Uziel and Markram (2000), J Neurosci 20:RC50. The parameters are
# those of the examples in Brian2 and NEST. There is no noise: half of the neurons have a drive above the threshold.
#
# Look for: E fires at about 8 Hz and I at 24 Hz. Every few seconds, nearly all of E fires within 30 ms. That depletes
# the synapses from E to E (x of EE drops), and the next burst comes only when they have recovered. The rate of the bursts
# depends on the wiring, and so on the seed: 0.1 to 0.7 Hz. With a narrower distribution of the drive it is about 1 Hz:
#     --set 'parameters.drive={kind: uniform, min: 14.625 mV, max: 15.375 mV}'
description: Population bursts in a network with depressing and facilitating synapses
duration: 20 s
warmup: 2 s
dt: 0.25 ms
seed: 1
levels: [micro]

parameters:
  drive: {kind: uniform, min: 14.5 mV, max: 15.5 mV}    # drawn once for each neuron
  # Each synapse draws its own values. In the paper, u jumps before the release and relaxes to 0. That is the default, U0 = U.
  strength: {kind: normal, mean: 1, sd: 0.5, min: 0.2, max: 2}
  depressing:
    U: {kind: normal, mean: 0.5, sd: 0.25, min: 0.1, max: 0.9}
    tau_d: {kind: normal, mean: 800 ms, sd: 400 ms, min: 5 ms}
    tau_f: 0 ms
  facilitating:
    U: {kind: normal, mean: 0.04, sd: 0.02, min: 0.001, max: 0.07}
    tau_d: {kind: normal, mean: 100 ms, sd: 50 ms, min: 5 ms}
    tau_f: {kind: normal, mean: 1000 ms, sd: 500 ms, min: 5 ms}

populations:
  E: &neurons
    model: lif
    size: 400
    tau_m: 30 ms
    mu: $drive
    t_ref: 3 ms
    v_reset: 13.5 mV
    v_th: 15 mV
    v_init: {kind: uniform, min: 0 mV, max: 15 mV}
  I: {<<: *neurons, size: 100, t_ref: 2 ms}

connections:              # EI goes from E to I. A weight is the paper's amplitude A times tau_s / tau_m
  EE:
    <<: &synapses {p: 0.1, wiring: random, weight_spread: $strength, tau_s: 3 ms}
    source: E
    target: E
    weight: 0.18 mV
    stp: $depressing
  IE: {<<: *synapses, source: I, target: E, weight: -0.54 mV, stp: $depressing}
  EI: {<<: *synapses, source: E, target: I, weight: 0.72 mV, stp: $facilitating}
  II: {<<: *synapses, source: I, target: I, weight: -0.72 mV, stp: $facilitating}

record:
  bin: 5 ms
  only: [E, I, EE.x]
  neurons: 50             # keeps the spikes of this many neurons, for a raster
  neuron_traces: []
  events:
    bursts: {of: E.A, above: 30 Hz, gap: 100 ms}
