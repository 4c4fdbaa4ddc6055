"""The picture of a sweep over two or more axes: maps of a value, and of each level's deviation from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage

from stprun.errors import for_caller
from stprun.levels import MACRO
from stprun.plotting import charts, frequency, layout, scales, selection, style, sweep
from stprun.plotting.layout import Panel, Row, Sheet
from stprun.plotting.scales import SweepAxis, Values
from stprun.plotting.selection import CONTEXT, Subject
from stprun.results.datasets import Datasets

_MAX_ROWS, _FEWEST_COLUMNS = 3, 3


class _Quantity(NamedTuple):
    """A number at each point of the sweep, for some levels. `name` and `rank` are those of a `layout.Panel`."""

    title: str
    unit: str
    values: Mapping[str, Values]
    name: str
    rank: int


def compose(result: Datasets, subjects: Sequence[Subject], varied: Sequence[SweepAxis]) -> Sheet:
    """Return maps over the two longest of the `varied` axes, for each combination of the others."""
    longest = sorted(range(len(varied)), key=lambda position: (len(varied[position]), position))[-2:]
    y, x = (varied[position] for position in sorted(longest))
    outer = [axis for axis in varied if axis not in (x, y)]
    n_levels = len(result.metadata.levels)
    sets_per_row = math.ceil(_FEWEST_COLUMNS / n_levels)
    room = _MAX_ROWS * sets_per_row  # for sets of maps, each with a map for each level
    n_slices = math.prod(map(len, outer))

    slices = []
    for flat_index in scales.evenly_spaced(n_slices, max(room, 4)):
        positions = dict(zip(outer, map(int, np.unravel_index(flat_index, tuple(map(len, outer)))), strict=True))
        fixed = {axis.name: int(axis.order[position]) for axis, position in positions.items()}
        index = tuple(slice(None) if name in (x.name, y.name) else fixed.get(name, 0) for name in result.axes)
        slices.append((", ".join(axis.describe(position) for axis, position in positions.items()), index))

    quantities = [quantity for subject in subjects for quantity in _quantities(subject)]
    kept, left_out = layout.most_important(quantities, max(room // len(slices), 1))
    rows = []
    width = layout.width_for(n_levels)
    for quantity in kept:
        for place, index in slices:
            panels = list(_panels(quantity, index, x, y))
            rows.append(Row(panels, 0.62 * width / n_levels, sweep.labels_height(x), heading=place))
    if sets_per_row > 1:  # with few levels, several sets share a row
        panels = [replace(panel, title=f"{panel.title}\n{row.heading}".strip()) for row in rows for panel in row.panels]
        rows, width = layout.grid(panels, sweep.labels_height(x))
    sheet = Sheet(result.metadata.description, rows, width, left_out=left_out)
    if any(map(_has_gaps, kept)):
        sheet.subtitle = "Grey cells have no value."
    if len(slices) < n_slices:
        names = ", ".join(axis.name for axis in outer)
        way_out = for_caller("`stprun show --csv`", "result.rows()")
        sheet.notes.append(f"the picture has {len(slices)} of {n_slices:,} combinations of {names}; {way_out} has all")
    return sheet


def _quantities(subject: Subject) -> Iterator[_Quantity]:
    """Yield the means of a variable, its standard deviation, its windows or options, and its peak gain."""
    variable, result = subject.first, subject.first.result
    levels, parts = selection.distinct_levels(variable), selection.parts(variable)

    def quantity(title: str, values: Mapping[str, Values], lower_by: int = 0, unit: str = variable.unit) -> _Quantity:
        return _Quantity(f"{subject.title}: {title}", unit, values, subject.name, subject.rank + lower_by)

    if variable.is_time_course or not parts:
        yield quantity(subject.mean_label, {level: variable.pooled[level].mean for level in levels})
    for part in parts:
        means = {level: part.pooled[level].mean for level in levels if level in part.pooled}
        yield quantity(f"{subject.quantity}, {style.text(selection.part_name(part), 12)}", means, CONTEXT)
    if variable.is_time_course:
        # Without noise, the deviation would be -100 % wherever the network rests, and would set the scale for all.
        noisy = [level for level in levels if level not in MACRO] or levels
        yield quantity(f"SD of the {subject.quantity}", {level: variable.pooled[level].sd for level in noisy}, CONTEXT)
    if path := frequency.gain_path(subject):
        shape = result.spec(path).shape[: len(result.axes)]
        peaks = [np.fmax.reduce(np.abs(frequency.response(result, path, index))) for index in np.ndindex(shape)]
        yield quantity("peak gain", {"linear": np.reshape(peaks, shape)}, unit=result.spec(path).units)


def _has_gaps(quantity: _Quantity) -> bool:
    """Say whether a point has no value, or no deviation because the reference is 0."""
    against = selection.reference_level(quantity.values) if len(quantity.values) > 1 else None
    if against and (quantity.values[against] == 0).any():
        return True
    return any(np.isnan(values).any() for values in quantity.values.values())


def percent_deviation(values: Values, reference: Values) -> Values:
    """Return the deviation (%) of values that have no errors, or NaN where the reference is 0."""
    return selection.percent_deviation((values, np.zeros(1)), (reference, np.zeros(1)))[0]


def largest_deviation(percent: Values) -> str:
    """Return the largest deviation as text for a title, since a shared colour scale can hide a small one."""
    finite = np.abs(percent[np.isfinite(percent)])
    return f"up to {style.number(finite.max(), 2)} %" if finite.size else "no value"


def _panels(quantity: _Quantity, index: tuple[int | slice, ...], x: SweepAxis, y: SweepAxis) -> Iterator[Panel]:
    """Yield a map for each level of one slice of the sweep: the reference's values, and the others' deviations."""
    against = selection.reference_level(quantity.values)
    if against is None or quantity.unit == "mV":
        plain, compared = list(quantity.values), {}
    else:
        plain = [against]
        reference = quantity.values[against]
        compared = {
            level: percent_deviation(values, reference) for level, values in quantity.values.items() if level != against
        }

    def draw(axes: Axes, values: Values, colours: Normalize, is_deviation: bool, has_colour_bar: bool) -> None:
        image = draw_map(axes, x, y, values[index], colours, is_deviation)
        if has_colour_bar:
            charts.add_colour_bar(axes, image)
        if is_deviation:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)

    colours = charts.value_colours([quantity.values[level] for level in plain], quantity.unit)
    for level in plain:
        title = f"{style.with_unit(quantity.title, quantity.unit)}\n{level}"
        drawing = partial(draw, values=quantity.values[level], colours=colours, is_deviation=False, has_colour_bar=True)
        yield Panel(title, drawing, quantity.name, right=charts.COLOUR_BAR_MARGIN)
    for level, percent in compared.items():
        is_last = level == list(compared)[-1]
        colours = charts.deviation_colours(list(compared.values()))
        drawing = partial(draw, values=percent, colours=colours, is_deviation=True, has_colour_bar=is_last)
        title = f"{level} against {against} (%)\n{largest_deviation(percent[index])}"
        yield Panel(title, drawing, quantity.name, left=0.15, right=charts.COLOUR_BAR_MARGIN if is_last else 0.05)


def draw_map(
    axes: Axes, x: SweepAxis, y: SweepAxis, values: Values, colours: Normalize, is_deviation: bool
) -> AxesImage:
    """Draw values of the shape (y, x) as a map with a cell for each point."""
    image = charts.draw_map(axes, values[np.ix_(y.order, x.order)], colours, is_deviation)
    x.apply(axes.xaxis, by_index=True)
    y.apply(axes.yaxis, by_index=True)
    return image
