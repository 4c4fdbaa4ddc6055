# Fig. 8 of Schmutz, Gerstner and Schwalger (2020): population spikes among integrate-and-fire neurons.
#
# Look for: these neurons don't fire as Poisson processes, so mf1 and mf2 both overshoot the spiking
# network's 4.4 Hz by about a fifth. mf2_age, which knows how long a neuron has been silent, doesn't.
description: Population spikes in a small GIF network
duration: 200 s
warmup: 2 s
dt: 0.5 ms
population_dt: dt  # as in the paper, all levels take the same step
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
    c: 15 Hz              # the firing intensity at threshold
    delta_u: 5 mV         # it grows e-fold over this much potential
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
