# A sparse network of leaky integrate-and-fire neurons in which inhibition balances excitation, after Brunel (2000),
# J Comput Neurosci 8:183. The background alone would take every neuron to 24 mV, past its threshold.
#
# Look for: both populations fire at 12 Hz, as in NEST. The mean input stays below the threshold, so the firing is irregular
# and driven by fluctuations. mf2_age describes it by the distribution of the membrane potential in each population.
description: A balanced network of integrate-and-fire neurons
duration: 10 s
warmup: 1 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  w_E: 0.16 mV            # the voltage step that one input spike causes
  w_I: -0.96 mV

populations:
  E: &neurons
    model: lif
    size: 4000
    tau_m: 20 ms
    mu: 0 mV
    t_ref: 2 ms
    v_reset: 10 mV
    v_th: 20 mV
    background: [{rate: 7.5 kHz, weight: $w_E}]   # each neuron's own Poisson input
  I: {<<: *neurons, size: 1000}

connections:              # EI goes from E to I
  EE: {source: E, target: E, in_degree: 400, weight: $w_E, delay: 1.5 ms}
  EI: {source: E, target: I, in_degree: 400, weight: $w_E, delay: 1.5 ms}
  IE: {source: I, target: E, in_degree: 100, weight: $w_I, delay: 1.5 ms}
  II: {source: I, target: I, in_degree: 100, weight: $w_I, delay: 1.5 ms}

record:
  bin: 10 ms
  only: [E, I]
  neurons: 50             # keeps the spikes of this many neurons, for a raster
