# Working memory held by facilitation: the 10,000 neurons of Mongillo, Barak and Tsodyks (2008), Science 319:1543, with the
# parameters in the code of Tiddia et al. (2022), Front Integr Neurosci 16:972055. Five selective populations stand for
# five items. S1 gets a cue at 3 s, and all excitatory neurons get a weak readout pulse at 4.1 s.
#
# Look for: one parameter chooses how S1 holds its item, as in --set "parameters.background=23.7 mV"
#   22.7 mV   silently, in u of SS. The readout then sets off a population spike in S1 alone
#   23.7 mV   by population spikes, some 300 ms apart, which refresh u
#   24.1 mV   by asynchronous firing at about 7 Hz, after a few population spikes
# The last two overlap from trial to trial. At 5.2 s the background drops, which ends the firing.
#
# The source holds each value of its noise for 1 ms, and so misses the brief crossings that white noise makes. To look for
# crossings every h seconds is to raise the threshold by 0.58 sigma sqrt(h / tau_m). Both thresholds, 20 mV in the source,
# are raised here by that amount for h = 1 ms, less that for h = dt.
description: A memory held by facilitation in 10,000 integrate-and-fire neurons
duration: 6 s
dt: 0.1 ms
seed: 1
levels: [micro, mf2_age]

parameters:
  background: 22.7 mV
  cue: 3.5 mV             # 15 % of the background
  readout: 1.135 mV       # 5 %; the source gives it in the silent regime only
  baseline: 0.13634 mV    # the two weights among excitatory neurons
  potentiated: 0.613532 mV
  stp: {U: 0.19, U0: 0.3439, tau_d: 200 ms, tau_f: 1.5 s}   # U0 = U (2 - U): their u jumps before the release

populations:
  S:                      # selective
    <<: &excitatory
      {model: lif, tau_m: 15 ms, t_ref: 2 ms, v_reset: 16 mV, v_th: 20.145 mV, v_init: 0 mV, sigma: 1.4142 mV}
    members: [S1, S2, S3, S4, S5]
    size: 800
    mu:
      - &background {kind: steps, times: [0 s, 5.2 s], values: [$background, 22 mV]}
      - &readout {kind: pulse, start: 4.1 s, duration: 250 ms, amplitude: $readout}
      - {kind: pulse, start: 3 s, duration: 350 ms, amplitude: $cue, only: [S1]}
  N: {<<: *excitatory, size: 4000, mu: [*background, *readout]}   # nonselective
  I: {<<: *excitatory, size: 2000, mu: 20.5 mV, tau_m: 10 ms, v_reset: 13 mV, v_th: 20.178 mV}

connections:              # named source first. A neuron hears a fifth of each population
  SS:
    <<: &synapses {p: 0.2, tau_s: 2 ms, delay: {kind: uniform, min: 0.1 ms, max: 1 ms}}
    source: S
    target: S
    weight: {kind: clusters, same: $potentiated, other: $baseline}
    stp: $stp
  SN: {<<: *synapses, source: S, target: N, weight: $baseline, stp: $stp}
  # A tenth of the synapses from N onto excitatory neurons are potentiated.
  NS: {<<: *synapses, source: N, target: S, p: 0.18, weight: $baseline, stp: $stp}
  NN: {<<: *synapses, source: N, target: N, p: 0.18, weight: $baseline, stp: $stp}
  NS_strong: {<<: *synapses, source: N, target: S, p: 0.02, weight: $potentiated, stp: $stp}
  NN_strong: {<<: *synapses, source: N, target: N, p: 0.02, weight: $potentiated, stp: $stp}
  SI: {<<: *synapses, source: S, target: I, weight: 0.201872 mV}
  NI: {<<: *synapses, source: N, target: I, weight: 0.18406 mV}
  IS: {<<: *synapses, source: I, target: S, weight: -0.373837 mV}
  IN: {<<: *synapses, source: I, target: N, weight: -0.373837 mV}
  II: {<<: *synapses, source: I, target: I, weight: -0.29907 mV}

record:
  bin: 10 ms
  only: [S, N, I, SS.u, SS.x]
  windows: {spontaneous: [0.55 s, 3 s], cue: [3 s, 3.35 s], delay: [3.35 s, 4.1 s], readout: [4.1 s, 4.35 s]}
