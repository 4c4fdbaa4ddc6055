"""The result of `analyze`: one table of fixed points, with the levels' branches one after another.

With a sweep, a second table under `base/` has the fixed points of the config as it stands.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.config.load import Config, axes_of, point
from stprun.errors import warn
from stprun.monitors.quantities import VARIABLES
from stprun.network import Variable
from stprun.results import contents, hdf5, header, series
from stprun.results.layout import DIMENSIONS, axis_coordinate
from stprun.results.result import Result
from stprun.results.variables import Spec
from stprun.theory.analysis import Analysis
from stprun.theory.circuit import Circuit
from stprun.theory.diagram import BETWEEN, SWEEP_VALUE
from stprun.theory.points import FixedPoint, extent

# Any other kind is a bifurcation.
ORDINARY_KINDS = SWEEP_VALUE, BETWEEN

_BASE = "base/"
_VERDICTS, _VERDICT = ("stable", "stable_with_delays"), "1 stable, 0 unstable, -1 not judged"
_COLUMNS = {
    "point": ("1", "row of the table", "i8"),
    "level": ("1", "level of description", "str"),
    "branch": ("1", "number of the branch within its level", "i8"),
    "kind": ("1", "fixed point (at a value of the sweep), between, or a bifurcation", "str"),
    "stable": ("1", f"without delays: {_VERDICT}", "i1"),
    "stable_with_delays": ("1", f"with delays and dt: {_VERDICT}", "i1"),
    "oscillation": ("Hz", "frequency of small oscillations", "f8"),
}
_Dataset = tuple[str, tuple[str, ...], Any, tuple[str, ...]]  # its name, dimensions and values, and the rest of a spec


def _table(points: list[FixedPoint], prefix: str, circuit: Circuit, config: Config, modes: int) -> Iterator[_Dataset]:
    dim, keeps = prefix.replace("/", "_") + "point", config.record.keeps
    yield dim, (dim,), range(len(points)), _COLUMNS["point"]
    columns: dict[str, Any] = {"level": [each.level for each in points]}
    for name in _VERDICTS:
        columns[name] = [-1 if (verdict := getattr(each, name)) is None else verdict for each in points]
    columns["oscillation"] = [each.frequency or math.nan for each in points]
    yield from ((prefix + name, (dim,), values, _COLUMNS[name]) for name, values in columns.items())
    for owner, variable in (each for each in (points[0].state if points else config.variables()) if keeps(*each)):
        array, labels = circuit.arrays.get(owner, ("", ()))
        members = {f"{array}_member": len(labels)} if array else {}
        for name in members:
            yield name, (name,), labels, (*DIMENSIONS["member"][:2], "i8" if isinstance(labels, range) else "str")
        values = np.reshape([each.state[owner, variable] for each in points], (len(points), *members.values()))
        yield f"{prefix}state/{owner}/{variable}", (dim, *members), values, (*VARIABLES[variable], "f8")
    eigenvalues = np.full((len(points), modes), complex(math.nan, math.nan))
    for row, each in zip(eigenvalues, points, strict=True):
        row[: len(each.eigenvalues)] = each.eigenvalues
    for name, part in (("real", "real"), ("imag", "imaginary")) if modes else ():
        meaning = "1/s", f"{part} part of the eigenvalue, without delays", "f8"
        yield f"{prefix}eigenvalue_{name}", (dim, "mode"), getattr(eigenvalues, name), meaning


def _datasets(config: Config, analysis: Analysis) -> Iterator[_Dataset]:
    table, base, path = list(analysis.table()), analysis.fixed_points, analysis.path
    points = [each.point for _, each in table]
    yield "branch", ("point",), [number for number, _ in table], _COLUMNS["branch"]
    yield "kind", ("point",), [each.kind for _, each in table], _COLUMNS["kind"]
    if modes := max((len(each.eigenvalues) for each in points + base), default=0):
        yield "mode", ("mode",), range(modes), ("1", "rank of the eigenvalue, by falling real part", "i8")
    yield from _table(points, "", path.circuits[0] if path else analysis.circuit, config, modes)
    if path:
        yield "value", ("point",), [each.value for _, each in table], (path.units, path.name, "f8")
        yield from _table(base, _BASE, analysis.circuit, config, modes)


def _contents(
    config: Config, analysis: Analysis, inputs: Mapping[str, str], path: Path | None
) -> tuple[Any, dict[str, Spec], Any]:
    """`inputs` are the checksums of the config's data files."""
    specs, arrays = header.large_matrices(config)
    for name, dims, values, (units, long_name, dtype) in _datasets(config, analysis):
        arrays[name] = np.array(values, object if dtype == "str" else dtype)
        specs[name] = Spec(dims, arrays[name].shape, units, long_name, dtype)
    texts = {"notes": json.dumps(analysis.warnings), "remarks": json.dumps(analysis.notes)}
    return arrays, specs, header.root_attributes(config, "analysis", (), inputs, path) | texts


def in_memory(config: Config, analysis: Analysis, inputs: Mapping[str, str]) -> Result:
    return Result(*_contents(config, analysis, inputs, None), {}, config)


def write(path: Path, config: Config, analysis: Analysis, inputs: Mapping[str, str]) -> None:
    """Raises SimulationError."""
    arrays, specs, attrs = _contents(config, analysis, inputs, path)
    with hdf5.writing(path), files.replacing(path) as temporary, hdf5.editing(temporary, "w") as file:
        file.attrs.update(attrs)
        contents.write(file, specs, hdf5.create(file, specs, arrays))


def fixed_points(result: Result) -> list[dict[str, Any]]:
    """Those of the config as it stands, as `analyze --json` prints them."""
    prefix = _BASE * (f"{_BASE}level" in result)
    table = {name.removeprefix(prefix): result[name] for name in result if name.startswith(prefix)}
    kept = [(owner, name) for owner, names in series.choose(result).items() for name in names]
    found = []
    for row in _rows_at_base(result) if "value" in table else range(len(table["level"])):
        modes = np.zeros(len(result.get("mode", ())), complex)
        if len(modes):
            modes.real, modes.imag = table["eigenvalue_real"][row], table["eigenvalue_imag"][row]
        state = {each: table[f"state/{'/'.join(each)}"][row] for each in kept}
        verdicts = (_verdict(table[name][row]) for name in _VERDICTS)
        found.append(FixedPoint(table["level"][row], state, modes[~np.isnan(modes)], *verdicts).as_json(kept))
    return found


def _rows_at_base(result: Result) -> list[int]:
    """Format 1.0 has them only where the config stands at one of its sweep's values."""
    config, (axis,) = result.config.replace({"sweep": None}), axes_of(result.config)
    at_base = [position for position in range(len(axis)) if point(result.config, (position,)) == config]
    if not at_base:
        warn("this result holds only the branches, on which the config's own values don't lie; analyze it again")
        return []
    value = float(axis_coordinate(axis.name, *next(iter(axis.values.items())))[1][at_base[0]])
    rows = np.flatnonzero((result["kind"] == SWEEP_VALUE) & (result["value"] == value))
    columns = [result["level"], *(result[f"state/{name}/A"] for name in config.populations)]
    distinct = {tuple(column[row] for column in columns): row for row in rows.tolist()}  # a loop has its start twice
    return [distinct[key] for key in sorted(distinct)]


def _verdict(stored: int) -> bool | None:
    return None if stored < 0 else bool(stored)


def states(result: Result, only: Sequence[str] = ()) -> dict[Variable, Any]:
    """What `only` names, or else all, as (point) or (point, member). Raises ConfigError."""
    chosen = series.choose(result, only)
    return {(owner, name): result[f"state/{owner}/{name}"] for owner in chosen for name in chosen[owner]}


def members(result: Result, variable: Variable) -> list[Any]:
    return series.members(result, series.array_of(result, f"state/{'/'.join(variable)}") or "")


def rows(result: Result, only: Sequence[str] = (), pool: bool = False) -> list[dict[str, Any]]:
    """The fixed points at the sweep's own values and the bifurcations, in their order along each branch.

    Each member has a column, but with `pool` an array has one, with the range of its members as text.
    """
    columns = {name: result[name].tolist() for name in ("level", "branch", "kind")}
    if "value" in result:
        columns[f"sweep.{result.spec('value').long_name}"] = result["value"].tolist()
    columns |= {name: list(map(_verdict, result[name])) for name in _VERDICTS}
    numbers = {"growth_rate": result["eigenvalue_real"][:, 0]} if "eigenvalue_real" in result else {}
    for name, column in (numbers | {"oscillation": result["oscillation"]}).items():
        columns[name] = [None if math.isnan(each) else each for each in column.tolist()]
    for key, values in sorted(states(result, only).items(), key=lambda item: (item[0][1] != "A", item[0][0])):
        if values.ndim == 1 or pool:
            columns[".".join(key)] = values.tolist() if values.ndim == 1 else [extent(each, 4) for each in values]
        else:
            names = (f"{'.'.join(key)}[{member}]" for member in members(result, key))
            columns |= dict(zip(names, values.T.tolist(), strict=True))
    table = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [row for row in table if row["kind"] != BETWEEN]
