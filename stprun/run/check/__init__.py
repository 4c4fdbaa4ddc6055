"""The check: a run that doesn't list micro measures how far its levels are from micro, in a short extra run.

`design` chooses the points and the span that fit into the budget, `measurement` runs them and compares the levels, and
`report` words the outcome. The budget comes from the engine's cost model and never from the clock, so the outcome
depends on the config alone.
"""
