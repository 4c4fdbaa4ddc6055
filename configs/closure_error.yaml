# Fig. 4 of Schmutz, Gerstner and Schwalger (2020): each closure's error over the synaptic parameters.
# Run it with `stprun sweep`.
#
# Look for: mf1 overestimates the mean of y by up to 5 %, and where depression is slow it underestimates
# the coefficient of variation by up to 28 %. mf2 stays within 0.3 % and 4 %. macro1, linear and exact
# have no sampling noise: their differences are the closures' own.
description: Error of the closures over the synaptic parameters
duration: 200 s
warmup: 5 s
dt: 0.5 ms
population_dt: dt  # as in the paper, all levels take the same step
seed: 1
levels: [micro, mf1, mf2, macro1, linear, exact]

populations:
  source:
    model: poisson
    size: 100
    rate: 10 Hz

connections:
  synapses:
    source: source        # no target: a readout, which is recorded and drives nothing
    stp: {U: 0.2, tau_d: 300 ms, tau_f: 300 ms}

record:                   # no `bin`: the variance is that of single steps, as in the paper
  traces: false
  psd_window: 32 ms       # the spectra are of no interest here, and short ones cost least

sweep:                    # only rate * tau matters, and it runs from 0.1 to 100
  U: {connections.synapses.stp.U: [0.5, 0.2]}
  tau_d: {connections.synapses.stp.tau_d: {from: 10 ms, to: 10 s, count: 13, scale: log}}
  tau_f: {connections.synapses.stp.tau_f: {from: 10 ms, to: 10 s, count: 13, scale: log}}
