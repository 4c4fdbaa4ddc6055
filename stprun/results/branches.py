"""Reading the result of `analyze`: one table of fixed points, with the levels' branches one after another."""

import math
from collections.abc import Sequence
from typing import Any

from stprun.results import series
from stprun.results.datasets import Datasets
from stprun.results.hdf5 import Array
from stprun.results.metadata import Variable

# The `kind` of a point at one of the sweep's values, and of one between them. Any other kind is a bifurcation.
AT_SWEEP_VALUE, BETWEEN = ORDINARY_KINDS = "fixed point", "between"
STABILITY = ("stable", "stable_with_delays")


def is_stable(stored: int) -> bool | None:
    """Return a stored stability as True or False, or as None where it wasn't judged."""
    return None if stored < 0 else bool(stored)


def states(result: Datasets, only: Sequence[str] = ()) -> dict[Variable, Array]:
    """Return the variables that `only` names, or all, as (point) or (point, member). Raises ConfigError."""
    chosen = series.choose(result, only)
    return {(owner, name): result[f"state/{owner}/{name}"] for owner in chosen for name in chosen[owner]}


def members(result: Datasets, variable: Variable) -> list[str] | list[int]:
    """Return the names or numbers of the members along which a variable runs."""
    return series.members(result, str(series.array_of(result, f"state/{'/'.join(variable)}")))


def rows(result: Datasets, only: Sequence[str] = (), pooled: bool = False) -> list[dict[str, Any]]:
    """Return the fixed points at the sweep's values and the bifurcations, in their order along each branch.

    Each member of an array has a column. If `pooled`, an array has one, with the range of its members as text.
    """
    columns = {name: result[name].tolist() for name in ("level", "branch", "kind")}
    if "value" in result:
        columns[f"sweep.{result.spec('value').long_name}"] = result["value"].tolist()
    columns |= {name: list(map(is_stable, result[name])) for name in STABILITY}
    numbers = {"growth_rate": result["eigenvalue_real"][:, 0]} if "eigenvalue_real" in result else {}
    for name, column in (numbers | {"oscillation": result["oscillation"]}).items():
        columns[name] = [None if math.isnan(number) else number for number in column.tolist()]

    found = states(result, only)
    for variable in sorted(found, key=lambda variable: (variable[1] != "A", variable[0])):
        name, values = ".".join(variable), found[variable]
        if values.ndim == 1:
            columns[name] = values.tolist()
        elif pooled:
            from stprun.theory.points import extent  # the theory is slow to import

            columns[name] = [extent(by_member, 4) for by_member in values]
        else:
            names = [f"{name}[{member}]" for member in members(result, variable)]
            columns |= dict(zip(names, values.T.tolist(), strict=True))
    table = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [row for row in table if row["kind"] != BETWEEN]
