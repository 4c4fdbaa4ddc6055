# Each level's error over the rate and the regularity of firing, for uncoupled GIF neurons.
# Run it with `stprun sweep`.
#
# Look for: mf2 is right where firing is nearly Poisson, and releases too little as it gets regular.
# mf2_age has the mean of y right everywhere.
description: Error of the levels over rate and regularity
duration: 200 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]
parameters: {rate: 20 Hz, cv: 0.3}   # they only label the axes; cv is the intervals' coefficient of variation

populations:
  E:
    model: gif
    size: 200
    tau_m: 20 ms
    mu: 19.26 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 20 Hz
    delta_u: 2.21 mV

connections:
  synapses:
    source: E
    stp: {U: 0.5, tau_d: 300 ms, tau_f: 50 ms}

record:
  bin: 10 ms
  traces: [E.A, synapses.y]

sweep:
  cv:                     # each pair of mu and delta_u gives 20 Hz with the times above
    parameters.cv: [0.15, 0.3, 0.5, 0.7, 0.85]
    populations.E.mu: [18.1 mV, 19.26 mV, 20.72 mV, 22.72 mV, 30.75 mV]
    populations.E.delta_u: [0.77 mV, 2.21 mV, 5.79 mV, 16.14 mV, 79.79 mV]
  rate:                   # scaling all of a neuron's times changes its rate and keeps its cv
    parameters.rate: [2.5 Hz, 5 Hz, 10 Hz, 20 Hz, 40 Hz, 80 Hz]
    populations.E.tau_m: [160 ms, 80 ms, 40 ms, 20 ms, 10 ms, 5 ms]
    populations.E.t_ref: [32 ms, 16 ms, 8 ms, 4 ms, 2 ms, 1 ms]
    populations.E.c: [2.5 Hz, 5 Hz, 10 Hz, 20 Hz, 40 Hz, 80 Hz]
