# The COBA benchmark of Vogels and Abbott (2005), J Neurosci 25:10786, and Brette et al. (2007), J Comput Neurosci 23:349.
# A weak background takes the place of their initial kick, and keeps the firing from dying out.
#
# Look for: irregular firing at about 15 Hz. A single inhibitory spike opens a conductance of almost seven times the leak.
# The population levels assume many small inputs, so this example runs only micro.
description: The COBA benchmark, 4000 neurons with large conductances
duration: 10 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro]

populations:
  E: &neuron
    model: lif
    size: 3200
    c_m: 200 pF
    g_l: 10 nS
    e_l: -60 mV
    v_th: -50 mV
    v_reset: -60 mV
    t_ref: 5 ms
    background: [{rate: 50 Hz, weight: 6 nS, reversal: 0 mV, tau_s: 5 ms}]
  I: {<<: *neuron, size: 800}

connections:              # EI goes from E to I
  EE: &ampa {source: E, target: E, p: 0.02, weight: 6 nS, reversal: 0 mV, tau_s: 5 ms, delay: 0.5 ms}
  EI: {<<: *ampa, target: I}
  IE: &gaba {source: I, target: E, p: 0.02, weight: 67 nS, reversal: -80 mV, tau_s: 10 ms, delay: 0.5 ms}
  II: {<<: *gaba, target: I}

record:
  bin: 10 ms
  only: [E, I]
  neurons: 40             # keeps the spikes of this many neurons, for a raster
