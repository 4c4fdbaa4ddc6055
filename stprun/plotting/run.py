"""The picture of a run: strips over time, then a row of distributions and spectra, then a table of other numbers."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from stprun.errors import ConfigError, for_caller, option
from stprun.levels import LEVELS
from stprun.plotting import charts, frequency, layout, selection, style, time_courses, time_span, traces
from stprun.plotting.charts import Curve, Sample
from stprun.plotting.layout import Panel, Row, Sheet
from stprun.plotting.selection import CONTEXT, DETAIL, MAIN, Index, Subject
from stprun.results import series
from stprun.results.datasets import Datasets

_ROOM, _MOST_ROOM = 4.9, 7.5  # inches, for the strips: with details, and for the main ones or those that `only` names
_COLUMNS, _PANEL_HEIGHT = 4, 1.25
_MAX_GRID_PANELS = 9  # of a picture without traces
_MAX_TABLE_ROWS = 8
_FEWEST_INTERVALS = 20  # for a histogram


def compose(result: Datasets, only: Sequence[str], overlay: Sequence[str], time: time_span.TimeSpan | None) -> Sheet:
    """Return the picture of a run. Raises ConfigError."""
    signals = time_courses.signal_paths(result)
    variables = [word for word in only if word not in signals]
    subjects = selection.subjects(result, variables, overlay) if variables or not only else []
    subjects = [subject for subject in subjects if subject.rank == MAIN or not _is_constant(subject)]
    by_rank = sorted(subjects, key=lambda subject: subject.rank)
    paths = (time_courses.trace_path(entry) for subject in by_rank for entry in subject.entries())
    bins = time_span.default(result, next(filter(None, paths), None)) if time is None else time_span.parse(result, time)
    courses = time_courses.TimeCourses(result, bins)
    strips = courses.strips(subjects, only)
    if not strips:
        if time is not None:
            raise ConfigError(f"{option('time')}: this picture has no traces; leave it out, or run with record.traces")
        return compose_point(result, subjects, ())

    main_height = sum(strip.height + time_courses.GAP for strip in strips if strip.rank == MAIN)
    room = _MOST_ROOM if only else min(max(main_height, _ROOM), _MOST_ROOM)
    kept, left_out = layout.most_important(strips, room, lambda strip: strip.height + time_courses.GAP)
    shown = [subject for subject in subjects if subject.name not in {strip.name for strip in left_out}]
    untraced = [subject for subject in subjects if subject.name not in {strip.name for strip in strips}]

    panels = _panels(shown, ())
    panels.sort(key=lambda panel: (panel.rank, panel.name.partition(".")[0] not in result.metadata.choices))
    n_main = sum(panel.rank == MAIN for panel in panels)
    panels = panels[: min(max(n_main, _COLUMNS), 2 * _COLUMNS)]
    rows = courses.rows(kept)
    if panels:
        rows += [Row(row, _PANEL_HEIGHT) for row in layout.split(panels, math.ceil(len(panels) / _COLUMNS))]
    table, not_listed = _table(untraced, (), has_room=bool(only))

    sheet = Sheet(result.metadata.description, rows + table, layout.SLIDE_WIDTH, left_out=[*left_out, *not_listed])
    sheet.subtitle = f"{time_courses.describe_traces(result, shown)} {_describe_means(shown)}"
    sheet.legend = _legend(shown, panels)
    if time is None and bins != time_span.all_bins(result):
        span = f"{courses.span[0]:.10g} to {courses.span[1]:.10g} s of {result.metadata.duration:.10g} s"
        way_out = for_caller("--time START,END or --time all", "time=(start, end) or time='all'")
        sheet.notes.append(f"the traces show {span}; choose another span with {way_out}")
    return sheet


def compose_point(result: Datasets, subjects: Sequence[Subject], index: Index) -> Sheet:
    """Return the picture of a run without traces, or of the only point of a sweep."""
    panels, _ = layout.most_important(_panels(subjects, index), _MAX_GRID_PANELS)
    rows, width = layout.grid(panels)
    table, not_listed = _table(subjects, index, has_room=not panels)
    if not (panels or table):
        raise ConfigError("plot: this result has nothing to draw; add a population to record.only, and run it again")
    sheet = Sheet(result.metadata.description, rows + table, max(width, layout.width_for(2)), left_out=not_listed)
    sheet.subtitle = _describe_means(subjects) if table else ""
    sheet.legend = _legend(subjects, panels)
    return sheet


def _legend(subjects: Sequence[Subject], panels: Sequence[Panel]) -> list[style.Look]:
    """Return the legend of the panels. The strips and the table name their levels, which suffices for a single one."""
    looks = selection.legend(subjects) if panels else []
    return looks if len(looks) > 1 else []


def _is_constant(subject: Subject) -> bool:
    """Say whether a variable of a synapse never moves, as u doesn't without facilitation."""
    numbers = subject.first.pooled.values()
    return subject.first.variable in ("u", "x") and all(sd < 1e-6 * abs(mean) for mean, _, sd in numbers)


def _describe_means(subjects: Sequence[Subject]) -> str:
    levels = selection.levels_in(subjects) if subjects else []
    against = selection.reference_level(levels) if len(levels) > 1 else None
    words = "Means of the whole run" if any(LEVELS[level].simulated for level in levels) else "Stationary means"
    if any((numbers.sem > 0).any() for subject in subjects for numbers in subject.first.pooled.values()):
        words += " ± standard error"
    return f"{words} (deviation from {against})." if against else f"{words}."


def _panels(subjects: Sequence[Subject], index: Index) -> list[Panel]:
    """Return all panels that could follow the strips. What the config asked for ranks above spectra and histograms."""
    subjects = [subject for subject in subjects if subject.rank == MAIN or not selection.is_input(subject.first)]
    panels: list[Panel] = []
    for subject in subjects:
        panels += _bar_panels(subject, index)
        panels += frequency.response_panels(subject, {index: ""})
        for part, lower_by in (("gain", 0), ("coherence", 0), ("phase", DETAIL)):
            panels += frequency.pair_panels(subject, part, {index: part}, lower_by)
        if not index:
            panels += _interval_and_rate_panels(subject)
    has_stimuli = any(subject.first.result.metadata.stimuli for subject in subjects)
    if len(panels) > 1 and (has_stimuli or selection.levels_in(subjects) == ["linear"]):
        return panels  # a spectrum would mostly repeat the stimuli, or the response
    for subject in subjects:
        panels += frequency.spectrum_panels(subject, {index: f"{subject.quantity} spectrum"}, subject.rank + CONTEXT)
        if not index:
            panels += _activity_panels(subject)
    return panels


def _bar_panels(subject: Subject, index: Index) -> Iterator[Panel]:
    """Yield the bars of a variable: for the options of a choice, for its windows, or else for an array's members."""
    variable, parts = subject.first, selection.parts(subject.first)
    names: Sequence[str] | Sequence[int]
    if parts:
        names = list(map(selection.part_name, parts))
        title = "choices" if variable.variable == "share" else "latencies"
        if variable.is_time_course:
            title = "windows, over all members" if subject.array else "windows"
    elif subject.array and variable.is_time_course:
        names, title = series.members(variable.result, subject.array), "members"
    else:
        return
    entries = [entry for entry in subject.entries() if not parts or entry.level in parts[0].central_paths]

    def draw(axes: Axes) -> None:
        curves = []
        for shown, level, look in entries:
            if parts:
                mean, sem, _ = np.stack([part.pooled[level] for part in selection.parts(shown)], axis=-1)
            else:
                mean, sem, _ = shown.levels[level]
            curves.append(Curve(np.arange(len(names), dtype=float), mean[index], look, sem[index]))
        charts.draw_bars(axes, names, curves, subject.mean_label, variable.unit)

    if len(names) * len(entries) > 1:
        yield subject.panel(title, draw)


def _activity_panels(subject: Subject) -> Iterator[Panel]:
    """Yield the distribution of an activity over the bins, unless it is an array's or has no noise."""
    result = subject.first.result
    noisy = [entry for entry in subject.entries() if LEVELS[entry.level].noisy and entry.path() in result]

    def draw(axes: Axes) -> None:
        samples = [traces.activity_sample(result, entry.path(), entry.look) for entry in noisy]
        charts.draw_histograms(axes, samples, "activity", "Hz")

    is_plain = all(variable.variable == "A" and not variable.array for variable in subject.variables)
    if is_plain and any(entry.series.pooled[entry.level].sd > 0 for entry in noisy):
        yield subject.panel("activity distribution", draw, subject.rank + DETAIL)


def _interval_and_rate_panels(subject: Subject) -> Iterator[Panel]:
    """Yield the distribution of the rates of a population's neurons, or of the intervals between events."""
    variable, entries = subject.first, subject.entries()
    result, metadata, owner = variable.result, variable.result.metadata, variable.owner
    if variable.variable == "A" and f"micro/{owner}/neuron_rate" in result:
        n_trials = 1 if metadata.populations[owner].role == "recording" else metadata.trials
        rates = Sample(result[f"micro/{owner}/neuron_rate"], 1 / (metadata.duration * n_trials), style.line("micro"))
        draw = partial(charts.draw_histograms, samples=[rates], label="rate", unit="Hz")
        yield Subject([variable], subject.rank).panel("rates of the neurons", draw)
    if variable.variable == "rate" and owner in metadata.events:
        samples = []
        for _, level, look in entries:
            times, trials = traces.event_onsets(result, level, owner)
            intervals = np.diff(times)[np.diff(trials) == 0]
            if len(intervals) >= _FEWEST_INTERVALS:
                samples.append(Sample(intervals, metadata.bin, look))
        if samples:
            draw = partial(charts.draw_histograms, samples=samples, label="from onset to onset", unit="s")
            yield subject.panel("intervals", draw, CONTEXT)


def _table(subjects: Sequence[Subject], index: Index, has_room: bool) -> tuple[list[Row], list[Subject]]:
    """Return a table of the means that no strip or bar shows, and the subjects that found no room in it."""
    listed = [subject for subject in subjects if subject.first.is_time_course or not selection.parts(subject.first)]
    if not has_room:
        listed = [subject for subject in listed if subject.rank <= CONTEXT]
    kept, left_out = layout.most_important(listed, 3 * _MAX_TABLE_ROWS if has_room else _MAX_TABLE_ROWS)
    if not kept:
        return [], left_out
    levels = selection.levels_in(kept)
    rows = []
    for variable in (variable for subject in kept for variable in subject.variables):
        present = selection.distinct_levels(variable)
        cells = [selection.mean_text(variable, level, index) if level in present else "" for level in levels]
        rows.append([f"{style.text(variable.owner, 22)}: {style.variable_name(variable.variable)}", *cells])
    return [layout.table_row([style.line(level) for level in levels], rows)], left_out
