"""The picture of a sweep along one axis: curves of the means, of their deviations, and of other statistics."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from stprun.plotting import charts, frequency, layout, scales, selection, style
from stprun.plotting.charts import Curve
from stprun.plotting.layout import Panel, Sheet
from stprun.plotting.scales import FEW_POINTS, SweepAxis, Values
from stprun.plotting.selection import CONTEXT, DETAIL, MAIN, Index, Subject
from stprun.plotting.style import Look
from stprun.results import deviation, series
from stprun.results.datasets import Datasets
from stprun.results.series import Series

MAX_POINTS = 2000  # of a curve or a cloud
_MAX_PANELS = 10  # unless there are more main ones
_MAX_SAMPLED_KEYS = 5
_MAX_RESPONSES = 7
_DOTS = {"linestyle": "none", "marker": "o", "markersize": 1.5, "markeredgewidth": 0, "alpha": 0.6}
_MAIN_WINDOWS = 4  # further ones have ever lower ranks


def axis_of(result: Datasets, name: str) -> SweepAxis:
    """Return the axis of a sweep that has this name."""
    axis = SweepAxis(name, result.spec(name).units, np.asarray(result[name]))
    if result.spec(name).long_name == "seed":  # it may only number the samples of further keys
        axis.is_sample = any(key.is_sample for key in _sampled_keys(result, name))
    return axis


def _sampled_keys(result: Datasets, name: str) -> Iterator[SweepAxis]:
    """Yield an axis for each key of the config that the axis `name` sets, except the seed, named after that key."""
    paths = [path for path in series.axis_paths(result, name) if result.spec(path).long_name != "seed"]
    for path in paths[:_MAX_SAMPLED_KEYS]:
        spec = result.spec(path)
        yield SweepAxis(spec.long_name.partition(".")[2] or spec.long_name, spec.units, np.asarray(result[path]))


def compose(result: Datasets, subjects: Sequence[Subject], along: SweepAxis) -> Sheet:
    """Return the picture of a sweep in which only the axis `along` has more than one value."""
    panels = [panel for subject in subjects for panel in _panels(subject, along)]
    n_main = sum(panel.rank == MAIN for panel in panels)
    kept, left_out = layout.most_important(panels, min(max(n_main, _MAX_PANELS), layout.MAX_PANELS))
    sheet = Sheet(result.metadata.description, *layout.grid(kept, labels_height(along)), left_out=left_out)
    sheet.legend = selection.legend(subjects, markers=len(along) <= FEW_POINTS)
    if along.is_sample:
        sheet.legend = [look | {"linestyle": "none", "marker": "o"} for look in sheet.legend]
    elif any(map(frequency.gain_path, subjects)):
        sheet.legend += frequency.response_looks(_points(result, along, _MAX_RESPONSES))
    if len(along) > MAX_POINTS:
        sheet.subtitle = f"{MAX_POINTS:,} of {len(along):,} points."
    return sheet


def labels_height(along: SweepAxis) -> float:
    """Return the margin (inches) below a panel over this axis, whose words may be slanted."""
    return layout.LABELS_HEIGHT + (0 if along.is_numeric else 0.3)


def curve(along: SweepAxis, values: Values, look: Look, error: Values | None = None) -> Curve:
    """Return values at the points of a sweep as a curve from left to right. Samples and very many points are dots."""
    values = values.ravel()[along.order]
    if along.is_sample or len(along) > MAX_POINTS:
        shown = scales.evenly_spaced(len(along), MAX_POINTS)
        return Curve(along.positions[shown], values[shown], look | _DOTS)
    if len(along) > FEW_POINTS:
        look = look | {"marker": ""}
    elif not along.is_numeric:
        look = look | {"linestyle": "none"}
    return Curve(along.positions, values, look, None if error is None else error.ravel()[along.order])


def draw_along(axes: Axes, along: SweepAxis, curves: Sequence[Curve], label: str, unit: str) -> None:
    """Draw curves over the axis of a sweep."""
    charts.draw_curves(axes, curves, ylabel=style.with_unit(label, unit))
    margin = 0 if along.is_numeric else 0.4
    ends = [(along.positions[0] - margin, 0), (along.positions[-1] + margin, 0)]
    axes.update_datalim(ends, updatey=False)  # pending points keep their place
    axes.autoscale(axis="x")
    along.apply(axes.xaxis)
    scales.value_axis(axes, unit)


def _panels(subject: Subject, along: SweepAxis) -> Iterator[Panel]:
    """Yield all panels of one variable."""
    variable, result = subject.first, subject.first.result
    parts, numbers = selection.parts(variable), variable.pooled.values()
    if parts and not variable.is_time_course:
        yield from _choice_panels(subject, parts, along)
        return
    if variable.variable == "undecided" and not any((mean > 0).any() for mean, _, _ in numbers):
        return
    if along.is_sample:
        for key in _sampled_keys(result, along.name):
            key.is_sample = True  # also where its values happen to be sorted
            yield subject.panel(subject.mean_label, partial(_draw_means, subject=subject, along=key))
        return
    yield subject.panel(subject.mean_label, partial(_draw_means, subject=subject, along=along))
    if subject.rank > CONTEXT:
        return

    levels = selection.distinct_levels(variable)
    against = selection.reference_level(levels)
    if against and len(levels) > 1 and variable.unit != "mV" and (variable.is_time_course or subject.rank == MAIN):
        draw = partial(_draw_deviations, variable=variable, against=against, along=along)
        yield Subject([variable], subject.rank).panel(f"{style.variable_name(variable.variable)} deviation", draw)
    if variable.is_time_course and any((sd > 1e-3 * np.abs(mean)).any() for mean, _, sd in numbers):
        yield subject.panel("fluctuations", partial(_draw_sds, subject=subject, along=along), CONTEXT)
    for position, part in enumerate(parts):
        draw = partial(_draw_means, subject=subject, along=along, part=position)
        yield subject.panel(f"window {style.text(part.window, 16)}", draw, position // _MAIN_WINDOWS)
    if subject.array:
        for level in levels:
            title = f"members at {level}\n{style.with_unit(subject.mean_label, variable.unit)}"
            draw = partial(_draw_members, variable=variable, level=level, along=along)
            yield subject.panel(title, draw, CONTEXT, right=charts.COLOUR_BAR_MARGIN)
    ends = _points(result, along, 2)
    yield from frequency.response_panels(subject, _points(result, along, _MAX_RESPONSES))
    yield from frequency.spectrum_panels(subject, ends, CONTEXT)
    yield from frequency.pair_panels(subject, "coherence", ends, CONTEXT)
    yield from frequency.pair_panels(subject, "gain", ends, DETAIL)


def _points(result: Datasets, along: SweepAxis, most: int) -> dict[Index, str]:
    """Return some points from the left end of the axis to the right, each with its description."""
    points = {}
    for position in scales.evenly_spaced(len(along), most):
        index = tuple(int(along.order[position]) if name == along.name else 0 for name in result.axes)
        points[index] = along.describe(position)
    return points


def _draw_means(axes: Axes, subject: Subject, along: SweepAxis, part: int | None = None) -> None:
    """Draw the means over the whole run, or those of the window or option with the index `part`."""
    curves = []
    for variable, level, look in subject.entries(markers=True):
        by_level = (variable if part is None else selection.parts(variable)[part]).pooled
        if level in by_level:
            curves.append(curve(along, by_level[level].mean, look, by_level[level].sem))
    draw_along(axes, along, curves, subject.mean_label, subject.first.unit)
    if subject.first.variable in ("share", "undecided"):
        axes.set_ylim(-0.04, 1.04)


def _draw_sds(axes: Axes, subject: Subject, along: SweepAxis) -> None:
    curves = [curve(along, variable.pooled[level].sd, look) for variable, level, look in subject.entries(markers=True)]
    draw_along(axes, along, curves, f"SD of the {subject.quantity}", subject.first.unit)
    scales.include(axes, 0)


def _draw_deviations(axes: Axes, variable: Series, against: str, along: SweepAxis) -> None:
    """Draw each level's relative deviation, over a band that marks the tolerance for a rate."""
    curves = []
    for level, numbers in variable.pooled.items():
        if level != against:
            percent, error = selection.percent_deviation(numbers, variable.pooled[against])
            curves.append(curve(along, percent, style.points(level), error))
    axes.axhspan(-100 * deviation.RATE_TOLERANCE, 100 * deviation.RATE_TOLERANCE, color="0.9", linewidth=0, zorder=0)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    draw_along(axes, along, curves, f"deviation from {against}", "%")
    scales.include(axes, -charts.LEAST_DEVIATION, charts.LEAST_DEVIATION)


def _draw_members(axes: Axes, variable: Series, level: str, along: SweepAxis) -> None:
    """Draw a map of the means of an array's members, on one colour scale for all levels."""
    colours = charts.value_colours([numbers.mean for numbers in variable.levels.values()], variable.unit)
    cells = variable.levels[level].mean.reshape(len(along), -1)[along.order].T
    charts.draw_member_map(axes, cells, colours, series.members(variable.result, str(variable.array)))
    along.apply(axes.xaxis, by_index=True)
    axes.set_ylabel("member")


def _choice_panels(subject: Subject, options: Sequence[Series], along: SweepAxis) -> Iterator[Panel]:
    """Yield the psychometric or the chronometric curve of each option."""
    is_share = subject.first.variable == "share"

    def draw(axes: Axes, position: int) -> None:
        _draw_means(axes, subject, along, position)
        if is_share:
            axes.axhline(1 / len(options), color="0.6", linewidth=0.6, linestyle="dotted", zorder=1)  # chance

    # The shares add up to 1, so the last of one or two says nothing. In a detection task, `undecided` is the curve.
    for position, option in enumerate(options[:-1] if is_share and len(options) <= 2 else options):
        title = f"{'share of' if is_share else 'time to choose'} {style.text(selection.part_name(option), 16)}"
        yield subject.panel(title, partial(draw, position=position), shares_y=subject.name)
