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

from stprun.errors import for_caller, warn
from stprun.levels import MACRO
from stprun.plotting import response, sheet, style
from stprun.plotting.coordinates import Coordinate
from stprun.plotting.curves import Values
from stprun.plotting.sheet import Part
from stprun.results import series
from stprun.results.result import Result

_WIDEST, _DOWN = 14, 4  # inches, and rows of maps
_MISSING = "0.6"  # a grey that neither colour map has


@dataclass(frozen=True)
class _Quantity:
    owner: str
    rank: int  # as of a `sheet.Group`
    title: str
    label: str
    values: dict[str, Values]  # for each level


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
    colours = colormaps["RdBu_r" if errors else style.MAP].with_extremes(bad=_MISSING)
    cells = values[np.ix_(y.order, x.order)]
    mesh = axes.pcolormesh(x.edges, y.edges, cells, norm=scale, cmap=colours, rasterized=cells.size > 2500)
    x.apply(axes, "x")
    y.apply(axes, "y")
    axes.spines[:].set_visible(True)
    return mesh


def _width(levels: int) -> float:
    return 1.7 * levels + 0.9 * min(levels, 2)


def draw(result: Result, parts: list[Part], varied: list[Coordinate], notes: list[str]) -> Figure:
    """The two longest of the `varied` axes span each map. Each combination of the others has a map for each level."""
    longest = sorted(range(len(varied)), key=lambda each: (len(varied[each]), each))[-2:]
    y, x = (varied[each] for each in sorted(longest))
    outer = [each for position, each in enumerate(varied) if position not in longest]
    levels = list(result.metadata.levels)
    against = sheet.reference(levels)
    levels.sort(key=lambda level: level != against)

    across, slices = max(int(_WIDEST / _width(len(levels))), 1), math.prod(map(len, outer))
    every, room = [each for part in parts for each in _quantities(result, part)], across * _DOWN
    best = sorted(every, key=lambda each: each.rank)[: max(room // slices, 1)]
    quantities = [each for each in every if any(each is other for other in best)]
    left_out = (each.owner for each in every if not any(each is other for other in best))
    notes = [*notes, *sheet.note_no_room(left_out, (each.owner for each in best))]
    shown = sheet.spread(slices, room)
    if len(shown) < slices:
        notes = [*notes, f"{len(shown)} of {slices} combinations of {', '.join(each.name for each in outer)}"]
        warn(f"the picture has room for {notes[-1]}; {for_caller('`stprun show --csv`', 'result.rows()')} has all")

    def cut(values: Values, places: Sequence[int]) -> Values:
        position = {each.name: each.order[place] for each, place in zip(outer, places, strict=True)}
        return values[tuple(slice(None) if name in (x.name, y.name) else position.get(name, 0) for name in result.axes)]

    count = len(quantities) * len(shown)
    across = -(-count // _DOWN)
    down = -(-count // across)
    figure = style.new_figure(max(_width(len(levels)) * across, 5), 2.25 * down + sheet.MARGINS)
    grid = figure.subplots(down, across * len(levels), squeeze=False)
    sets = iter(grid.reshape(-1, len(levels)))
    combinations = [list(map(int, np.unravel_index(each, tuple(map(len, outer))))) for each in shown]
    for quantity in quantities:
        truth, rows = quantity.values.get(against or ""), [next(sets) for _ in shown]
        for errors in (False, True):
            columns = [level for level in quantity.values if (truth is not None and level != against) == errors]
            maps: list[dict[Axes, Values]] = []
            for row, places in zip(rows, combinations, strict=True) if columns else ():
                where = [style.text(each.describe(place)) for each, place in zip(outer, places, strict=True)]
                maps.append({})
                for level in columns:
                    values = cut(quantity.values[level], places)
                    axes = row[levels.index(level)]
                    title = [f"{quantity.title}, {level}", *where]
                    if errors and truth is not None:
                        values = sheet.percent_off(values, cut(truth, places))
                        title += [largest_error(values)] if np.isfinite(values).any() else []
                    axes.set_title("\n".join(title))
                    maps[-1][axes] = values
            if maps:
                scale = (error_scale if errors else sheet.value_scale)([each for row in maps for each in row.values()])
            for own in maps:
                meshes = [plot(axes, x, y, values, scale, errors) for axes, values in own.items()]
                label = f"error against {against} (%)" if errors else quantity.label
                figure.colorbar(meshes[0], ax=list(own), label=label, aspect=14, pad=0.02)
    for axes in grid.flat:
        if not axes.collections:
            axes.set_axis_off()
    for row in grid.reshape(-1, len(levels)):
        for axes in [each for each in row if each.collections][1:]:
            axes.set_ylabel("")
    if any(np.ma.is_masked(mesh.get_array()) for axes in grid.flat for mesh in axes.collections):
        notes = [*notes, "grey: no value"]
    sheet.heading(figure, result, notes)
    return figure


def _quantities(result: Result, part: Part) -> Iterator[_Quantity]:
    owner, name = part.owner, sheet.name(part.owner)

    def means(each: series.Series, title: str, rank: int) -> _Quantity:
        values = {level: numbers.mean for level, numbers in each.pooled.items()}
        return _Quantity(owner, part.rank + rank, f"{name}: {title}", sheet.label(each, "mean"), values)

    for main in part.traced[:1]:
        whole, *windows = series.read(result, owner, main)
        yield means(whole, "mean", 0)
        deviations = {level: numbers.sd for level, numbers in whole.pooled.items()}
        # Without noise, the error is -100 % wherever the network rests, and would set the scale for all.
        noisy = {level: values for level, values in deviations.items() if level not in MACRO}
        yield _Quantity(owner, part.rank + 2, f"{name}: SD", sheet.label(whole, "SD of"), noisy or deviations)
        yield from (means(each, sheet.name(str(each.window)), 2) for each in windows)
        if response.has_response(result, owner, main):
            path = f"linear/{owner}/{main}"
            shape = result.spec(f"{path}_gain").shape[: len(result.axes)]
            peaks = [np.fmax.reduce(np.abs(response.at(result, path, index))) for index in np.ndindex(shape)]
            label = style.label("gain", result.spec(f"{path}_gain").units)
            yield _Quantity(owner, part.rank, f"{name}: peak gain", label, {"linear": np.reshape(peaks, shape)})
    for position, variable in enumerate(part.others if part.is_whole else part.traced[1:] + part.others):
        for each in series.read(result, owner, variable):
            if each.window is None:
                title = variable if each.is_time_course else sheet.meaning(each)
                yield means(each, title, bool(position) + bool(part.traced))
