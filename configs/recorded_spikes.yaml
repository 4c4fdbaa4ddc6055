# Spike times from a file drive plastic synapses. data/spikes.csv is synthetic, with 40 units that fire in bursts. Name your
# own file to see whether the mean field holds for your data.
#
# Look for: all levels get the same spikes, but mf1 and mf2 use only their number in each time step, and not which unit fired.
# A burst depletes the synapses of the unit that fires it, so they overestimate the release by a third or more.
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
    source: units           # without a target, the synapses are recorded and drive nothing
    stp: {U: 0.25, tau_d: 300 ms, tau_f: 150 ms}   # `stprun fit data/amplitudes.csv` finds about these

record:
  bin: 20 ms
