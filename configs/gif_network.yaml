# Fig. 8 of Schmutz, Gerstner and Schwalger (2020): population spikes in a small network of integrate-and-fire neurons.
#
# Look for: these neurons don't fire as Poisson processes, which mf1 and mf2 assume for the synapses. Both overestimate the
# spiking network's 4.3 Hz by about a fifth. mf2_age lets the synapses depend on the time since a neuron's last spike, and
# gets the rate right.
description: Population spikes in a small GIF network
duration: 200 s
warmup: 2 s
dt: 0.5 ms
population_dt: dt         # as in the paper, all levels use the same time step
trials: 4
seed: 1
levels: [micro, mf1, mf2, mf2_age]

populations:
  E:
    model: gif            # leaky integrate-and-fire neurons with escape noise
    size: 100
    tau_m: 15 ms
    mu: 4 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 15 Hz              # the hazard of firing at the threshold
    delta_u: 5 mV         # the hazard grows by a factor of e over this voltage
    history: 100 ms       # the population levels follow each neuron this long after its spike

connections:
  EE:
    source: E
    target: E
    coupling: 850 mV
    tau_s: 10 ms
    stp: {U: 0.1, tau_d: 500 ms, tau_f: 10 ms}

record:
  bin: 10 ms
