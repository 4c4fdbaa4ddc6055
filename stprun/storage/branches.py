"""The result of `analyze`: one table of fixed points, with the levels' branches one after another."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stprun import files
from stprun.statistics.quantities import VARIABLES
from stprun.storage import contents, hdf5
from stprun.storage.result import Result
from stprun.storage.variables import Spec

if TYPE_CHECKING:  # reading a result shouldn't load the theory, nor numba with it
    from stprun.theory.analysis import Analysis

# Any other kind is a bifurcation.
ORDINARY_KINDS = AT_SWEEP_VALUE, BETWEEN = "fixed point", "between"

_VERDICT = "1 stable, 0 unstable, -1 not judged"
_COLUMNS = {
    "point": ("1", "row of the table", "i8"),
    "level": ("1", "level of description", "str"),
    "branch": ("1", "number of the branch within its level", "i8"),
    "kind": ("1", "fixed point (at a value of the sweep), between, or a bifurcation", "str"),
    "stable": ("1", f"without delays: {_VERDICT}", "i1"),
    "stable_with_delays": ("1", f"with delays and dt: {_VERDICT}", "i1"),
    "oscillation": ("Hz", "frequency of small oscillations", "f8"),
}


def write(path: Path, analysis: "Analysis", inputs: Mapping[str, str]) -> None:
    """`inputs` are the checksums of the config's data files. Raises SimulationError."""
    table = list(analysis.table())
    points, count = [each.point for _, each in table], len(table)
    values: dict[str, Any] = {
        "point": np.arange(count),
        "level": [each.level for each in points],
        "branch": [number for number, _ in table],
        "kind": [each.kind for _, each in table],
        "stable": [-1 if each.stable is None else each.stable for each in points],
        "stable_with_delays": [-1 if each.stable_with_delays is None else each.stable_with_delays for each in points],
        "oscillation": [each.frequency or math.nan for each in points],
    }
    specs = {name: Spec(("point",), (count,), *_COLUMNS[name]) for name in values}
    if analysis.path:
        specs["value"] = Spec(("point",), (count,), analysis.path.units, analysis.path.name)
        values["value"] = [each.value for _, each in table]
    for owner, variable in points[0].state if points else analysis.config.variables():
        specs[f"state/{owner}/{variable}"] = Spec(("point",), (count,), *VARIABLES[variable])
        values[f"state/{owner}/{variable}"] = [each.state[owner, variable] for each in points]
    if modes := max((len(each.eigenvalues) for each in points), default=0):
        eigenvalues = np.full((count, modes), complex(math.nan, math.nan))
        for row, each in zip(eigenvalues, points, strict=True):
            row[: len(each.eigenvalues)] = each.eigenvalues
        specs["mode"] = Spec(("mode",), (modes,), "1", "rank of the eigenvalue, by falling real part", "i8")
        values |= {"mode": np.arange(modes), "eigenvalue_real": eigenvalues.real, "eigenvalue_imag": eigenvalues.imag}
        for name, part in (("eigenvalue_real", "real"), ("eigenvalue_imag", "imaginary")):
            specs[name] = Spec(
                ("point", "mode"), (count, modes), "1/s", f"{part} part of the eigenvalue, without delays"
            )
    attrs = hdf5.root_attributes(analysis.config, "analysis", (), inputs) | {"notes": json.dumps(analysis.warnings)}
    with hdf5.writing(path), files.replacing(path) as temporary, hdf5.editing(temporary, "w") as file:
        file.attrs.update(attrs)
        contents.write(file, specs, hdf5.create(file, specs, values))


def rows(result: Result) -> list[dict[str, Any]]:
    """The fixed points at the sweep's own values and the bifurcations, in their order along each branch."""
    columns = {name: result[name].tolist() for name in ("level", "branch", "kind")}
    if "value" in result:
        columns[f"sweep.{result.spec('value').long_name}"] = result["value"].tolist()
    for name in ("stable", "stable_with_delays"):
        columns[name] = [None if each < 0 else bool(each) for each in result[name]]
    numbers = {"growth_rate": result["eigenvalue_real"][:, 0]} if "eigenvalue_real" in result else {}
    numbers["oscillation"] = result["oscillation"]
    states = [name.split("/")[1:] for name in result if name.startswith("state/")]
    for owner, variable in sorted(states, key=lambda pair: (pair[1] != "A", pair[0], "AyuxR".index(pair[1]))):
        numbers[f"{owner}.{variable}"] = result[f"state/{owner}/{variable}"]
    columns |= {
        name: [None if math.isnan(each) else each for each in column.tolist()] for name, column in numbers.items()
    }
    table = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [row for row in table if row["kind"] != BETWEEN]
