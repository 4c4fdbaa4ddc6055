# Fig. 2 of Schmutz, Gerstner and Schwalger (2020): Poisson neurons drive synapses with short-term plasticity. The release
# rate y is the sum of u x over their spikes, per neuron and second.
#
# Look for: all levels get the same spike counts, so their traces can be compared bin by bin. mf1 overestimates the mean
# of y by about 5 %, and mf2 doesn't. With
#     --set populations.source.constant_activity=true
# every time step has exactly one spike (Fig. 2c). At mf1, R = u x is then constant, while at mf2 it fluctuates about as much
# as at micro.
description: Stationary Poisson input to plastic synapses
duration: 100 s
warmup: 2 s
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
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
    source: source          # without a target, the synapses are recorded and drive nothing
    stp: {U: 0.2, tau_d: $tau, tau_f: $tau}

record:
  bin: 5 ms
