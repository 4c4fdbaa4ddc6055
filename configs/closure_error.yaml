# Fig. 4 of Schmutz, Gerstner and Schwalger (2020): the errors of the first-order and second-order mean fields, mf1 and mf2,
# over the parameters of the synapses. Run it with `stprun sweep`.
#
# Look for: mf1 overestimates the mean release rate y by up to 5 %. Where depression is slow, it underestimates the coefficient
# of variation of y by up to 28 %. mf2 stays within 0.3 % and 4 %. The levels macro1 (first order), linear (second order) and
# exact have no sampling noise, so they show the error of each approximation by itself.
description: Error of the closures over the synaptic parameters
duration: 200 s
warmup: 5 s
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
seed: 1
levels: [micro, mf1, mf2, macro1, linear, exact]

populations:
  source:
    model: poisson
    size: 100
    rate: 10 Hz

connections:
  synapses:
    source: source        # without a target, the synapses are recorded and drive nothing
    stp: {U: 0.2, tau_d: 300 ms, tau_f: 300 ms}

record:                   # no `bin`: the variance is that of single steps, as in the paper
  traces: false
  psd_window: 32 ms       # the spectra are of no interest here, and short ones cost least

sweep:                    # only the product of the rate and a time constant matters. It runs from 0.1 to 100
  U: {connections.synapses.stp.U: [0.5, 0.2]}
  tau_d: {connections.synapses.stp.tau_d: {from: 10 ms, to: 10 s, count: 13, scale: log}}
  tau_f: {connections.synapses.stp.tau_f: {from: 10 ms, to: 10 s, count: 13, scale: log}}
