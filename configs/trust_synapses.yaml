# Each level's error over the time constants of the synapses, for uncoupled GIF neurons that fire
# regularly at 20 Hz (the intervals' coefficient of variation is 0.3). Run it with `stprun sweep`.
#
# Look for: mf1 and mf2 release too much where brief facilitation dominates, and too little where
# depression does. They are worst where a time constant is near the interval between spikes.
description: Error of the levels over the synaptic time constants
duration: 200 s
warmup: 15 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]

populations:
  E: {model: gif, size: 200, tau_m: 20 ms, mu: 19.26 mV, t_ref: 4 ms, v_reset: 0 mV, v_th: 15 mV, c: 20 Hz, delta_u: 2.21 mV}

connections:
  synapses:
    source: E
    stp: {U: 0.2, tau_d: 300 ms, tau_f: 300 ms}

record:
  bin: 10 ms
  traces: [E.A, synapses.y]

sweep:
  tau_f: {connections.synapses.stp.tau_f: [0 ms, 30 ms, 100 ms, 300 ms, 1 s, 3 s]}
  tau_d: {connections.synapses.stp.tau_d: [0 ms, 30 ms, 100 ms, 300 ms, 1 s, 3 s]}
