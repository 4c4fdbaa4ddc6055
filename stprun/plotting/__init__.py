"""Pictures of results, fits and tuned networks.

`style`, `scales`, `charts` and `layout` draw plain arrays and know nothing of results. `selection` says which variables
of a result to show. `run`, `sweep`, `sweep_maps`, `analysis`, `fits` and `tuned` each compose one kind of picture as a
`layout.Sheet`, from the parts in the remaining modules, and `api.plot` chooses among them. Only `paper` starts runs.
"""
