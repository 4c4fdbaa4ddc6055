# The AdEx network of di Volo, Romagnoni, Capone and Destexhe (2019), Neural Comput 31:653. The parameters are those of its
# code (ModelDB 263236) and, for the weak drive, of Goldman et al. (2021), bioRxiv 10.1101/2021.08.31.458365.
#
# Look for: Up and Down states, with an Up state about every 1.4 s. mf2_age has this rhythm, but its Up states are about 30 %
# too short. Weaker adaptation is enough to turn the rhythm into steady firing, as in waking:
#     --set "parameters.b=1 pA"
#
# The parameters below lead to four states, with these rates of E and I in an independent simulation:
#   state           b        a      drive    e_l      v_reset   E, I
#   Up and Down     60 pA    0 nS   140 Hz   -63 mV   -55 mV    0.9, 2.2 Hz
#   awake           1 pA     0 nS   140 Hz   -63 mV   -55 mV    7.6, 17.6 Hz
#   asynchronous    100 pA   0 nS   1 kHz    -65 mV   -65 mV    1.54, 9.25 Hz
#   subthreshold    40 pA    4 nS   1 kHz    -65 mV   -65 mV    1.75, 9.73 Hz
description: Up and Down states of 10,000 AdEx neurons, by adaptation
duration: 10 s
warmup: 2 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  b: 60 pA                # the spike-triggered adaptation of E
  a: 0 nS                 # the subthreshold adaptation of E
  drive: 140 Hz           # each neuron's background rate: 400 inputs at 0.35 Hz
  e_l: -63 mV             # this and v_reset are those of E
  v_reset: -55 mV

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
    e_l: $e_l
    v_reset: $v_reset
    delta_t: 2 mV
    v_peak: -40 mV
    a: $a
    b: $b
    tau_w: 500 ms
  I: {<<: *neuron, size: 2000, e_l: -65 mV, v_reset: -65 mV, delta_t: 0.5 mV, v_peak: -47.5 mV}

connections:              # EI goes from E to I
  EE: &ampa {source: E, target: E, p: 0.05, wiring: random, weight: 1.5 nS, reversal: 0 mV, tau_s: 5 ms}
  EI: {<<: *ampa, target: I}
  IE: &gaba {source: I, target: E, p: 0.05, wiring: random, weight: 5 nS, reversal: -80 mV, tau_s: 5 ms}
  II: {<<: *gaba, target: I}

record:
  bin: 10 ms
  only: [E, I, E.w]
  neurons: 60             # keeps the spikes of this many neurons, for a raster
  events:
    up_states: {of: E.A, above: 0.5 Hz, gap: 150 ms}
