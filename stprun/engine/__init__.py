"""Simulation: networks that differ only in their numbers become a program of stages (`build`), which one compiled loop
repeats (`loop`), and `batch` drives from Python. The models add their own stages; the rest are here.
"""
