"""Running a config. A run is a sweep without axes, so `simulate` and `sweep` take the same path.

`runner` leads through it: `points` validates every point and groups the points into jobs, `scheduler` hands the jobs to
a back end (`backends` or `cluster`), `work` runs them on the engine, and their statistics go into a store.
"""
