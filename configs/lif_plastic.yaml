# A sparse network of leaky integrate-and-fire neurons. The synapses from E to E depress, and those from E to I facilitate.
#
# Look for: E fires at 8.4 Hz and I at 10.6 Hz, as in NEST. With
#     --set parameters.sites=1
# each synapse has one release site, which releases at random. The mean release stays the same, but the added noise takes I
# to 11.1 Hz and E to 8.2 Hz.
description: Integrate-and-fire neurons with depressing and facilitating synapses
duration: 20 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  sites: null             # release sites of a synapse; without them, release is deterministic

populations:
  E: &neurons
    model: lif
    size: 1600
    tau_m: 20 ms
    mu: 0 mV
    t_ref: 2 ms
    v_reset: 10 mV
    v_th: 20 mV
    background: [{rate: 3 kHz, weight: 0.32 mV, tau_s: 2 ms}]   # each neuron's own Poisson input
  I:
    <<: *neurons
    size: 400
    tau_m: 10 ms
    background: [{rate: 5 kHz, weight: 0.34 mV, tau_s: 2 ms}]

connections:              # EI goes from E to I. A neuron gets input from a tenth of each population
  EE:
    <<: &from_E {source: E, p: 0.1, tau_s: 2 ms, delay: 1 ms}
    target: E
    coupling: 80 mV
    stp: {U: 0.5, tau_d: 300 ms, tau_f: 20 ms, sites: $sites}
  EI:
    <<: *from_E
    target: I
    coupling: 120 mV
    stp: {U: 0.1, tau_d: 100 ms, tau_f: 500 ms, sites: $sites}
  IE: {source: I, target: E, p: 0.1, coupling: -20 mV, tau_s: 3 ms, delay: 1 ms}
  II: {source: I, target: I, p: 0.1, coupling: -20 mV, tau_s: 3 ms, delay: 1 ms}

record:
  bin: 10 ms
  only: [E, I, EE.x, EI.u]
  neurons: 40             # keeps the spikes of this many neurons, for a raster
