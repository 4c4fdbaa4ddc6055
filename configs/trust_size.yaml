# Each level's error over the size and the coupling of the recurrent network of gif_network.
# Run it with `stprun sweep`; it takes about a minute.
#
# Look for: the errors of mf1 and mf2 peak where finite-size noise only just sets off population spikes.
# With three neurons a population spike can fill half a step, which draws a warning about dt.
description: Error of the levels over network size and coupling
duration: 2000 s          # population spikes are rare, so rates settle slowly
warmup: 5 s
dt: 0.5 ms
seed: 1
levels: [micro, mf1, mf2, mf2_age]

populations:
  E: {model: gif, size: 100, tau_m: 15 ms, mu: 4 mV, t_ref: 4 ms, v_reset: 0 mV, v_th: 15 mV, c: 15 Hz, delta_u: 5 mV}

connections:
  EE:
    source: E
    target: E
    coupling: 850 mV
    tau_s: 10 ms
    stp: {U: 0.1, tau_d: 500 ms, tau_f: 10 ms}

record:
  bin: 10 ms
  traces: [E.A]

sweep:
  coupling: {connections.EE.coupling: [700 mV, 850 mV, 1000 mV]}
  size: {populations.E.size: [3, 10, 30, 100, 300, 1000]}
