"""Figures from outside stprun that the network tests compare with."""

from scripts.peers.estimates import Estimate

# NEST 3.10, after 5 s of warm-up, for the networks of scripts/peers/networks.py.
# For each population: the rate in Hz with its standard error, and the standard deviation of A in 10 ms bins.

# gif_psc_exp with tsodyks2_synapse at dt 0.1 ms, for 100 s, 100 s, 1500 s and 200 s.
NEST_SPIKING = {
    "one_static": {"E": (Estimate(13.8505, 0.0036), 1.551)},
    "ei_adapting": {"E": (Estimate(5.6602, 0.0036), 1.901), "I": (Estimate(5.6725, 0.0023), 2.189)},
    "fig8": {"E": (Estimate(4.3765, 0.0508), 9.025)},
    "ei_plastic": {"E": (Estimate(10.7436, 0.0059), 2.193), "I": (Estimate(12.3009, 0.0101), 3.922)},
}
# gif_pop_psc_exp at dt 0.5 ms with t_ref less one step, for 200 s and 100 s.
NEST_POPULATION = {
    "one_static": {"E": (Estimate(13.8888, 0.0026), 1.567)},
    "ei_adapting": {"E": (Estimate(5.4375, 0.0036), 1.793), "I": (Estimate(5.4577, 0.0019), 2.083)},
}
# iaf_psc_delta or iaf_psc_exp with t_ref less one step, and tsodyks2_synapse or quantal_stp_synapse, at dt 0.1 ms.
# These had 2 s of warm-up, and ran for NEST_LIF_SECONDS.
NEST_LIF_SECONDS = 20
NEST_LIF = {
    "lif_balanced": {"E": (Estimate(12.1955, 0.0462), 3.696), "I": (Estimate(12.2662, 0.0278), 2.978)},
    "lif_white_noise": {"E": (Estimate(1.0462, 0.0059), 0.315), "I": (Estimate(11.1905, 0.0063), 0.922)},
    "lif_plastic": {"E": (Estimate(8.4312, 0.0096), 2.136), "I": (Estimate(10.623, 0.0109), 2.973)},
    "lif_quantal": {"E": (Estimate(8.232, 0.0097), 2.173), "I": (Estimate(11.0709, 0.0097), 3.205)},
}
