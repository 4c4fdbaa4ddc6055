# How two kinds of synapse filter a small sinusoidal modulation of their input rate. It is computed by linear theory.
#
# Look for: the depressing synapses are a high-pass filter, and their release leads the input. The facilitating synapses are a
# low-pass filter, and lag. With
#     --set "populations.source.rate=100 Hz"
# depression dominates, and both are high-pass filters.
description: Synaptic filtering of a modulated rate
duration: 50 s
dt: 0.5 ms
seed: 1
levels: [linear]
response: {input: populations.source.rate}

populations:
  source:
    model: poisson
    size: 1000
    rate: 5 Hz

connections:              # both get the same spikes. Without a target, they are recorded and drive nothing
  depressing:
    source: source
    stp: {U: 0.5, tau_d: 500 ms, tau_f: 0 ms}
  facilitating:
    source: source
    stp: {U: 0.05, tau_d: 30 ms, tau_f: 700 ms}

record:
  bin: 5 ms               # the highest frequency is 1 / (2 bin)
  psd_window: 50 s        # the lowest frequency is 1 / psd_window
