duration: 1 s
warmup: 300 ms
dt: 1 ms
seed: 1
levels: [micro, mf2_age]
populations:
  E: {model: lif, size: 100000, tau_m: 10 ms, mu: {kind: normal, mean: 8 mV, sd: 4 mV}, sigma: 1 mV,
      t_ref: 2 ms, v_reset: 0 mV, v_th: 15 mV}
