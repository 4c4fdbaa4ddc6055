"""Statistics that accumulate as a run goes, so that memory doesn't grow with its duration."""
