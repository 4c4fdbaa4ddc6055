# A network of excitatory (E) and inhibitory (I) GIF neurons, which are integrate-and-fire neurons with escape noise. The
# synapses from E to E depress, and those from E to I facilitate.
#
# Look for: the resources x of EE fall to a third, while u of EI rises from 0.1 to about 0.4. mf2_age comes closer to the rates
# of the spiking network than mf1 and mf2 do. With
#     --set "populations.E.mu=30 mV"
# E fires about 70 % faster. The release rate y of EI grows as much, but that of EE by only a fifth, so the additional spikes
# mostly recruit inhibition.
description: An E/I network with depressing and facilitating synapses
duration: 50 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]

populations:
  E:
    model: gif
    size: 400
    tau_m: 20 ms
    mu: 20 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 4 mV
    adaptation: [{jump: 2 mV, tau: 150 ms}]   # each spike raises the threshold for a while
  I:
    model: gif
    size: 100
    tau_m: 10 ms
    mu: 13 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 4 mV

connections:
  EE:                     # EI goes from E to I
    source: E
    target: E
    coupling: 120 mV
    tau_s: 3 ms
    delay: 1 ms
    stp: {U: 0.5, tau_d: 300 ms, tau_f: 20 ms}
  EI:
    source: E
    target: I
    coupling: 200 mV
    tau_s: 3 ms
    delay: 1 ms
    stp: {U: 0.1, tau_d: 100 ms, tau_f: 500 ms}
  IE: {source: I, target: E, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}   # without `stp`, a synapse is static
  II: {source: I, target: I, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms
  neurons: 30             # keeps the spikes of this many neurons, for a raster
  neuron_traces: []
