"""`draw`: a fitting picture of any result."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from stprun.figures import run, sheet, style, sweep_curves, sweep_maps
from stprun.figures.coordinates import Coordinate
from stprun.storage.result import Result


@style.styled()
def draw(result: Result, only: Sequence[str] = ()) -> Figure:
    """Draw a run, a sweep or an analysis. `only` names the populations and connections to show."""
    if result.kind == "analysis":
        from stprun.figures import bifurcation

        return bifurcation.draw(result, only)
    # A static connection only repeats its source's activity.
    static = [name for name, link in result.config.connections.items() if not link.stp]
    if not result.axes:
        return run.draw(result, sheet.owners(result, only, skip=static))

    coordinates = [Coordinate.of(result, name) for name in result.axes]
    varied = [each for each in coordinates if len(each) > 1] or coordinates[:1]
    notes = [each.describe(0) for each in coordinates if not any(each is other for other in varied)]
    if not result.complete:
        done = np.all([result[f"{level}/status"] == 1 for level in result.config.levels], axis=0)
        notes.append(f"unfinished: {done.sum():,} of {done.size:,} points are done")
    # A source's activity is what the config says, at every level.
    inputs = [name for name, population in result.config.populations.items() if population.model == "poisson"]
    owners = sheet.owners(result, only, skip=static + inputs)
    if len(varied) == 1:
        return sweep_curves.draw(result, owners, varied[0], notes)
    return sweep_maps.draw(result, owners, varied, notes)
