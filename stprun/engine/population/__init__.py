"""The population levels, where a column stands for all neurons of a member. docs/mf2-age.md has their methods.

Integrate-and-fire neurons are either `cohorts` of equal age or a `density` over the potential. Both find the number of
neurons that are expected to fire, and `renewal` draws the count. `private_noise` and `heterogeneity` describe how the
neurons differ. The synapses are a `mean_field`, or are `carried` by the neurons that fire.
"""
