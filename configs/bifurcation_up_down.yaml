# The fixed points of the network in Fig. 7 of Schmutz, Gerstner and Schwalger (2020), as its input mu varies. Run
#     stprun analyze bifurcation_up_down.yaml -o branches.h5
#     stprun plot branches.h5
#
# Look for: Up and Down states coexist between a Hopf bifurcation on the left and a saddle-node on the right. The Hopf
# bifurcation is at -9.01 mV in macro1 and at -8.96 mV in macro2. At the paper's -8.7 mV, the Up state of the second-order
# mean field is therefore closer to instability, and noise ends it sooner. The two warnings are harmless here: a simulated
# spike arrives one time step late, which shifts each Hopf bifurcation by less than 0.001 mV.
description: The range of Up and Down states, at first and second order
duration: 20 s
warmup: 2 s
dt: 0.5 ms
seed: 1
levels: [macro1, macro2]

populations:
  E:
    model: poisson_rate
    size: 50
    tau_m: 20 ms
    mu: -8.7 mV
    transfer: {kind: sigmoid, r_max: 200 Hz, beta: 0.5 /mV, h0: 0 mV}

connections:
  EE:
    source: E
    target: E
    coupling: 28 mV
    tau_s: 10 ms
    stp: {U: 0.6, tau_d: 50 ms, tau_f: 2 ms}

record:
  bin: 10 ms

sweep:                    # the fixed points are also followed between these values, so a few are enough
  mu: {populations.E.mu: {from: -9.3 mV, to: -8.2 mV, count: 12}}
