# The cortical microcircuit of Potjans and Diesmann (2014), Cereb Cortex 24:785, at full scale: 77,169 neurons under one
# square millimetre, and 300 million synapses. The parameters are those of its NEST implementation, whose rates are
#
#        L23    L4     L5     L6
#   E    0.90   4.41   7.57   1.11 Hz
#   I    2.97   5.88   8.63   7.83 Hz
#
# Look for: micro is within 2 % of these rates. mf2_age is within 3 % of micro, except in L23 of E, which is 5 % too low.
# micro needs 3 GB of memory and about 20 s. To run only the population model: --set levels=mf2_age
# To make all excitatory synapses plastic: --set 'parameters.stp={U: 0.5, tau_d: 100 ms, tau_f: 50 ms}'. A spike at a rested
# synapse then gives U times the static weight.
description: The cortical microcircuit of Potjans and Diesmann
duration: 2 s
warmup: 0.5 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  stp: null
  w_E: 0.175617 mV        # a postsynaptic potential with a peak of 0.15 mV
  w_I: -0.702468 mV
  factor: {kind: normal, mean: 1, sd: 0.1, min: 0}
  # The published means are 1.5 and 0.75 ms. Input arrives at the end of a step in NEST and throughout the step in stprun, so
  # half a step is added. That matters here: it strengthens the fast rhythm, and without it L23 of E fires 5 % less.
  delay_E: {kind: normal, mean: 1.55 ms, sd: 0.75 ms, min: 0.1 ms}
  delay_I: {kind: normal, mean: 0.8 ms, sd: 0.375 ms, min: 0.1 ms}

populations:
  E:
    <<: &neuron {model: lif, members: [L23, L4, L5, L6], tau_m: 10 ms, t_ref: 2 ms, v_reset: 0 mV, v_th: 15 mV, mu: 0 mV}
    size: {kind: each, values: [20683, 21915, 4850, 14395]}
    background:           # 1600, 2100, 2000 and 2900 inputs of 8 Hz
      - {rate: {kind: each, values: [12800, 16800, 16000, 23200], unit: Hz}, weight: $w_E, tau_s: 0.5 ms}
    v_init:
      kind: normal
      mean: {kind: each, values: [-3.28, 1.67, 1.89, -1.72], unit: mV}
      sd: {kind: each, values: [5.36, 4.74, 4.94, 5.46], unit: mV}
  I:
    <<: *neuron
    size: {kind: each, values: [5834, 5479, 1065, 2948]}
    background:
      - {rate: {kind: each, values: [12000, 15200, 15200, 16800], unit: Hz}, weight: $w_E, tau_s: 0.5 ms}
    v_init:
      kind: normal
      mean: {kind: each, values: [1.84, 1.55, 3.34, 3.57], unit: mV}
      sd: {kind: each, values: [4.57, 4.94, 4.55, 4.48], unit: mV}

connections:              # EI goes from E to I. A matrix has a row for each target layer, and a column for each source layer
  EE:
    <<: &synapse {wiring: repeats, weight_spread: $factor, tau_s: 0.5 ms}
    source: E
    target: E
    delay: $delay_E
    stp: $stp
    weight:               # from L4 to L23 it is doubled
      kind: matrix
      unit: mV
      values:
        - [0.175617, 0.351234, 0.175617, 0.175617]
        - [0.175617, 0.175617, 0.175617, 0.175617]
        - [0.175617, 0.175617, 0.175617, 0.175617]
        - [0.175617, 0.175617, 0.175617, 0.175617]
    in_degree:
      kind: matrix
      values:
        - [2199.86, 979.24, 159.24, 109.82]
        - [159.88, 1117.17, 32.6, 667.33]
        - [2188.37, 1135.63, 420.77, 296.69]
        - [325.2, 467.35, 285.67, 581.64]
  EI:
    <<: *synapse
    source: E
    target: I
    delay: $delay_E
    stp: $stp
    weight: $w_E
    in_degree:
      kind: matrix
      values:
        - [2990.01, 703.69, 380.74, 60.59]
        - [1480.97, 1813.02, 16.03, 1608.12]
        - [1165.67, 570.58, 300.1, 124.33]
        - [766.91, 74.64, 136.24, 979.79]
  IE:
    <<: *synapse
    source: I
    target: E
    delay: $delay_I
    weight: $w_I
    in_degree:
      kind: matrix
      values:
        - [1079.32, 467.58, 0, 0]
        - [34.52, 794.6, 0.32, 0]
        - [374.65, 31.32, 496.47, 0]
        - [38.63, 91.71, 21.19, 752.18]
  II:
    <<: *synapse
    source: I
    target: I
    delay: $delay_I
    weight: $w_I
    in_degree:
      kind: matrix
      values:
        - [860.26, 289.69, 0, 0]
        - [16.94, 953.33, 0, 0]
        - [159.08, 12.07, 404.17, 0]
        - [5.84, 2.74, 8.55, 459.4]

record:
  bin: 2 ms
  only: [E, I]
  neurons: 100            # keeps the spikes of this many neurons, for a raster
