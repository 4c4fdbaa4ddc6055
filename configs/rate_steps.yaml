# Fig. 3 of Schmutz, Gerstner and Schwalger (2020): the response of plastic synapses to steps in their input rate.
#
# Look for: after the step to 10 Hz, R = u x first rises through facilitation and then falls through depression. After the step
# to 25 Hz it only falls. mf2 follows the spiking synapses throughout. mf1 is 5 % too high at 10 Hz, and more just after the
# step, because it ignores that a synapse with a high u has a low x.
description: Plastic synapses under steps in the input rate
duration: 3.5 s
warmup: 0 s               # the synapses start at rest
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
trials: 200
seed: 1
levels: [micro, mf1, mf2]

populations:
  source:
    model: poisson
    size: 100
    rate: {kind: steps, times: [0 s, 0.5 s, 1.5 s, 2.5 s], values: [0 Hz, 1 Hz, 10 Hz, 25 Hz]}

connections:
  synapses:
    source: source        # without a target, the synapses are recorded and drive nothing
    stp: {U: 0.2, tau_d: 150 ms, tau_f: 150 ms}

record:
  bin: 5 ms
  traces: [source.A, synapses.R]
  trial_average: true     # the mean over trials at each time
  windows:                # means over these spans, for each trial
    onset_10_Hz: [1.5 s, 1.7 s]
    steady_10_Hz: [2.1 s, 2.5 s]
    onset_25_Hz: [2.5 s, 2.7 s]
