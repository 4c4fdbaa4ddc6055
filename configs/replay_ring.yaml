# Hippocampal replay, after Pietras, Schmutz and Schwalger (2022), PLoS Comput Biol 18:e1010809: a ring of 100 small
# populations, with depressing synapses that excite their neighbours and inhibit the far side.
#
# Look for: finite-size noise sets off bursts. Some of them travel along the ring, away from the synapses that they have
# depleted, and appear as slanted streaks in `stprun plot`. micro and mf2 fire at about 1 Hz on average, while macro1, which
# has no noise, rests at 0.094 Hz. With a stronger input, macro1 bursts too:
#     --set populations.ring.mu=-0.9mV
description: Replay in a ring of 100 populations with depressing synapses
duration: 20 s
warmup: 5 s
dt: 0.1 ms
trials: 4
seed: 1
levels: [micro, mf2, macro1]

populations:
  ring:
    model: poisson_rate
    members: 100          # an array: 100 populations of `size` neurons each
    size: 50
    tau_m: 10 ms
    mu: -1.4 mV
    transfer: {kind: softplus, r0: 1 Hz, beta: 1 /mV}

connections:
  lateral:
    source: ring
    target: ring
    # From member j to member i: mean + amplitude * cos(2 pi (i - j) / 100). With more members, lower both in proportion.
    coupling: {kind: ring, mean: -13 mV, amplitude: 30 mV}
    stp: {U: 0.8, tau_d: 800 ms, tau_f: 0 ms}

record:
  bin: 10 ms
  only: [ring, lateral.x]   # the activity, and the resources that a burst leaves behind
  events:
    bursts: {of: ring.A, above: 1 Hz, gap: 30 ms}   # of the mean over the whole ring
