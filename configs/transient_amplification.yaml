# Nonlinear transient amplification, after Wu and Zenke (2021), eLife 10:e71263, with the parameters of their code
# (github.com/fmi-basel/gzenke-nonlinear-transient-amplification). An E and an I rate unit have a quadratic transfer function.
# A stimulus makes them unstable, so that the rates shoot up, until short-term plasticity has weakened the excitatory feedback.
# There are two separate circuits. In E1 and I1 the synapses among E depress, and in E2 and I2 those from E to I facilitate.
#
# Look for: a brief peak after the stimulus comes on at 0.5 s, and then a far lower steady rate. E1 peaks at 8 Hz and settles at
# 0.62 Hz. E2 peaks at 86 Hz and settles at 1.26 Hz. The peak grows steeply with the stimulus, and a higher peak needs a
# shorter time step. With these settings, E1 peaks at 450 Hz:
#     --set parameters.stimulus_1=2 --set "dt=0.001 ms"
description: Transient amplification in rate units that STP stabilizes
duration: 3 s
warmup: 3 s
dt: 0.005 ms              # a step of 0.1 ms would make the peak of E2 a fifth too high
levels: [macro1]

parameters:
  stimulus_1: 1.8         # the input of E during the stimulus
  stimulus_2: 3.0

populations:
  E1:
    <<: &unit {model: rate, transfer: {kind: power, r0: 1 Hz, exponent: 2}}
    tau: 20 ms
    input: {kind: steps, times: [0 s, 0.5 s, 2.5 s], values: [1.55, $stimulus_1, 1.55]}
  I1: {<<: *unit, tau: 10 ms, input: 2}
  E2:
    <<: *unit
    tau: 20 ms
    input: {kind: steps, times: [0 s, 0.5 s, 2.5 s], values: [1.55, $stimulus_2, 1.55]}
  I2: {<<: *unit, tau: 10 ms, input: 2}

connections:              # EI1 goes from E1 to I1
  EE1: {source: E1, target: E1, coupling: 1.8, stp: {U: 1, tau_d: 200 ms, tau_f: 0 ms}}
  EI1: {source: E1, target: I1, coupling: 1}
  IE1: {source: I1, target: E1, coupling: -1}
  II1: {source: I1, target: I1, coupling: -0.6}

  EE2: {source: E2, target: E2, coupling: 1.8}
  # Their facilitation variable runs from 1 at rest up to 6. It equals 6 u here.
  EI2: {source: E2, target: I2, coupling: 6, stp: {U: 1, U0: 0.16666667, tau_d: 0 ms, tau_f: 200 ms}}
  IE2: {source: I2, target: E2, coupling: -1}
  II2: {source: I2, target: I2, coupling: -0.6}

record:
  bin: 0.1 ms
  only: [E1, I1, EE1.x, E2, I2, EI2.u]
  windows: {baseline: [0 s, 0.5 s], steady: [2.4 s, 2.5 s]}
