# Fig. 5 of Schmutz, Gerstner and Schwalger (2020): the spectrum of the release from two kinds of synapse.
# Run it with `stprun sweep`.
#
# Look for: depression removes slow fluctuations, so the spectrum of the release rate y is lowest at low frequencies.
# At an input rate of 100 Hz, mf1 misses a quarter to a third of the power at high frequencies, while mf2 is within 10 %.
description: Spectra of the release from depressing and facilitating synapses
duration: 200 s
warmup: 4 s
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
seed: 1
levels: [micro, mf1, mf2, exact]

populations:
  source:
    model: poisson
    size: 5000
    rate: 10 Hz

connections:              # both get the same spikes. Without a target, they are recorded and drive nothing
  depressing:
    source: source
    stp: {U: 0.5, tau_d: 100 ms, tau_f: 50 ms}
  facilitating:
    source: source
    stp: {U: 0.1, tau_d: 100 ms, tau_f: 700 ms}

record:
  bin: 1 ms
  traces: false
  psd_window: 2 s         # the lowest frequency is 1 / psd_window

sweep:
  rate: {populations.source.rate: [10 Hz, 100 Hz]}
