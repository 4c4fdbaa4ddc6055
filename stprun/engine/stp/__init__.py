"""The forms that Tsodyks-Markram synapses take at each level."""
