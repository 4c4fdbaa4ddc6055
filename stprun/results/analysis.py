"""Between the theory's `Analysis` and its datasets.

The datasets are one table of fixed points, with the levels' branches one after another. With a sweep, a second table
under `base/` has the fixed points of the config as it stands.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stprun import files
from stprun.config.load import Config
from stprun.errors import warn
from stprun.network.network import ACTIVITY, PLASTICITY, RELEASE
from stprun.results import branches, contents, hdf5, header, legacy
from stprun.results.datasets import Datasets
from stprun.results.hdf5 import Array
from stprun.results.layout import DIMENSIONS
from stprun.results.spec import Spec
from stprun.theory.analysis import Analysis
from stprun.theory.circuit import Circuit
from stprun.theory.points import FixedPoint

_BASE = "base/"
_QUANTITIES = {"A": ACTIVITY, "y": RELEASE, **PLASTICITY}
_STABILITY = "1 stable, 0 unstable, -1 not judged"
_COLUMNS = {  # units, description and type
    "point": ("1", "row of the table", "i8"),
    "level": ("1", "level of description", "str"),
    "branch": ("1", "number of the branch within its level", "i8"),
    "kind": ("1", "fixed point (at a value of the sweep), between, or a bifurcation", "str"),
    "stable": ("1", f"without delays: {_STABILITY}", "i1"),
    "stable_with_delays": ("1", f"with delays and dt: {_STABILITY}", "i1"),
    "oscillation": ("Hz", "frequency of small oscillations", "f8"),
    "mode": ("1", "rank of the eigenvalue, by falling real part", "i8"),
    "eigenvalue_real": ("1/s", "real part of the eigenvalue, without delays", "f8"),
    "eigenvalue_imag": ("1/s", "imaginary part of the eigenvalue, without delays", "f8"),
}


class _Column(NamedTuple):
    path: str
    dims: tuple[str, ...]
    values: ArrayLike
    description: Sequence[str]  # the fields of its spec after the shape


def _table(points: list[FixedPoint], prefix: str, circuit: Circuit, config: Config, n_modes: int) -> Iterator[_Column]:
    rows = prefix.replace("/", "_") + "point"
    yield _Column(rows, (rows,), range(len(points)), _COLUMNS["point"])
    columns: dict[str, ArrayLike] = {"level": [point.level for point in points]}
    for name in branches.STABILITY:
        columns[name] = [-1 if getattr(point, name) is None else getattr(point, name) for point in points]
    columns["oscillation"] = [point.frequency or math.nan for point in points]
    for name, values in columns.items():
        yield _Column(prefix + name, (rows,), values, _COLUMNS[name])

    for owner, name in points[0].state if points else config.variables():
        if not config.record.keeps(owner, name):
            continue
        array, labels = circuit.arrays.get(owner, ("", ()))
        members = {f"{array}_member": len(labels)} if array else {}
        for dimension in members:
            dtype = "i8" if isinstance(labels, range) else "str"
            yield _Column(dimension, (dimension,), labels, (*DIMENSIONS["member"][:2], dtype))
        values = np.reshape([point.state[owner, name] for point in points], (len(points), *members.values()))
        description = (*_QUANTITIES[name], "f8", name, "fixed_point")
        yield _Column(f"{prefix}state/{owner}/{name}", (rows, *members), values, description)

    if n_modes:
        eigenvalues = np.full((len(points), n_modes), complex(math.nan, math.nan))
        for row, point in zip(eigenvalues, points, strict=True):
            row[: len(point.eigenvalues)] = point.eigenvalues
        for name, part in (("eigenvalue_real", eigenvalues.real), ("eigenvalue_imag", eigenvalues.imag)):
            yield _Column(prefix + name, (rows, "mode"), part, _COLUMNS[name])


def _columns(config: Config, analysis: Analysis) -> Iterator[_Column]:
    table, base, axis = list(analysis.table()), analysis.fixed_points, analysis.axis
    points = [entry.point for _, entry in table]
    yield _Column("branch", ("point",), [branch for branch, _ in table], _COLUMNS["branch"])
    yield _Column("kind", ("point",), [entry.kind for _, entry in table], _COLUMNS["kind"])
    if n_modes := max((len(point.eigenvalues) for point in points + base), default=0):
        yield _Column("mode", ("mode",), range(n_modes), _COLUMNS["mode"])
    yield from _table(points, "", axis.circuit_at(0) if axis else analysis.circuit, config, n_modes)
    if axis:
        yield _Column("value", ("point",), [entry.value for _, entry in table], (axis.units, axis.name, "f8"))
        yield from _table(base, _BASE, analysis.circuit, config, n_modes)


def to_datasets(
    config: Config, analysis: Analysis, inputs: Mapping[str, str], path: Path | None = None
) -> tuple[dict[str, Array], dict[str, Spec], dict[str, str]]:
    """Return the arrays, specs and root attributes of an analysis. `inputs` has the checksum of each data file."""
    arrays, specs = {}, {}
    for name, spec, values in header.large_arrays(config):
        specs[name], arrays[name] = spec, values
    for name, dims, column, description in _columns(config, analysis):
        arrays[name] = np.array(column, object if description[2] == "str" else description[2])
        specs[name] = Spec(dims, arrays[name].shape, *description)
    attrs = header.root_attributes(config, "analysis", (), inputs, analysis.warnings, path)
    return arrays, specs, attrs | {"remarks": json.dumps(analysis.notes)}


def write(path: Path, config: Config, analysis: Analysis, inputs: Mapping[str, str]) -> None:
    """Write an analysis to a file. Raises SimulationError."""
    arrays, specs, attrs = to_datasets(config, analysis, inputs, path)
    texts = {name: values for name, values in arrays.items() if specs[name].dtype == "str"}
    checksums = [(name, contents.checksums_of(values, 1)) for name, values in arrays.items()]
    with files.writing_result(path), files.replacing(path) as temporary, hdf5.open_for_writing(temporary, True) as file:
        hdf5.create_datasets(file, specs, arrays)
        contents.write(file, attrs, specs, texts, checksums)


def fixed_points(result: Datasets) -> list[dict[str, Any]]:
    """Return the fixed points of the config as it stands, as `analyze --json` prints them."""
    prefix = _BASE if f"{_BASE}level" in result else ""
    table = {path.removeprefix(prefix): result[path] for path in result if path.startswith(prefix)}
    variables = list(branches.states(result))
    found = []
    for row in _rows_at_base(result) if "value" in table else range(len(table["level"])):
        eigenvalues = np.zeros(0, complex)
        if "mode" in result:
            eigenvalues = table["eigenvalue_real"][row] + 1j * table["eigenvalue_imag"][row]
        state = {variable: table[f"state/{'/'.join(variable)}"][row] for variable in variables}
        stability = [branches.is_stable(table[name][row]) for name in branches.STABILITY]
        point = FixedPoint(table["level"][row], state, eigenvalues[~np.isnan(eigenvalues)], *stability)
        found.append(point.as_json(variables))
    return found


def _rows_at_base(result: Datasets) -> list[int]:
    """Find the config's own fixed points on the branches, for format 1.0, which has no second table."""
    value = legacy.base_value(legacy.parse_yaml(result.attrs["config"]))
    rows = np.flatnonzero((result["kind"] == branches.AT_SWEEP_VALUE) & (result["value"] == value))
    if not len(rows):
        warn("this result holds only the branches, on which the config's own values don't lie; analyze it again")
    rates = [values for (_, name), values in branches.states(result).items() if name == "A"]
    distinct = {tuple(column[row] for column in [result["level"], *rates]): row for row in rows.tolist()}
    return [distinct[key] for key in sorted(distinct)]  # a closed branch has its start twice
