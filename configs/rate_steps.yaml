# Fig. 3 of Schmutz, Gerstner and Schwalger (2020): plastic synapses answer steps in their input's rate.
#
# Look for: at 10 Hz the release probability R first rises, as the synapses facilitate, and then sags, as
# they run down; at 25 Hz it only falls. mf2 follows the spiking synapses through it all. mf1 is too high,
# by 5 % at 10 Hz and by more just after a step, as it ignores that a synapse with a high u has a low x.
description: Plastic synapses under steps in the input rate
duration: 3.5 s
warmup: 0 s        # the synapses start at rest
dt: 0.5 ms
population_dt: dt  # as in the paper, all levels take the same step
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
    source: source        # no target: a readout, which is recorded and drives nothing
    stp: {U: 0.2, tau_d: 150 ms, tau_f: 150 ms}

record:
  bin: 5 ms
  traces: [source.A, synapses.R]
  trial_average: true     # the mean over trials at each time
  windows:                # means over these spans, for each trial
    onset_10_Hz: [1.5 s, 1.7 s]
    steady_10_Hz: [2.1 s, 2.5 s]
    onset_25_Hz: [2.5 s, 2.7 s]
