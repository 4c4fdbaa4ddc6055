# A sparse network of 10,000 adaptive exponential integrate-and-fire neurons with conductances, in the style of di Volo,
# Romagnoni, Capone and Destexhe (2019), Neural Comput 31:653. Regular-spiking E cells adapt, and fast-spiking I cells don't.
#
# Look for: asynchronous firing at about 1.6 Hz in E and 8.2 Hz in I, as in Brian2. mf2_age gives the same
# rates in a small fraction of the run time.
description: Asynchronous firing of 10,000 AdEx neurons with conductances
duration: 5 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

populations:
  E:
    <<: &neuron
      model: adex
      c_m: 200 pF
      g_l: 10 nS
      e_l: -65 mV
      v_th: -50 mV
      v_reset: -65 mV
      t_ref: 5 ms
      background: [{rate: 1.6 kHz, weight: 1 nS, reversal: 0 mV, tau_s: 5 ms}]
    size: 8000
    delta_t: 2 mV
    v_peak: -40 mV
    a: 4 nS
    b: 20 pA
    tau_w: 500 ms
  I: {<<: *neuron, size: 2000, delta_t: 0.5 mV, v_peak: -47.5 mV}

connections:              # EI goes from E to I
  EE: &ampa {source: E, target: E, p: 0.05, weight: 1 nS, reversal: 0 mV, tau_s: 5 ms, delay: 0.5 ms}
  EI: {<<: *ampa, target: I}
  IE: &gaba {source: I, target: E, p: 0.05, weight: 5 nS, reversal: -80 mV, tau_s: 5 ms, delay: 0.5 ms}
  II: {<<: *gaba, target: I}

record:
  bin: 10 ms
  only: [E, I, E.V, E.w]
  neurons: 40             # keeps the spikes of this many neurons, for a raster
