"""An analysis as text for people and as JSON for programs."""

from collections.abc import Iterator
from typing import Any

from stprun.theory.analysis import Analysis
from stprun.theory.diagram import BranchPoint
from stprun.theory.points import FixedPoint

_LEADING = 3
_VERDICTS = {True: "stable", False: "unstable", None: "stability not judged"}


def as_json(analysis: Analysis) -> dict[str, Any]:
    document: dict[str, Any] = {
        "fixed_points": [
            _fields(each) | {"stable": each.stable, "stable_with_delays": each.stable_with_delays}
            for each in analysis.fixed_points
        ]
    }
    if analysis.path:
        document["axis"] = {"name": analysis.path.name, "units": analysis.path.units}
        document["bifurcations"] = [
            {"kind": each.kind, "value": each.value} | _fields(each.point) for each in _bifurcations(analysis)
        ]
    return document | {"notes": analysis.notes, "warnings": analysis.warnings}


def _fields(point: FixedPoint) -> dict[str, Any]:
    return {
        "level": point.level,
        "rates": point.rates,
        "connections": {owner: values for owner, values in _by_owner(point).items() if "A" not in values},
        "eigenvalues": [[value.real, value.imag] for value in point.eigenvalues.tolist()],
        "frequency": point.frequency,
    }


def _by_owner(point: FixedPoint) -> dict[str, dict[str, float]]:
    owners: dict[str, dict[str, float]] = {}
    for (owner, variable), value in point.state.items():
        owners.setdefault(owner, {})[variable] = value
    return owners


def _bifurcations(analysis: Analysis) -> Iterator[BranchPoint]:
    for diagram in analysis.diagrams:
        found = (each for branch in diagram.branches for each in branch if each.is_bifurcation)
        yield from sorted(found, key=lambda each: each.value)


def as_text(analysis: Analysis) -> str:
    blocks = []
    for each in analysis.fixed_points:
        peers = [other for other in analysis.fixed_points if other.level == each.level]
        title = f"{each.level}, fixed point {peers.index(each) + 1} of {len(peers)}: {_verdict(each)}"
        blocks.append([title, *("  " + line for line in _aligned(list(_details(each))))])
    if path := analysis.path:
        rows = [
            [each.point.level, each.kind, path.label(each.value), each.point.summary, _oscillation(each.point)]
            for each in _bifurcations(analysis)
        ]
        title = f"bifurcations over {path.label(path.values[0], path.values[-1])}:"
        blocks.append([title, *("  " + line for line in _aligned(rows))] if rows else [f"{title} none found"])
    return "\n\n".join("\n".join(block) for block in blocks) or "no fixed point found"


def _verdict(point: FixedPoint) -> str:
    but = f" ({_VERDICTS[point.stable_with_delays]} with the delays and dt)" if point.delays_matter else ""
    return ", ".join(filter(None, [_VERDICTS[point.stable] + but, _oscillation(point)]))


def _oscillation(point: FixedPoint) -> str:
    return "" if point.frequency is None else f"oscillation at {point.frequency:.4g} Hz"


def _details(point: FixedPoint) -> Iterator[list[str]]:
    for owner, values in _by_owner(point).items():
        terms = (f"{variable} = {value:.6g}{' Hz' * (variable in 'Ay')}" for variable, value in values.items())
        yield [owner, ", ".join(terms)]
    distinct = [value for value in point.eigenvalues.tolist() if value.imag >= 0]
    if distinct:
        shown = [f"{each.real:+.5g}" + (f" +/- {each.imag:.5g}i" if each.imag else "") for each in distinct[:_LEADING]]
        yield ["eigenvalues", ", ".join(shown + ["..."] * (len(distinct) > _LEADING)) + " (1/s)"]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
