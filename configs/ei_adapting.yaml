# A sparse E/I network of strongly adapting GIF neurons with static synapses. Its parameters are those of
# NEST's example for gif_pop_psc_exp, after Schwalger, Deger and Gerstner (2017).
#
# Look for: the population levels fire at 5.44 Hz and the spiking network at 5.66 Hz. They know a neuron's
# last spike, and treat its earlier ones as an average, which costs accuracy when adaptation is this strong.
# Nothing is plastic here, so mf2 and mf2_age are the same model. With
#     --set "populations.E.mu=[24 mV, {kind: pulse, start: 10 s, duration: 2 s, amplitude: 20 mV}]"
# the activity leaps at 10 s and then adapts, at every level.
description: A sparse E/I network of adapting neurons
duration: 20 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf2, mf2_age]
parameters:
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

connections:              # named source first; at micro each neuron draws 20 % of a source as its inputs
  EE: {source: E, target: E, coupling: 48 mV, p: 0.2, tau_s: 3 ms, delay: 1 ms}
  EI: {source: E, target: I, coupling: 48 mV, p: 0.2, tau_s: 3 ms, delay: 1 ms}
  IE: {source: I, target: E, coupling: -60 mV, p: 0.2, tau_s: 6 ms, delay: 1 ms}
  II: {source: I, target: I, coupling: -60 mV, p: 0.2, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms
