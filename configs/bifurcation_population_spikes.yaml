# The network of Fig. 6 of Schmutz, Gerstner and Schwalger (2020), over its input. Run
#     stprun analyze bifurcation_population_spikes.yaml -o branches.h5
#     stprun plot branches.h5
#
# Look for: the low state loses its stability at a Hopf point, at -13.34 mV in macro1 and at -13.19 mV in
# macro2. The paper's -13.3 mV lies between them, which is why a large network goes on bursting at first
# order while the spiking one falls quiet.
description: Where population spikes begin, at first and second order
duration: 20 s
warmup: 2 s
dt: 0.5 ms
seed: 1
levels: [macro1, macro2]

populations:
  E:
    model: poisson_rate
    size: 100
    tau_m: 20 ms
    mu: -13.3 mV
    transfer: {kind: sigmoid, r_max: 500 Hz, beta: 0.4 /mV, h0: 0 mV}

connections:
  EE:
    source: E
    target: E
    coupling: 78.5 mV
    tau_s: 2 ms
    stp: {U: 0.2, tau_d: 200 ms, tau_f: 200 ms}

record:
  bin: 10 ms

sweep:                    # branches are followed between these values too, so a few are enough
  mu: {populations.E.mu: {from: -14 mV, to: -11 mV, count: 13}}
