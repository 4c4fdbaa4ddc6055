# Spike times from a file drive plastic synapses. data/spikes.csv is synthetic: 40 units that fire in bursts.
# Name your own file to see whether the mean field holds for it.
#
# Look for: all levels get the same spikes, but the mf levels know only how many there are in a step, not who
# fired. A burst depletes its own unit's synapses, so micro releases less than they predict.
description: Recorded spikes through plastic synapses
duration: 10 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2]

populations:
  units:
    model: recorded
    file: data/spikes.csv   # relative to this file; its header, unit,t_s, gives the unit of time

connections:
  synapses:
    source: units           # no target: a readout, which is recorded and drives nothing
    stp: {U: 0.25, tau_d: 300 ms, tau_f: 150 ms}   # `stprun fit data/amplitudes.csv` finds about these

record:
  bin: 20 ms
