"""Simulation. `build` turns a network into a list of stages, `loop` repeats them, and `batch` drives that from Python.

A batch runs several *replicas* side by side: the trials of some points of a sweep. A population has a *column* for each
member in each replica, a replica's members next to each other, and most stages take eight columns at a time.

`spiking` holds what only micro needs, and `population` what only the population levels need.
"""
