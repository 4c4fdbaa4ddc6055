# Excitatory and inhibitory GIF neurons. The same E spikes meet depressing synapses onto E, and
# facilitating ones onto I.
#
# Look for: EE has used up two thirds of its resources x, while EI has raised u from 0.1 to about 0.4.
# mf2_age gets the rates of the spiking network more closely than mf1 and mf2. With
#     --set "populations.E.mu=30 mV"
# E fires 70 % faster. y of EI grows as much, but y of EE by only a fifth: the extra spikes recruit inhibition.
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
  EE:                     # named source first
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
  IE: {source: I, target: E, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}   # no `stp`: static
  II: {source: I, target: I, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms
  neurons: 30             # for a raster
  neuron_traces: []
