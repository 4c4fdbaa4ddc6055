# Working memory held by facilitation, after Mongillo, Barak and Tsodyks (2008), with parameters retuned for GIF neurons. Two
# identical populations share their inhibition. One gets a cue at 0.5 s, and both get a weak pulse at 2 s.
#
# Look for: during the delay both fire at 0.3 Hz again, but u of within_cued has risen from 0.4 to about 0.7. The pulse then
# sets off a population spike only in `cued`, which fires at 12 Hz in the window `readout`, against 0.6 Hz in `other`.
# With --set "parameters.synapse.tau_f=200 ms", the facilitation has decayed before the pulse comes.
# With --set "parameters.recurrence=400 mV", the cued population refreshes it by spontaneous population spikes.
description: A memory held by facilitation, and read out by an unspecific pulse
duration: 3 s
warmup: 5 s
dt: 0.5 ms
trials: 20
seed: 1
levels: [micro, mf1, mf2, mf2_age]
parameters:
  background: 6 mV
  cue: {kind: pulse, start: 0.5 s, duration: 300 ms, amplitude: 6 mV}
  readout: {kind: pulse, start: 2 s, duration: 250 ms, amplitude: 2.4 mV}
  recurrence: 250 mV
  synapse: {U: 0.2, U0: 0.36, tau_d: 200 ms, tau_f: 1.5 s}   # U0 = U (2 - U), as their u jumps before the release

populations:
  cued:
    model: gif
    size: 800
    tau_m: 15 ms
    mu: [$background, $cue, $readout]
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 2.5 mV
  other:                  # the same, but it gets no cue
    model: gif
    size: 800
    tau_m: 15 ms
    mu: [$background, $readout]
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 2.5 mV
  I:
    model: gif
    size: 400
    tau_m: 10 ms
    mu: 10 mV
    t_ref: 4 ms
    v_reset: 0 mV
    v_th: 15 mV
    c: 10 Hz
    delta_u: 2.5 mV

connections:
  within_cued: {source: cued, target: cued, coupling: $recurrence, tau_s: 5 ms, delay: 1 ms, stp: $synapse}
  within_other: {source: other, target: other, coupling: $recurrence, tau_s: 5 ms, delay: 1 ms, stp: $synapse}
  cued_I: {source: cued, target: I, coupling: 40 mV, tau_s: 5 ms, delay: 1 ms}
  other_I: {source: other, target: I, coupling: 40 mV, tau_s: 5 ms, delay: 1 ms}
  I_cued: {source: I, target: cued, coupling: -15 mV, tau_s: 5 ms, delay: 1 ms}
  I_other: {source: I, target: other, coupling: -15 mV, tau_s: 5 ms, delay: 1 ms}

record:
  bin: 10 ms
  trial_average: true
  windows: {before: [0 s, 0.5 s], cue: [0.5 s, 0.8 s], delay: [1.2 s, 2 s], readout: [2 s, 2.3 s]}
  only: [cued, other, I, within_cued.u, within_cued.x]
  neurons: 30             # keeps the spikes of this many neurons, for a raster
