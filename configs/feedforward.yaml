# Fig. 2 of Schmutz, Gerstner and Schwalger (2020): Poisson neurons feed plastic synapses, and y is their
# summed release per synapse and second.
#
# Look for: all levels get the same spike counts, so their traces of y can be compared point by point.
# mf1 overestimates the mean release by about 5 %, and mf2 doesn't. With
#     --set populations.source.constant_activity=true
# every step has exactly one spike (Fig. 2c): mf1 then has no noise left, while mf2 keeps the right amount.
description: Stationary Poisson input to plastic synapses
duration: 100 s
warmup: 2 s
dt: 0.5 ms
population_dt: dt  # as in the paper, all levels take the same step
seed: 1
levels: [micro, mf1, mf2]
parameters: {tau: 150 ms}   # `$tau` below stands for this value

populations:
  source:
    model: poisson
    size: 200
    rate: 10 Hz

connections:
  synapses:
    source: source          # no target: a readout, which is recorded and drives nothing
    stp: {U: 0.2, tau_d: $tau, tau_f: $tau}

record:
  bin: 5 ms
