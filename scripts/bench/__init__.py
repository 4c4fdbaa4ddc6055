"""Benchmarks. `python -m scripts.bench` runs those that need no other simulator."""
