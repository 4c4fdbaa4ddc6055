# Fig. 6 of Schmutz, Gerstner and Schwalger (2020): population spikes in a small excitatory network.
#
# Look for: brief bursts in which the whole population fires, set off by finite-size noise. The spiking network (micro) has
# 1.1 bursts a second and a mean rate of 31 Hz. The second-order mean field (mf2) agrees, while the first-order one (mf1) has
# about 50 % more bursts. With
#     --set populations.E.size=5000
# the bursts vanish at micro and mf2, while mf1 keeps bursting.
description: Population spikes in a small Poisson network
duration: 200 s           # recorded time per trial
warmup: 2 s               # simulated first, and not recorded
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
trials: 4
seed: 1
levels: [micro, mf1, mf2]

populations:
  E:
    model: poisson_rate   # Poisson neurons whose rate is a function of a filtered input
    size: 100
    tau_m: 20 ms
    mu: -13.3 mV
    transfer: {kind: sigmoid, r_max: 500 Hz, beta: 0.4 /mV, h0: 0 mV}

connections:
  EE:
    source: E
    target: E
    coupling: 78.5 mV     # in-degree times weight, so it stays as it is when the size changes
    tau_s: 2 ms
    stp: {U: 0.2, tau_d: 200 ms, tau_f: 200 ms}

record:
  bin: 10 ms
  events:                 # count the population spikes
    bursts: {of: E.A, above: 100 Hz, gap: 50 ms}
