# Fig. 5 of Schmutz, Gerstner and Schwalger (2020): the spectrum of the release from two kinds of synapse.
# Run it with `stprun sweep`.
#
# Look for: depression removes slow fluctuations, so the spectrum of y has a trough at low frequencies. At
# 100 Hz mf1 misses a quarter to a third of the power on the plateau, which mf2 has.
description: Spectra of the release from depressing and facilitating synapses
duration: 200 s
warmup: 4 s
dt: 0.5 ms
population_dt: dt  # as in the paper, all levels take the same step
seed: 1
levels: [micro, mf1, mf2, exact]

populations:
  source:
    model: poisson
    size: 5000
    rate: 10 Hz

connections:              # no targets: two readouts of the same spikes
  depressing:
    source: source
    stp: {U: 0.5, tau_d: 100 ms, tau_f: 50 ms}
  facilitating:
    source: source
    stp: {U: 0.1, tau_d: 100 ms, tau_f: 700 ms}

record:
  bin: 1 ms
  traces: false
  psd_window: 2 s         # the lowest frequency is its inverse

sweep:
  rate: {populations.source.rate: [10 Hz, 100 Hz]}
