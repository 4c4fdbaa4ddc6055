# Fig. 7 of Schmutz, Gerstner and Schwalger (2020): a bistable network with depressing synapses.
#
# Look for: finite-size noise switches the activity between a Down state near 6 Hz and an Up state near 86 Hz, so its histogram
# has two peaks. The spiking network and mf2 spend about a third of the time in the Up state, and mf1 about 60 %.
description: Up and Down states in a small Poisson network
duration: 500 s
warmup: 2 s
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
trials: 4
seed: 1
levels: [micro, mf1, mf2]

populations:
  E:
    model: poisson_rate
    size: 50
    tau_m: 20 ms
    mu: -8.7 mV
    transfer: {kind: sigmoid, r_max: 200 Hz, beta: 0.5 /mV, h0: 0 mV}

connections:
  EE:
    source: E
    target: E
    coupling: 28 mV
    tau_s: 10 ms
    stp: {U: 0.6, tau_d: 50 ms, tau_f: 2 ms}

record:
  bin: 10 ms
  events:
    up: {of: E.A, above: 50 Hz, gap: 200 ms}   # a shorter dip doesn't end an Up state
