# Each level's error over the strength of adaptation and the sparseness of the wiring, in the network of
# ei_plastic. Run it with `stprun sweep`.
#
# Look for: with strong adaptation, mf1 and mf2 underestimate the rate, the more so the fewer inputs a neuron has.
# mf2_age is within 1 %, except at p = 0.01, where it is up to 3 % off.
description: Error of the levels over adaptation and sparseness
duration: 100 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]
parameters:
  p: 1
  depressing: {U: 0.5, tau_d: 300 ms, tau_f: 20 ms}
  facilitating: {U: 0.1, tau_d: 100 ms, tau_f: 500 ms}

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
    adaptation: [{jump: 2 mV, tau: 150 ms}]
  I: {model: gif, size: 100, tau_m: 10 ms, mu: 13 mV, t_ref: 4 ms, v_reset: 0 mV, v_th: 15 mV, c: 10 Hz, delta_u: 4 mV}

connections:
  EE: {source: E, target: E, coupling: 120 mV, p: $p, tau_s: 3 ms, delay: 1 ms, stp: $depressing}
  EI: {source: E, target: I, coupling: 200 mV, p: $p, tau_s: 3 ms, delay: 1 ms, stp: $facilitating}
  IE: {source: I, target: E, coupling: -20 mV, p: $p, tau_s: 6 ms, delay: 1 ms}
  II: {source: I, target: I, coupling: -20 mV, p: $p, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms
  traces: [E.A]

sweep:
  p: {parameters.p: [0.01, 0.03, 0.1, 0.3, 1]}   # from 4 excitatory inputs and 1 inhibitory, to all
  jump: {"populations.E.adaptation[0].jump": [0 mV, 1 mV, 2 mV, 4 mV, 8 mV, 16 mV]}
