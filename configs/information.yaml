# What a population of depressing synapses tells of a noisy rate. Three readouts hear the same spikes.
#
# Look for: depression lowers the gain, most of all for slow changes, but it lowers the noise of the spikes
# alike, so the coherence stays near that of static synapses. With five release sites the synapses add noise
# of their own, and slow changes are lost in it first. More sites bring them back:
#     --set connections.quantal.stp.sites=50
description: Information through static, depressing and quantal synapses
duration: 500 s
warmup: 2 s
dt: 0.5 ms
trials: 8
seed: 1
levels: [micro, mf2, linear]

populations:
  input:
    model: poisson
    size: 200
    rate: {kind: noise, mean: 20 Hz, sd: 4 Hz, tau: 10 ms}

connections:              # no targets: readouts
  static: {source: input}
  depressing: {source: input, stp: {U: 0.2, tau_d: 500 ms, tau_f: 0 ms}}
  quantal: {source: input, stp: {U: 0.2, tau_d: 500 ms, tau_f: 0 ms, sites: 5}}

record:
  bin: 2 ms
  psd_window: 10 s
  only: [via_static, via_depressing, via_quantal]
  pairs:
    via_static: {from: input.rate, to: static.y, up_to: 50 Hz}
    via_depressing: {from: input.rate, to: depressing.y, up_to: 50 Hz}
    via_quantal: {from: input.rate, to: quantal.y, up_to: 50 Hz}
