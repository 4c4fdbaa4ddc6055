# Working memory held by facilitation: the 10,000 neurons of Mongillo, Barak and Tsodyks (2008), Science 319:1543, with the
# parameters in the code of Tiddia et al. (2022), Front Integr Neurosci 16:972055. Five selective populations stand for
# five items. S1 gets a cue at 3 s, and all excitatory neurons get a weak readout pulse at 4.1 s.
#
# Look for: the background input decides how S1 holds its item. Change it as in --set "parameters.background=23.7 mV"
#   22.7 mV   silently, in u of SS. The readout then sets off a population spike in S1 alone
#   23.7 mV   by population spikes, some 300 ms apart, which refresh u
#   24.1 mV   by asynchronous firing at about 7 Hz, after a few population spikes
# At 24.1 mV, many trials keep their population spikes, and an item may become active without a cue. In the last two cases
# the original has no readout pulse: --set "parameters.readout=0 mV". At 5.2 s the background drops, which ends the firing.
#
# Three parameters differ from the original code, so that the dynamics are the same:
# - The original holds each value of its noise for h = 1 ms, and so misses the brief threshold crossings of white noise. That
#   acts like a threshold that is higher by 0.58 sigma sqrt(h / tau_m). Its thresholds of 20 mV are therefore raised here, by
#   0.213 mV in the excitatory neurons and by 0.261 mV in the inhibitory ones.
# - It draws a neuron's K inputs from a population of N = 5 K with replacement. They are as noisy as K N / (K + N) distinct
#   inputs with the same coupling, which is the in_degree here.
# - Its delays are 0.1 to 1 ms. Input arrives at the end of a step there and throughout the step here, so half a step is added.
description: A memory held by facilitation in 10,000 integrate-and-fire neurons
duration: 6 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  background: 22.7 mV
  cue: 3.5 mV             # 15 % of the background
  readout: 1.135 mV       # 5 %
  delay: {kind: uniform, min: 0.15 ms, max: 1.05 ms}
  stp: {U: 0.19, U0: 0.3439, tau_d: 200 ms, tau_f: 1.5 s}   # U0 = U (2 - U), as their u jumps before the release

populations:
  S:                      # selective
    <<: &excitatory
      {model: lif, tau_m: 15 ms, t_ref: 2 ms, v_reset: 16 mV, v_th: 20.213 mV, v_init: 0 mV, sigma: 1.4142 mV}
    members: [S1, S2, S3, S4, S5]
    size: 800
    mu:
      - &background {kind: steps, times: [0 s, 5.2 s], values: [$background, 22 mV]}
      - &readout {kind: pulse, start: 4.1 s, duration: 250 ms, amplitude: $readout}
      - {kind: pulse, start: 3 s, duration: 350 ms, amplitude: $cue, only: [S1]}
  N: {<<: *excitatory, size: 4000, mu: [*background, *readout]}   # nonselective
  I: {<<: *excitatory, size: 2000, mu: 20.5 mV, tau_m: 10 ms, v_reset: 13 mV, v_th: 20.261 mV}

connections:              # SN goes from S to N. A coupling is the sum of the weights onto a neuron
  SS:
    <<: &from_S {source: S, in_degree: 133, tau_s: 2 ms, delay: $delay}
    target: S
    coupling: {kind: clusters, same: 98.165 mV, other: 21.814 mV}     # potentiated within an item
    stp: $stp
  SN: {<<: *from_S, target: N, coupling: 21.814 mV, stp: $stp}
  SI: {<<: *from_S, target: I, coupling: 32.3 mV}
  NI: {source: N, target: I, in_degree: 667, coupling: 147.248 mV, tau_s: 2 ms, delay: $delay}
  NS: &weak {source: N, target: S, in_degree: 610, coupling: 98.165 mV, tau_s: 2 ms, delay: $delay, stp: $stp}
  NN: {<<: *weak, target: N}
  NS_strong: &strong {<<: *weak, in_degree: 78, coupling: 49.083 mV}  # a tenth of those from N are potentiated
  NN_strong: {<<: *strong, target: N}
  IS: &from_I {source: I, target: S, in_degree: 333, coupling: -149.535 mV, tau_s: 2 ms, delay: $delay}
  IN: {<<: *from_I, target: N}
  II: {<<: *from_I, target: I, coupling: -119.628 mV}

record:
  bin: 10 ms
  only: [S, N, I, SS.u, SS.x]
  windows: {spontaneous: [0.55 s, 3 s], cue: [3 s, 3.35 s], delay: [3.35 s, 4.1 s], readout: [4.1 s, 4.35 s]}
  neurons: 30             # keeps the spikes of this many neurons, for a raster
