"""`stprun fit`: the parameters of a Tsodyks-Markram synapse, from its responses to trains of pulses.

`synapse.fit` is the entry point, and `estimation` holds the steps of one fit. docs/fit.md describes the method.
"""
