# The AdEx network of di Volo, Romagnoni, Capone and Destexhe (2019), Neural Comput 31:653. The parameters are those of its
# code (ModelDB 263236) and, for the weak drive, of Goldman et al. (2021), bioRxiv 10.1101/2021.08.31.458365.
#
# Look for: the adaptation b decides between sleep and waking, as in --set "parameters.b=1 pA"
#   60 pA   Up and Down states, with an Up state every 1.2 to 1.4 s
#   1 pA    steady asynchronous firing, at about 7.6 Hz in E
# The paper's asynchronous state, with E at 1.54 Hz and I at 9.25 Hz, has b = 100 pA, drive = 1 kHz, and e_l and v_reset at -65 mV.
description: Up and Down states of 10,000 AdEx neurons, by adaptation
duration: 10 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  b: 60 pA
  drive: 140 Hz           # 400 inputs at 0.35 Hz

populations:
  E:
    <<: &neuron
      model: adex
      c_m: 200 pF
      g_l: 10 nS
      v_th: -50 mV
      t_ref: 5 ms
      background: [{rate: $drive, weight: 1.5 nS, reversal: 0 mV, tau_s: 5 ms}]
    size: 8000
    e_l: -63 mV
    v_reset: -55 mV
    delta_t: 2 mV
    v_peak: -40 mV
    a: 0 nS
    b: $b
    tau_w: 500 ms
  I: {<<: *neuron, size: 2000, e_l: -65 mV, v_reset: -65 mV, delta_t: 0.5 mV, v_peak: -47.5 mV}

connections:              # named source first
  EE: &ampa {source: E, target: E, p: 0.05, wiring: random, weight: 1.5 nS, reversal: 0 mV, tau_s: 5 ms}
  EI: {<<: *ampa, target: I}
  IE: &gaba {source: I, target: E, p: 0.05, wiring: random, weight: 5 nS, reversal: -80 mV, tau_s: 5 ms}
  II: {<<: *gaba, target: I}

record:
  bin: 10 ms
  only: [E.A, I.A, E.w]
