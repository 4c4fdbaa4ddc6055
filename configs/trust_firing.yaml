# Each level's error over the rate and the regularity of firing, for uncoupled GIF neurons.
# Run it with `stprun sweep`.
#
# Look for: mf1 and mf2 release too little, the more so the more regular the firing.
# mf2_age gets the mean release rate y right everywhere.
description: Error of the levels over rate and regularity
duration: 200 s
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]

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
  noise:                  # each pair gives 20 Hz; the intervals' coefficient of variation is 0.15, 0.3, 0.5, 0.7, 0.85
    populations.E.delta_u: [0.77 mV, 2.21 mV, 5.79 mV, 16.14 mV, 79.79 mV]
    populations.E.mu: [18.1 mV, 19.26 mV, 20.72 mV, 22.72 mV, 30.75 mV]
  rate:                   # scaling all of a neuron's times keeps that coefficient, and the rate equal to c
    populations.E.c: [2.5 Hz, 5 Hz, 10 Hz, 20 Hz, 40 Hz, 80 Hz]
    populations.E.tau_m: [160 ms, 80 ms, 40 ms, 20 ms, 10 ms, 5 ms]
    populations.E.t_ref: [32 ms, 16 ms, 8 ms, 4 ms, 2 ms, 1 ms]
