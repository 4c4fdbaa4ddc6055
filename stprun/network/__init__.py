"""What a config means: a `Network` of frozen arrays in s, Hz, mV, pA, nS and pF, from which all computation starts.

The first axis of every array runs along the members of a population, and a plain population is an array of one member.
Networks that differ only in their numbers can be stacked along that axis (see `tree`), and then run side by side.
"""

from stprun.network.network import Network, Variable

__all__ = ["Network", "Variable"]
