"""The paper's claims as measurements, for scripts/reproduction.py."""
