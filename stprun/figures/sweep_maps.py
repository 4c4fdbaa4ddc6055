"""The picture of a sweep over two axes or more: maps of a value and of each level's error, in small multiples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from stprun.errors import warn
from stprun.figures import response, sheet, style, sweep_curves
from stprun.figures.coordinates import Coordinate, spread
from stprun.figures.curves import Values
from stprun.levels import MACRO
from stprun.storage.result import Result

MAX_MAPS = 72
_MISSING = "0.6"  # a grey that neither colour map has


@dataclass(frozen=True)
class _Quantity:
    title: str
    label: str
    values: dict[str, Values]  # for each level
    essential: bool = True


def value_scale(arrays: Sequence[Values]) -> Normalize:
    finite = np.concatenate([each[np.isfinite(each)] for each in arrays])
    return Normalize(finite.min(), finite.max()) if finite.size else Normalize(0, 1)


def error_scale(arrays: Sequence[Values]) -> Normalize:
    """A scale with 0 in the middle, so that white means no error."""
    largest = max(np.abs(each[np.isfinite(each)]).max(initial=0.0) for each in arrays)
    return Normalize(-(largest or 1.0), largest or 1.0)


def largest_error(errors: Values) -> str:
    """For a title, as a colour scale that maps share can hide a small error."""
    worst = np.nanmax(np.abs(errors))
    return f"up to {worst:.{1 if worst >= 1 else 2}f} %"


def plot(axes: Axes, x: Coordinate, y: Coordinate, values: Values, scale: Normalize, errors: bool) -> QuadMesh:
    """Draw `values`, whose shape is (y, x), as a map."""
    colours = colormaps["RdBu_r" if errors else "viridis"].with_extremes(bad=_MISSING)
    cells = values[np.ix_(y.order, x.order)]
    mesh = axes.pcolormesh(x.edges, y.edges, cells, norm=scale, cmap=colours, rasterized=cells.size > 2500)
    x.apply(axes, "x")
    y.apply(axes, "y")
    axes.spines[:].set_visible(True)
    return mesh


def draw(result: Result, owners: dict[str, str], varied: list[Coordinate], notes: list[str]) -> Figure:
    """The two longest of the `varied` axes span each map, and each combination of the others has a row."""
    longest = sorted(range(len(varied)), key=lambda each: (len(varied[each]), each))[-2:]
    y, x = (varied[each] for each in sorted(longest))
    outer = [each for position, each in enumerate(varied) if position not in longest]
    levels = list(result.config.levels)
    against = sheet.reference(levels)
    levels.sort(key=lambda level: level != against)

    quantities, slices = list(_quantities(result, owners)), math.prod(map(len, outer))
    most = MAX_MAPS // len(levels)
    if len(quantities) * slices > most:
        quantities = [each for each in quantities if each.essential][:most]
    shown = spread(slices, max(most // len(quantities), 1))
    if len(shown) < slices:
        notes = [*notes, f"{len(shown)} of {slices} combinations of {', '.join(each.name for each in outer)}"]
        warn(f"the picture has room for {notes[-1]}; choose fewer parts with --only, or use `stprun show --csv`")

    def cut(values: Values, places: Sequence[int]) -> Values:
        position = {each.name: each.order[place] for each, place in zip(outer, places, strict=True)}
        return values[tuple(slice(None) if name in (x.name, y.name) else position.get(name, 0) for name in result.axes)]

    figure = style.new_figure(max(1.75 * len(levels) + 2, 5), 1.95 * len(quantities) * len(shown) + 0.6)
    grid = figure.subplots(len(quantities) * len(shown), len(levels), squeeze=False)
    combinations = [list(map(int, np.unravel_index(each, tuple(map(len, outer))))) for each in shown]
    for quantity, rows in zip(quantities, np.split(grid, len(quantities)), strict=True):
        truth = quantity.values.get(against or "")
        for errors in (False, True):
            columns = [level for level in quantity.values if (truth is not None and level != against) == errors]
            maps = {}
            for row, places in zip(rows, combinations, strict=True):
                where = [style.text(each.describe(place)) for each, place in zip(outer, places, strict=True)]
                for level in columns:
                    values = cut(quantity.values[level], places)
                    axes = row[levels.index(level)]
                    title = [f"{quantity.title}, {level}", *where]
                    if errors and truth is not None:
                        values = sheet.percent_off(values, cut(truth, places))
                        title += [largest_error(values)] if np.isfinite(values).any() else []
                    axes.set_title("\n".join(title))
                    maps[axes] = values
            if maps:
                scale = (error_scale if errors else value_scale)(list(maps.values()))
                meshes = [plot(axes, x, y, values, scale, errors) for axes, values in maps.items()]
                label = f"error against {against} (%)" if errors else quantity.label
                figure.colorbar(meshes[0], ax=list(maps), label=label, aspect=14 * len(shown), pad=0.02)
    for axes in grid.flat:
        if not axes.collections:
            axes.set_axis_off()
    for row in grid:
        for axes in [each for each in row if each.collections][1:]:
            axes.set_ylabel("")
    if any(np.ma.is_masked(mesh.get_array()) for axes in grid.flat for mesh in axes.collections):
        notes = [*notes, "grey: no value"]
    sheet.heading(figure, result, notes)
    return figure


def _quantities(result: Result, owners: dict[str, str]) -> Iterator[_Quantity]:
    def plain(curves: sweep_curves.Curves) -> dict[str, Values]:
        return {level: values for level, (values, _) in curves.items()}

    for owner, variables in owners.items():
        name, main = sheet.name(owner), variables[0]
        mean = sheet.symbol(main, "mean")
        yield _Quantity(f"{name}: mean", mean, plain(sweep_curves.means(result, owner, main)))
        deviations = plain(sweep_curves.deviations(result, owner, main))
        # Without noise, the error is -100 % wherever the network rests, and would set the scale for all.
        noisy = {level: values for level, values in deviations.items() if level not in MACRO}
        yield _Quantity(f"{name}: SD", sheet.symbol(main, "SD of"), noisy or deviations, essential=False)
        for window, curves in sweep_curves.windows(result, owner, main).items():
            yield _Quantity(f"{name}: {sheet.name(window)}", mean, plain(curves), essential=False)
        if response.has_response(result, owner, main):
            path = f"linear/{owner}/{main}_gain"
            peaks = [np.fmax.reduce(result.read(path, row), axis=-1) for row in range(result.spec(path).shape[0])]
            yield _Quantity(
                f"{name}: peak gain", style.label("gain", result.spec(path).units), {"linear": np.array(peaks)}
            )
