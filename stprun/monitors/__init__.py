"""Monitors turn the output of a run into the datasets of its result. `base.Monitor` documents their contract."""
