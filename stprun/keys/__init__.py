"""What a config's keys are made of.

A config is checked in two rounds. First pydantic parses each value by itself: `blocks` has the base model, and `fields`
the types of values. Then each block's `resolve` turns its values into the arrays of a `Network`, and checks them
against each other as it goes: `scope` has the tools for that. `signals`, `spreads` and `matrices` are the blocks that
many keys take.
"""
