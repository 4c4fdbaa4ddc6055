# How two kinds of synapse filter a small modulation of their input's rate. Nothing is simulated.
#
# Look for: the depressing synapses pass fast changes better than slow ones, and lead their input. The
# facilitating ones do the opposite, and lag. With
#     --set "populations.source.rate=100 Hz"
# depression takes over, and both pass fast changes best.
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

connections:              # no targets: two readouts of the same spikes
  depressing:
    source: source
    stp: {U: 0.5, tau_d: 500 ms, tau_f: 0 ms}
  facilitating:
    source: source
    stp: {U: 0.05, tau_d: 30 ms, tau_f: 700 ms}

record:
  bin: 5 ms               # the highest frequency is half its inverse
  psd_window: 50 s        # the lowest frequency is its inverse
