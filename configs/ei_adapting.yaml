# A sparse E/I network of strongly adapting GIF neurons with static synapses. Its parameters are those of NEST's example for
# gif_pop_psc_exp, after Schwalger, Deger and Gerstner (2017).
#
# Look for: E fires at 5.66 Hz in the spiking network and at mf2_age, but at 5.45 Hz at mf2. mf2 gives all neurons the same
# input, as if the wiring were all to all. With --set parameters.p=1 it is, and the spiking network drops to 5.5 Hz. With
#     --set "populations.E.mu=[24 mV, {kind: pulse, start: 10 s, duration: 2 s, amplitude: 20 mV}]"
# E fires in synchronous volleys during the pulse, and adaptation nearly silences it afterwards.
description: A sparse E/I network of adapting neurons
duration: 20 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf2, mf2_age]
parameters:
  p: 0.2                  # each neuron gets input from this fraction of each population
  adaptation: [{jump: 10 mV, tau: 100 ms}, {jump: 1 mV, tau: 1 s}]

populations:
  E:
    model: gif
    size: 800
    tau_m: 20 ms
    mu: 24 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 2.5 mV
    adaptation: $adaptation
  I:
    model: gif
    size: 200
    tau_m: 20 ms
    mu: 24 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 2.5 mV
    adaptation: $adaptation

connections:              # EI goes from E to I
  EE: {source: E, target: E, coupling: 48 mV, p: $p, tau_s: 3 ms, delay: 1 ms}
  EI: {source: E, target: I, coupling: 48 mV, p: $p, tau_s: 3 ms, delay: 1 ms}
  IE: {source: I, target: E, coupling: -60 mV, p: $p, tau_s: 6 ms, delay: 1 ms}
  II: {source: I, target: I, coupling: -60 mV, p: $p, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms
  neurons: 40             # keeps the spikes of this many neurons, for a raster
