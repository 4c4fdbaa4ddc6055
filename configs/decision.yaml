# A choice between two alternatives, after Wang (2002), Neuron 36:955. The parameters are those of the code from the author's
# lab (github.com/xjwanglab/book). The pools A and B each excite themselves through slow NMDA synapses, and compete through
# their shared inhibition. N holds the other excitatory neurons. From 0.5 to 2.5 s both pools get a stimulus, A a little more.
#
# Look for: the pools rise together, until one wins and settles near 29 Hz. It stays near 18 Hz after the stimulus, and so
# remembers the choice. `stprun simulate` runs a coherence of 12.8 %, at which A wins nine trials in ten, after 0.8 s.
# `stprun sweep` runs four coherences, and `stprun plot` then draws the psychometric and the chronometric curve. At the two
# lowest coherences, mf2_age decides 0.1 to 0.2 s later than the spiking network.
description: A decision between two pools with slow NMDA feedback
duration: 3 s
warmup: 0 s
dt: 0.1 ms
trials: 40
seed: 1
levels: [micro, mf2_age]

parameters:
  # At the coherence c, the stimulus of A is 40 Hz (1 + c), and that of B is 40 Hz (1 - c).
  stimulus_A: 45.12 Hz
  stimulus_B: 34.88 Hz
  # Wang's NMDA gate s saturates: a spike opens 1 - 1/e of the closed channels, and they close again within 100 ms. That is a
  # depressing synapse with x = 1 - s. Its mean gate equals his if the weights are 1.006 times his.
  nmda_gate: {U: 0.632, tau_d: 100 ms, tau_f: 0 ms}

populations:
  E:
    <<: &neuron {model: lif, e_l: -70 mV, v_th: -50 mV, v_reset: -55 mV, v_init: -55 mV}
    members: [A, B, N]
    size: {kind: each, values: [240, 240, 1120]}
    c_m: 500 pF
    g_l: 25 nS
    t_ref: 2 ms
    background:
      - rate:
          - 2.4 kHz
          - {kind: pulse, start: 0.5 s, duration: 2 s, amplitude: $stimulus_A, only: [A]}
          - {kind: pulse, start: 0.5 s, duration: 2 s, amplitude: $stimulus_B, only: [B]}
        weight: 2.1 nS
        reversal: 0 mV
        tau_s: 2 ms
  I:
    <<: *neuron
    size: 400
    c_m: 200 pF
    g_l: 20 nS
    t_ref: 1 ms
    background: [{rate: 2.4 kHz, weight: 1.62 nS, reversal: 0 mV, tau_s: 2 ms}]

# The wiring is all to all, and EI goes from E to I. A matrix has a row for each target pool. The weights within A and within B
# are 1.7 times those onto N. The other weights onto A and B are 0.8765 times those, so that all pools get the same total input.
connections:
  EE_ampa:
    <<: &ampa {source: E, reversal: 0 mV, tau_s: 2 ms, delay: 0.5 ms}
    target: E
    weight:
      kind: matrix
      unit: nS
      values:
        - [0.085,    0.043824, 0.043824]
        - [0.043824, 0.085,    0.043824]
        - [0.05,     0.05,     0.05]
  EE_nmda:
    <<: &nmda {source: E, reversal: 0 mV, tau_s: 100 ms, tau_rise: 2 ms, magnesium: 1 mM, delay: 0.5 ms, stp: $nmda_gate}
    target: E
    weight:
      kind: matrix
      unit: nS
      values:
        - [0.282183, 0.145485, 0.145485]
        - [0.145485, 0.282183, 0.145485]
        - [0.16599,  0.16599,  0.16599]
  EI_ampa: {<<: *ampa, target: I, weight: 0.04 nS}
  EI_nmda: {<<: *nmda, target: I, weight: 0.13078 nS}
  IE: &gaba {source: I, target: E, weight: 1.3 nS, reversal: -70 mV, tau_s: 5 ms, delay: 0.5 ms}
  II: {<<: *gaba, target: I, weight: 1 nS}

record:
  bin: 50 ms
  only: [E, I]
  windows: {late: [2 s, 2.5 s], memory: [2.75 s, 3 s]}
  choices:
    decision: {of: ['E.A[A]', 'E.A[B]'], above: 15 Hz, after: 0.5 s}

sweep:
  stimulus_A:             # the coherences 0, 3.2, 12.8 and 51.2 %
    parameters.stimulus_A: [40 Hz, 41.28 Hz, 45.12 Hz, 60.48 Hz]
    parameters.stimulus_B: [40 Hz, 38.72 Hz, 34.88 Hz, 19.52 Hz]
