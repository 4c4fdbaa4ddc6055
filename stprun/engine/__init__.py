"""Simulation: a config becomes flat tables (`build`), and one compiled loop advances them (`loop`).

Each population model and each kind of synapse has a file with three parts: the FIELDS that it adds to its table,
`configure`, which fills them from the config, and the kernels that take one step.
"""
