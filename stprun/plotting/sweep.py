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
_MAIN_WINDOWS = 4  # further ones have ever lower ranks


def axis_of(result: Datasets, name: str) -> SweepAxis:
    """Return the axis of a sweep that has this name."""
    return SweepAxis(name, result.spec(name).units, np.asarray(result[name]))


def _sampled_keys(result: Datasets, name: str) -> Iterator[SweepAxis]:
    """Yield an axis for each key of the config that the axis `name` sets, named after that key."""
    for path in series.axis_paths(result, name)[:_MAX_SAMPLED_KEYS]:
        spec = result.spec(path)
        yield SweepAxis(spec.long_name.partition(".")[2] or spec.long_name, spec.units, np.asarray(result[path]))


def compose(result: Datasets, subjects: Sequence[Subject], along: SweepAxis) -> Sheet:
    """Return the picture of a sweep in which only the axis `along` has more than one value."""
    panels = [panel for subject in subjects for panel in _panels(subject, along)]
    n_main = sum(panel.rank == MAIN for panel in panels)
    kept, left_out = layout.most_important(panels, min(max(n_main, _MAX_PANELS), layout.MAX_PANELS))
    sheet = Sheet(result.metadata.description, *layout.grid(kept, labels_height(along)), left_out=left_out)
    sheet.legend = selection.legend(subjects, markers=len(along) <= FEW_POINTS or along.is_sample)
    if any(map(frequency.has_response, subjects)) and not along.is_sample:
        sheet.legend += frequency.response_looks(_points(result, along, _MAX_RESPONSES))
    if along.is_sample and len(along) > MAX_POINTS:
        sheet.subtitle = f"{MAX_POINTS:,} of {len(along):,} points."
    return sheet


def labels_height(along: SweepAxis) -> float:
    """Return the margin (inches) below a panel over this axis, whose words may be slanted."""
    return layout.LABELS_HEIGHT + (0 if along.is_numeric else 0.3)


def curve(along: SweepAxis, values: Values, look: Look, error: Values | None = None) -> Curve:
    """Return values at the points of a sweep as a curve from left to right, or as a cloud if they are samples.

    Of very many points, a cloud keeps an even selection, and a curve the extremes of each short stretch.
    """
    values = values.ravel()[along.order]
    if along.is_sample:
        shown = scales.evenly_spaced(len(along), MAX_POINTS)
        cloud = {"linestyle": "none", "marker": "o", "markersize": 1.5, "markeredgewidth": 0, "alpha": 0.6}
        return Curve(along.positions[shown], values[shown], look | cloud)
    if len(along) > MAX_POINTS:
        starts = np.array(scales.evenly_spaced(len(along), MAX_POINTS // 2))
        extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
        return Curve(np.repeat(along.positions[starts], 2), extremes.ravel(), look | {"linestyle": "solid"})
    if len(along) <= FEW_POINTS and not along.is_numeric:
        look = look | {"linestyle": "none"}
    elif len(along) > FEW_POINTS and not np.isfinite(values).all():  # a finished point between pending ones has no line
        look = look | {"marker": ".", "markersize": 2}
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
    parts = selection.parts(variable)
    if parts and not variable.is_time_course:
        yield from _choice_panels(subject, parts, along)
        return
    if variable.variable == "undecided" and not any((mean > 0).any() for mean, _, _ in variable.pooled.values()):
        return
    label = f"mean {subject.quantity}" if variable.is_time_course else subject.quantity
    panel = partial(Panel, name=subject.name)
    for axis in _sampled_keys(result, along.name) if along.is_sample else [along]:
        yield panel(
            f"{subject.title}: {label}",
            partial(_draw_means, subject=subject, along=axis, label=label),
            rank=subject.rank,
        )
    if subject.rank > CONTEXT:
        return
    if _compared_levels(variable) and variable.unit != "mV" and (variable.is_time_course or subject.rank == MAIN):
        title = f"{style.text(variable.owner, 22)}: deviation in {style.variable_name(variable.variable)}"
        yield panel(title, partial(_draw_deviations, variable=variable, along=along), rank=subject.rank)
    if variable.is_time_course and any((sd > 1e-3 * np.abs(mean)).any() for mean, _, sd in variable.pooled.values()):
        draw = partial(_draw_sds, subject=subject, along=along)
        yield panel(f"{subject.title}: fluctuations", draw, rank=subject.rank + CONTEXT)
    for position, part in enumerate(parts):
        draw = partial(_draw_means, subject=subject, along=along, label=label, part=position)
        yield panel(
            f"{subject.title}: window {style.text(part.window, 16)}",
            draw,
            rank=subject.rank + position // _MAIN_WINDOWS,
        )
    if subject.array and not along.is_sample:
        yield from _member_panels(subject, along, label)
    if not along.is_sample:
        yield from frequency.response_panels(subject, _points(result, along, _MAX_RESPONSES))
        yield from frequency.spectrum_panels(subject, _points(result, along, 2), subject.rank + CONTEXT)
        yield from frequency.pair_panels(subject, "coherence", _points(result, along, 2), subject.rank + CONTEXT)
        yield from frequency.pair_panels(subject, "gain", _points(result, along, 2), subject.rank + DETAIL)


def _points(result: Datasets, along: SweepAxis, most: int) -> dict[Index, str]:
    """Return some points from the left end of the axis to the right, each with its description."""
    points = {}
    for position in scales.evenly_spaced(len(along), most):
        index = tuple(int(along.order[position]) if name == along.name else 0 for name in result.axes)
        points[index] = along.describe(position)
    return points


def _draw_means(axes: Axes, subject: Subject, along: SweepAxis, label: str, part: int | None = None) -> None:
    """Draw the means over the whole run, or those of the window or option with the index `part`."""
    curves = []
    for variable, level, look in subject.entries(markers=len(along) <= FEW_POINTS):
        by_level = (variable if part is None else selection.parts(variable)[part]).pooled
        if level in by_level:
            curves.append(curve(along, by_level[level].mean, look, by_level[level].sem))
    draw_along(axes, along, curves, label, subject.first.unit)


def _draw_sds(axes: Axes, subject: Subject, along: SweepAxis) -> None:
    entries = subject.entries(markers=len(along) <= FEW_POINTS)
    curves = [curve(along, variable.pooled[level].sd, look) for variable, level, look in entries]
    draw_along(axes, along, curves, f"SD of the {subject.quantity}", subject.first.unit)
    scales.from_zero(axes)


def _compared_levels(variable: Series) -> list[str]:
    against = selection.reference_level(variable)
    return [level for level in selection.distinct_levels(variable) if against and level != against]


def _draw_deviations(axes: Axes, variable: Series, along: SweepAxis) -> None:
    """Draw each level's relative deviation, over a band that marks the tolerance for a rate."""
    reference = variable.pooled[str(selection.reference_level(variable))]
    curves = []
    for level in _compared_levels(variable):
        share, error = selection.relative_deviation(variable.pooled[level], reference)
        look = style.points(level) if len(along) <= FEW_POINTS else style.line(level)
        curves.append(curve(along, 100 * share, look, 100 * error))
    axes.axhspan(-100 * deviation.RATE_TOLERANCE, 100 * deviation.RATE_TOLERANCE, color="0.94", linewidth=0, zorder=0)
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    draw_along(axes, along, curves, f"deviation from {selection.reference_level(variable)}", "%")
    scales.include(axes, -charts.LEAST_DEVIATION, charts.LEAST_DEVIATION)


def _choice_panels(subject: Subject, options: Sequence[Series], along: SweepAxis) -> Iterator[Panel]:
    """Yield the psychometric or the chronometric curve of each option."""
    is_share = subject.first.variable == "share"

    def draw(axes: Axes, position: int) -> None:
        _draw_means(axes, subject, along, subject.quantity, position)
        if is_share:
            axes.axhline(1 / len(options), color="0.6", linewidth=0.6, linestyle="dotted", zorder=1)  # chance
            axes.set_ylim(0, 1.04)

    if is_share and len(options) == 1:  # a detection task, in which `undecided` is the psychometric curve
        return
    for position, option in enumerate(options[:1] if is_share and len(options) == 2 else options):
        title = f"{subject.title}: {'share of' if is_share else 'time to choose'} {style.text(option.option, 16)}"
        yield Panel(title, partial(draw, position=position), subject.name, MAIN, shares_y=subject.name)


def _member_panels(subject: Subject, along: SweepAxis, label: str) -> Iterator[Panel]:
    """Yield a panel for each level, with a curve for each of a few members, or else with a map."""
    variable = subject.first
    members = series.members(variable.result, str(subject.array))
    has_curves = len(members) <= len(style.PALETTE)

    def means(level: str) -> Values:
        return variable.levels[level].mean.reshape(len(along), -1).T

    def draw_curves(axes: Axes, level: str) -> None:
        looks = [look | {"marker": "o"} if len(along) <= FEW_POINTS else look for look in style.member_looks(members)]
        draw_along(
            axes, along, [curve(along, *pair) for pair in zip(means(level), looks, strict=True)], label, variable.unit
        )
        charts.add_legend(axes, looks)

    def draw_map(axes: Axes, level: str) -> None:
        colours = charts.value_colours([numbers.mean for numbers in variable.levels.values()], variable.unit)
        charts.add_colour_bar(axes, charts.draw_map(axes, means(level)[:, along.order], colours))
        along.apply(axes.xaxis, by_index=True)
        scales.category_ticks(axes.yaxis, members)
        axes.set(ylim=(len(members) - 0.5, -0.5), ylabel="member")

    for level in selection.distinct_levels(variable):
        title, rank = f"{subject.title}: members at {level}", subject.rank + CONTEXT
        if has_curves:
            yield Panel(title, partial(draw_curves, level=level), subject.name, rank, shares_y=subject.name)
        else:
            title += f"\n{style.with_unit(label, variable.unit)}"
            yield Panel(title, partial(draw_map, level=level), subject.name, rank, right=charts.COLOUR_BAR_MARGIN)
