"""The formulas that the engine, the theory and the fit share, each written once.

They take numbers and NumPy arrays alike, and those marked `@kernel` take SIMD vectors too.
"""
