"""The ways in which a population is simulated, each of which serves several models."""
