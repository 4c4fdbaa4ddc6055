# The fixed points of the network in Fig. 6 of Schmutz, Gerstner and Schwalger (2020), as its input mu varies. Run
#     stprun analyze bifurcation_population_spikes.yaml -o branches.h5
#     stprun plot branches.h5
#
# Look for: the state of low activity loses its stability at a Hopf bifurcation, at -13.34 mV in macro1 and at -13.19 mV in
# macro2. The paper's input of -13.3 mV lies between the two. That is why a large network keeps bursting in the first-order
# mean field, while the spiking network stops.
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

sweep:                    # the fixed points are also followed between these values, so a few are enough
  mu: {populations.E.mu: {from: -14 mV, to: -11 mV, count: 13}}
