"""An analysis as text for people, and as JSON for programs. Both have only the variables that are `kept`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stprun.errors import printable
from stprun.levels import MACRO
from stprun.network.network import Variable
from stprun.theory.analysis import Analysis
from stprun.theory.points import BranchPoint, FixedPoint, extent, format_rates

_SCREEN_LINES = 44
_MAX_EIGENVALUES = 3
_MAX_LISTED_MEMBERS = 8
_VERDICTS = {True: "stable", False: "unstable", None: "stability not judged"}


def as_json(analysis: Analysis, kept: Sequence[Variable]) -> dict[str, Any]:
    """Return the document that `analyze --json` prints."""
    document: dict[str, Any] = {"fixed_points": [point.as_json(kept) for point in analysis.fixed_points]}
    if analysis.axis:
        document["axis"] = {"name": analysis.axis.name, "units": analysis.axis.units}
        document["bifurcations"] = [
            {"kind": entry.kind, "value": entry.value} | entry.point.as_json(kept, with_verdicts=False)
            for entry in _bifurcations(analysis)
        ]
    return document | {"notes": analysis.notes, "warnings": analysis.warnings}


def as_text(analysis: Analysis, kept: Sequence[Variable]) -> str:
    """Return the fixed points and the bifurcations. If those of arrays don't fit a screen, each gets one line."""
    arrays = analysis.circuit.arrays
    by_level = {level: [point for point in analysis.fixed_points if point.level == level] for level in MACRO}
    blocks = [
        _block(f"{level}, fixed point {number} of {len(points)}: {_verdict(point)}", _details(analysis, point, kept))
        for level, points in by_level.items()
        for number, point in enumerate(points, 1)
    ]
    max_rows = _SCREEN_LINES // 3 if arrays else None
    if arrays and len(blocks) > len(by_level) and sum(len(block) + 1 for block in blocks) > _SCREEN_LINES:
        blocks = []
        for level, points in by_level.items():
            stable_first = sorted(points, key=lambda point: not point.stable)
            rows = [[_verdict(point), format_rates(point.rates)] for point in stable_first]
            blocks.append(_block(f"{level}, {len(points)} fixed points:", rows, max_rows))
        blocks.append(["--json has all of them in full"])
    if axis := analysis.axis:
        rows = [
            [
                entry.point.level,
                entry.kind,
                axis.label(entry.value),
                format_rates(entry.point.rates),
                _oscillation(entry.point),
            ]
            for entry in _bifurcations(analysis)
        ]
        title = f"bifurcations over {axis.label(axis.values[0], axis.values[-1])}:"
        blocks.append(_block(title, rows, max_rows) if rows else [f"{title} none found"])
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks) or "no fixed point found"


def _bifurcations(analysis: Analysis) -> Iterator[BranchPoint]:
    for diagram in analysis.diagrams:
        found = (entry for branch in diagram.branches for entry in branch if entry.is_bifurcation)
        yield from sorted(found, key=lambda entry: entry.value)


def _block(title: str, rows: list[list[str]], max_rows: int | None = None) -> list[str]:
    """Return the lines of a title, and of an indented table below it."""
    shown = rows[:max_rows]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in shown]
    if len(rows) > len(shown):
        lines.append(f"and {len(rows) - len(shown)} more")
    return [title, *(f"  {line}".rstrip() for line in lines)]


def _verdict(point: FixedPoint) -> str:
    verdict = _VERDICTS[point.stable]
    if point.delays_matter:
        verdict += f" ({_VERDICTS[point.stable_with_delays]} with the delays and dt)"
    if point.frequency is None:
        return verdict
    return f"{verdict}, damped {_oscillation(point)}" if point.stable else f"{verdict}, {_oscillation(point)}"


def _oscillation(point: FixedPoint) -> str:
    return "" if point.frequency is None else f"oscillation at {point.frequency:.4g} Hz"


def _details(analysis: Analysis, point: FixedPoint, kept: Sequence[Variable]) -> list[list[str]]:
    """Return a row for each population and connection, and one for the leading eigenvalues."""
    rows = []
    for owner, values in point.by_owner(kept).items():
        _, labels = analysis.circuit.arrays.get(owner, ("", ()))
        if labels and "A" in values:
            rows.append([owner, _member_rates(np.ravel(values["A"]).tolist(), labels)])
            continue
        texts = []
        for name, value in values.items():
            text = f"{name} = {extent(value, 4 if labels else 6)}"
            texts.append(f"{text} Hz" if name in ("A", "y") else text)
        rows.append([owner, ", ".join(texts)])
    eigenvalues = [
        f"{value.real:+.5g} +/- {value.imag:.5g}i" if value.imag else f"{value.real:+.5g}"
        for value in point.eigenvalues.tolist()
        if value.imag >= 0
    ]
    if len(eigenvalues) > _MAX_EIGENVALUES:
        eigenvalues[_MAX_EIGENVALUES:] = ["..."]
    if eigenvalues:
        rows.append(["eigenvalues", f"{', '.join(eigenvalues)} (1/s)"])
    return rows


def _member_rates(rates: list[float], labels: tuple[str, ...] | range) -> str:
    if len(labels) > _MAX_LISTED_MEMBERS:
        text = f"A = {extent(rates, 4)} Hz in {len(labels):,} members"
        return f"{text}, mean {np.mean(rates):.4g} Hz" if " to " in text else text
    texts = [f"{rate:.4g}" for rate in rates]
    if not isinstance(labels, range):
        texts = [f"{text} ({label})" for text, label in zip(texts, labels, strict=True)]
    return f"A = {', '.join(texts)} Hz"
