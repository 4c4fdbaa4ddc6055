# Which inputs make this E/I network fire at 5 and 15 Hz? `stprun tune` searches at a population level, confirms the answer on
# the spiking network, and writes a copy of this file with the values that it found.
#
# Look for: both rates are within 1 % of their targets, at micro too. If you let a third value vary,
#     --set "tune.vary.connections.EI.coupling=[100 mV, 400 mV]"
# a warning says that different values fit equally well, since two rates can't determine three parameters.
description: Tuning an E/I network to two rates
duration: 10 s
warmup: 2 s
dt: 0.5 ms
seed: 1
levels: [micro, mf2_age]

populations:
  E:
    <<: &neuron {model: gif, t_ref: 4 ms, v_reset: 0 mV, v_th: 15 mV, c: 10 Hz, delta_u: 4 mV}
    size: 400
    tau_m: 20 ms
    mu: 20 mV             # the search starts here
    adaptation: [{jump: 2 mV, tau: 150 ms}]
  I:
    <<: *neuron
    size: 100
    tau_m: 10 ms
    mu: 13 mV

connections:              # EI goes from E to I
  EE: {source: E, target: E, coupling: 120 mV, tau_s: 3 ms, delay: 1 ms, stp: {U: 0.5, tau_d: 300 ms, tau_f: 20 ms}}
  EI: {source: E, target: I, coupling: 200 mV, tau_s: 3 ms, delay: 1 ms, stp: {U: 0.1, tau_d: 100 ms, tau_f: 500 ms}}
  IE: {source: I, target: E, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}
  II: {source: I, target: I, coupling: -20 mV, tau_s: 6 ms, delay: 1 ms}

record:
  bin: 10 ms

tune:
  vary:                   # paths, each with its lowest and highest value
    populations.E.mu: [5 mV, 35 mV]
    populations.I.mu: [5 mV, 35 mV]
  match:
    E.A_mean: 5 Hz
    I.A_mean: 15 Hz
