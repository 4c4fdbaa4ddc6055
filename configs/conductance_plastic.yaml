# Leaky integrate-and-fire neurons with conductances, whose excitatory synapses depress.
#
# Look for: rates of about 14.1 Hz in E and 9.3 Hz in I, as in Brian2. The network oscillates near 50 Hz, more
# strongly at mf2_age than at micro. Shorter bins resolve the oscillation: --set "record.bin=2 ms"
description: 2000 conductance-based neurons with depressing excitation
duration: 10 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

populations:
  E:
    <<: &neuron {model: lif, e_l: -70 mV, v_th: -50 mV, v_reset: -60 mV, t_ref: 2 ms}
    size: 1600
    c_m: 250 pF
    g_l: 12.5 nS
    background: [{rate: 4 kHz, weight: 0.7 nS, reversal: 0 mV, tau_s: 2 ms}]
  I:
    <<: *neuron
    size: 400
    c_m: 150 pF
    g_l: 15 nS
    background: [{rate: 4 kHz, weight: 0.65 nS, reversal: 0 mV, tau_s: 2 ms}]

connections:              # EI goes from E to I
  EE:
    <<: &ampa {source: E, p: 0.1, reversal: 0 mV, tau_s: 2 ms, delay: 1 ms}
    target: E
    weight: 1.2 nS
    stp: {U: 0.5, tau_d: 300 ms, tau_f: 0 ms}
  EI: {<<: *ampa, target: I, weight: 1.5 nS, stp: {U: 0.2, tau_d: 100 ms, tau_f: 0 ms}}
  IE: &gaba {source: I, target: E, p: 0.1, weight: 2 nS, reversal: -75 mV, tau_s: 6 ms, delay: 1 ms}
  II: {<<: *gaba, target: I, weight: 1.5 nS}

record:
  bin: 10 ms
  only: [E, I, EE.x]
  neurons: 40             # keeps the spikes of this many neurons, for a raster
