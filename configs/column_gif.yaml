# The cortical column of Schwalger, Deger and Gerstner (2017), PLoS Comput Biol 13:e1005507, without adaptation, as in
# the authors' code: four layers of excitatory and inhibitory GIF neurons, 77,169 in all. Their rates are
#
#        L23    L4     L5     L6
#   E    0.974  4.673  8.141  0.988 Hz
#   I    2.861  5.650  9.013  7.530 Hz
#
# Look for: mf2 is within 1.5 % of each of these rates, which `stprun show --all` lists. The run warns that mf2 is unchecked,
# because the spiking network, with 300 million synapses, is too large for a quick comparison. To run that too:
#     --set "levels=[micro, mf2, mf2_age]"
# mf2 neglects the input noise from sparse wiring, and fires up to 5 % less than micro. mf2_age is within 2 %.
description: The cortical column of Schwalger, Deger and Gerstner
duration: 20 s
warmup: 1 s
dt: 0.5 ms
seed: 1
levels: [mf2]

parameters:
  w_E: 0.1756 mV          # 87.8 pA * 0.5 ms / 250 pF
  w_I: -0.7024 mV

populations:
  E:                      # an array, with a member for each layer
    <<: &neuron
      model: gif
      members: [L23, L4, L5, L6]
      tau_m: 10 ms
      t_ref: 2 ms
      v_reset: 0 mV
      v_th: 15 mV
      c: 10 Hz
      delta_u: 5 mV
    size: {kind: each, values: [20683, 21915, 4850, 14395]}
    mu: {kind: each, values: [19.1494, 30.8046, 29.4368, 34.9323], unit: mV}
  I:
    <<: *neuron
    size: {kind: each, values: [5834, 5479, 1065, 2948]}
    mu: {kind: each, values: [20.3625, 28.0687, 29.3295, 32.0812], unit: mV}

connections:              # EI goes from E to I. A matrix has a row for each target layer, and a column for each source layer
  EE:
    <<: &synapse {tau_s: 0.5 ms, delay: 1.5 ms}
    source: E
    target: E
    weight:               # $w_E, but doubled from L4 to L23
      kind: matrix
      unit: mV
      values:
        - [0.1756, 0.3512, 0.1756, 0.1756]
        - [0.1756, 0.1756, 0.1756, 0.1756]
        - [0.1756, 0.1756, 0.1756, 0.1756]
        - [0.1756, 0.1756, 0.1756, 0.1756]
    p:
      kind: matrix
      values:
        - [0.1009, 0.0437, 0.0323, 0.0076]
        - [0.0077, 0.0497, 0.0067, 0.0453]
        - [0.1004, 0.0505, 0.0831, 0.0204]
        - [0.0156, 0.0211, 0.0572, 0.0396]
  EI:
    <<: *synapse
    source: E
    target: I
    weight: $w_E
    p:
      kind: matrix
      values:
        - [0.1346, 0.0316, 0.0755, 0.0042]
        - [0.0691, 0.0794, 0.0033, 0.1057]
        - [0.0548, 0.0257, 0.06, 0.0086]
        - [0.0364, 0.0034, 0.0277, 0.0658]
  IE:
    <<: *synapse
    source: I
    target: E
    weight: $w_I
    p:
      kind: matrix
      values:
        - [0.1689, 0.0818, 0, 0]
        - [0.0059, 0.135, 0.0003, 0]
        - [0.0622, 0.0057, 0.3726, 0]
        - [0.0066, 0.0166, 0.0197, 0.2252]
  II:
    <<: *synapse
    source: I
    target: I
    weight: $w_I
    p:
      kind: matrix
      values:
        - [0.1371, 0.0515, 0, 0]
        - [0.0029, 0.1597, 0, 0]
        - [0.0269, 0.0022, 0.3158, 0]
        - [0.001, 0.0005, 0.008, 0.1443]

record:
  bin: 5 ms
  only: [E, I]
