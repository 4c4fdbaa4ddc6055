"""The level micro, where every neuron and every synapse has its own state.

A step takes a population a block of neurons at a time (`blocks`), and runs some short passes over each block: its
private noise and its synaptic filters (`inputs`), the membrane (`membrane`), and the threshold and the reset
(`threshold`). Which passes there are depends on the model, so a population pays only for what it uses. `neurons` puts
them together.
"""
