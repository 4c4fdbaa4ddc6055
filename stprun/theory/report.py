"""An analysis as text for people and as JSON for programs. Both have only the variables that are `kept`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stprun.levels import MACRO
from stprun.network import Variable
from stprun.theory.analysis import Analysis
from stprun.theory.diagram import BranchPoint
from stprun.theory.points import FixedPoint, extent

_LEADING = 3
_SCREEN = 44  # lines
_MOST_LISTED = 8  # members
_VERDICTS = {True: "stable", False: "unstable", None: "stability not judged"}


def as_json(analysis: Analysis, kept: Sequence[Variable]) -> dict[str, Any]:
    document: dict[str, Any] = {"fixed_points": [each.as_json(kept) for each in analysis.fixed_points]}
    if analysis.path:
        document["axis"] = {"name": analysis.path.name, "units": analysis.path.units}
        document["bifurcations"] = [
            {"kind": each.kind, "value": each.value} | each.point.as_json(kept, verdicts=False)
            for each in _bifurcations(analysis)
        ]
    return document | {"notes": analysis.notes, "warnings": analysis.warnings}


def _bifurcations(analysis: Analysis) -> Iterator[BranchPoint]:
    for diagram in analysis.diagrams:
        found = (each for branch in diagram.branches for each in branch if each.is_bifurcation)
        yield from sorted(found, key=lambda each: each.value)


def as_text(analysis: Analysis, kept: Sequence[Variable]) -> str:
    """Where arrays have more fixed points than fit a screen, each has one line."""
    labels = {owner: members for owner, (_, members) in analysis.circuit.arrays.items()}
    levels = {level: [each for each in analysis.fixed_points if each.level == level] for level in MACRO}
    blocks = [
        _block(f"{level}, fixed point {number} of {len(peers)}: {_verdict(each)}", list(_details(each, kept, labels)))
        for level, peers in levels.items()
        for number, each in enumerate(peers, 1)
    ]
    most = _SCREEN // 3 if labels else None
    if most and len(blocks) > len(levels) and sum(len(block) + 1 for block in blocks) > _SCREEN:
        blocks = [
            _block(
                f"{level}, {len(peers)} fixed points:",
                [[_verdict(each), each.summary] for each in sorted(peers, key=lambda each: not each.stable)],
                most,
            )
            for level, peers in levels.items()
        ]
        blocks.append(["--json has all of them in full"])
    if path := analysis.path:
        rows = [
            [each.point.level, each.kind, path.label(each.value), each.point.summary, _oscillation(each.point)]
            for each in _bifurcations(analysis)
        ]
        title = f"bifurcations over {path.label(path.values[0], path.values[-1])}:"
        blocks.append(_block(title, rows, most) if rows else [f"{title} none found"])
    return "\n\n".join("\n".join(block) for block in blocks) or "no fixed point found"


def _block(title: str, rows: list[list[str]], most: int | None = None) -> list[str]:
    shown = rows[:most]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in shown]
    lines += [f"and {len(rows) - len(shown)} more"] * (len(rows) > len(shown))
    return [title, *(f"  {line}".rstrip() for line in lines)]


def _verdict(point: FixedPoint) -> str:
    but = f" ({_VERDICTS[point.stable_with_delays]} with the delays and dt)" if point.delays_matter else ""
    return ", ".join(filter(None, [_VERDICTS[point.stable] + but, _oscillation(point)]))


def _oscillation(point: FixedPoint) -> str:
    return "" if point.frequency is None else f"oscillation at {point.frequency:.4g} Hz"


def _details(point: FixedPoint, kept: Sequence[Variable], labels: dict[str, Any]) -> Iterator[list[str]]:
    for owner, values in point.by_owner(kept).items():
        members, digits = labels.get(owner), 4 if owner in labels else 6
        text = ", ".join(f"{name} = {extent(each, digits)}{' Hz' * (name in 'Ay')}" for name, each in values.items())
        if members and "A" in values and len(members) <= _MOST_LISTED:
            rates = zip(members, values["A"], strict=True)
            text = (
                "A = " + ", ".join(f"{rate:.4g}" + f" ({name})" * isinstance(name, str) for name, rate in rates) + " Hz"
            )
        elif members and "A" in values:
            text += f" in {len(members):,} members" + f", mean {np.mean(values['A']):.4g} Hz" * (" to " in text)
        yield [owner, text]
    distinct = [value for value in point.eigenvalues.tolist() if value.imag >= 0]
    if distinct:
        shown = [f"{each.real:+.5g}" + (f" +/- {each.imag:.5g}i" if each.imag else "") for each in distinct[:_LEADING]]
        yield ["eigenvalues", ", ".join(shown + ["..."] * (len(distinct) > _LEADING)) + " (1/s)"]
