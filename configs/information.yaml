# How much the release of a population of synapses tells about a fluctuating input rate. Static, depressing and quantal
# synapses get the same spikes.
#
# Look for: depression lowers the gain, most of all at low frequencies. It lowers the spiking noise by the same factor, so the
# coherence stays near that of static synapses. With five release sites, random release adds noise, which lowers the coherence
# most at low frequencies. More sites restore it:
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

connections:              # without a target, the synapses are recorded and drive nothing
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
