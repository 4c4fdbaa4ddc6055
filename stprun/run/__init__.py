"""`simulate` and `sweep`: check a config, split it into work for an executor, and gather the result."""
