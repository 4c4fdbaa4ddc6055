"""Other simulators as peers, for benchmarks and for checks of stprun's results.

Each peer is installed in a virtual environment of its own, which doesn't have stprun. So a comparison has three steps:

1. `<peer>_job.py` translates a config to a *job*, which is plain JSON. It raises ValueError for what the peer's script
   would leave out.
2. `launch.run` starts `run_<peer>.py` in the peer's environment.
3. That script answers with each population's activity `A` (Hz) in bins, and the CPU `seconds` of the recorded part of
   the run.

`networks.py` has the networks, and `estimates.py` says when two rates agree.
"""
