# One module of a patterned neuronal culture, after Yamamoto, Spitzner et al. (2023), Sci Adv 9:eade1755, with the parameters of
# their code (github.com/Priesemann-Group/stimulating_modular_cultures). It has 40 Izhikevich neurons that are driven by
# spontaneous release. A random graph takes the place of their grown axons. They give currents in mV, which are pA here.
# Unlike in their model, a neuron can connect to itself here, which makes the bursts about 15 % higher.
#
# Look for: near silence, and about every 35 s a burst of all neurons that lasts 60 ms. A burst depletes the synapses (x of EE
# drops), and the next one comes only when they have recovered. More noise, as under their optogenetic stimulation, makes the
# bursts smaller and three times as frequent:
#     --set "parameters.noise=100 Hz"
description: Bursts in a culture of 40 Izhikevich neurons with slow depression
duration: 300 s
warmup: 60 s
dt: 0.05 ms
seed: 1
levels: [micro]

parameters:
  noise: 80 Hz            # the rate of each neuron's spontaneous input
  depression: {U: 0.2, tau_d: 20 s, tau_f: 0 ms}

populations:
  E: &neurons
    model: izhikevich
    size: 32
    c_m: 50 pF
    k: 0.5 nS/mV
    e_l: -60 mV
    v_th: -45 mV
    v_peak: 35 mV
    v_reset: -50 mV
    v_init: {kind: uniform, min: -62.5 mV, max: -57.5 mV}
    a: 0.5 nS
    b: 50 pA
    tau_w: 50 ms
    background: [{rate: $noise, weight: 15 pA, tau_s: 10 ms}]
  I: {<<: *neurons, size: 8}

connections:              # EI goes from E to I. A neuron has 30 inputs. A rested synapse gives U times its weight
  EE: &excitatory {source: E, target: E, p: 0.75, wiring: random, weight: 225 pA, tau_s: 10 ms, stp: $depression}
  EI: {<<: *excitatory, target: I}
  IE: &inhibitory {source: I, target: E, p: 0.75, wiring: random, weight: -250 pA, tau_s: 20 ms, stp: $depression}
  II: {<<: *inhibitory, target: I}

record:
  bin: 20 ms
  only: [E, I, EE.x]
  neurons: 32             # keeps the spikes of this many neurons, for a raster
  neuron_traces: []
  events:
    bursts: {of: E.A, above: 10 Hz, gap: 100 ms}
