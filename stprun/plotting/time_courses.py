"""The upper part of a run's picture: a raster, the traces and the stimuli, in strips along one time axis."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from stprun.levels import LEVELS, THEORY
from stprun.plotting import charts, layout, raster, scales, selection, style, traces
from stprun.plotting.layout import Panel, Row
from stprun.plotting.selection import CONTEXT, MAIN, Entry, Index, Subject
from stprun.plotting.stimuli import StimulusMarks
from stprun.plotting.style import Look
from stprun.results import series
from stprun.results.datasets import Datasets
from stprun.units import format_time

GAP = 0.1  # inches; between strips
_STRIP_HEIGHT, _ARRAY_HEIGHT, _RASTER_HEIGHT = 0.42, 0.7, 1.1  # inches
_LEAST_TOTAL_HEIGHT = 2.6  # inches; a few strips are stretched to this
_KEY_MARGIN = 2.15  # inches; to the right of the strips
_MAX_SEPARATE_STRIPS = 8  # beyond this, the levels of an activity share one strip
_FEW_NEURONS = 5  # whose raster is as low as other strips
_MAX_MARKS = 300  # more would merge into a line
_NEURON_GREYS = ("0", "0.45", "0.7")
_THRESHOLD: dict[str, Any] = {"color": "0.5", "linewidth": 0.6, "linestyle": "dotted", "zorder": 1}


class _Trace(NamedTuple):
    path: str
    row: Index  # the trial, and a member or a neuron
    look: Look


@dataclass(frozen=True)
class Strip:
    """A panel over time.

    Attributes
    ----------
    label
        What it shows, written to its left.
    key
        The colour and the text of each line to its right, which name its curves and give their means.
    name, rank
        See `layout.Ranked`. Strips with the same name and label have the same range of values.
    """

    label: str
    draw: Callable[[Axes], object]
    key: Sequence[tuple[str, str]] = ()
    least_height: float = _STRIP_HEIGHT
    name: str = ""
    rank: int = MAIN

    @property
    def height(self) -> float:
        return max(self.least_height, len(self.key) * style.LINE_HEIGHT)


def trace_path(entry: Entry) -> str | None:
    """Return the path of the mean over several trials, or else of the trace, or None if neither was kept."""
    result = entry.series.result
    suffixes = ("_trial_mean", "") if result.metadata.trials > 1 else ("", "_trial_mean")
    paths = [entry.path(suffix) for suffix in suffixes if entry.path(suffix) in result]
    return paths[0] if paths and entry.series.is_time_course and entry.level not in THEORY else None


def signal_paths(result: Datasets) -> dict[str, str]:
    """Return the path of one trace of each recorded signal, by its name, such as "E.mu"."""
    signals: dict[str, str] = {}
    for path in result:
        spec = result.spec(path)
        if spec.statistic == "trace" and f"{path}_mean" not in result:
            signals.setdefault(f"{path.split('/')[1]}.{spec.variable}", path)
    return signals


def _first_trial(path: str) -> Index:
    """Return the index of the first trial in a trace, or () in a mean over trials."""
    return () if path.endswith("_trial_mean") else (0,)


def _trace_look(entry: Entry, path: str) -> Look:
    """Return the look of a trace. Dashes would hide the peaks of a single trial, so only trial means have them."""
    look = entry.look | {"linewidth": 0.8 if LEVELS[entry.level].noisy else 1.2}
    if _first_trial(path):
        return look | {"linestyle": "solid"}
    if look["linestyle"] != "solid":
        return look | {"zorder": 2.1}  # micro's line would cover one that agrees with it
    return look


def describe_traces(result: Datasets, subjects: Sequence[Subject]) -> str:
    """Return what a reader must know about the traces, such as "First of 4 trials, in bins of 10 ms."."""
    n_trials, width = result.metadata.trials, format_time(result.metadata.bin)
    if n_trials == 1:
        return f"Bins of {width}."
    which = "Mean" if any(map(_is_averaged, subjects)) else "First"
    return f"{which} of {n_trials:,} trials, in bins of {width}."


def _is_averaged(subject: Subject) -> bool:
    return any(str(trace_path(entry)).endswith("_trial_mean") for entry in subject.entries())


def _fluctuates_independently(subject: Subject) -> bool:
    """Say whether the levels' traces differ by noise, as they do unless they share their spikes or are averaged."""
    if _is_averaged(subject):
        return False
    metadata = subject.first.result.metadata
    connections = metadata.connections
    sources = [connections[owner].source if owner in connections else owner for owner in subject.owners]
    return any(metadata.populations[source].role == "neurons" for source in sources)


class TimeCourses:
    """Makes the strips of a run, for some of its bins."""

    def __init__(self, result: Datasets, bins: range) -> None:
        self._result, self._bins = result, bins
        self.span = bins.start * result.metadata.bin, bins.stop * result.metadata.bin  # s
        self._stimuli = StimulusMarks(result.metadata.stimuli, *self.span)
        self._member_map = cache(lambda path: traces.member_map(result, path, _first_trial(path), bins))

    def strips(self, subjects: Sequence[Subject], only: Sequence[str]) -> list[Strip]:
        """Return all strips from top to bottom: the raster, the variables, single neurons, and the signals."""
        result = self._result
        owners = {owner for subject in subjects for owner in subject.owners}
        populations = [name for name in result.metadata.populations if name in owners and (not only or name in only)]
        spiking = [name for name in populations if f"micro/{name}/spike_time" in result]
        has_spikes = any(result.spec(f"micro/{name}/spike_time").shape[0] for name in spiking)
        strips = [self._raster_strip(spiking)] if has_spikes else []

        traced = [subject for subject in subjects if any(map(trace_path, subject.entries()))]
        traced.sort(key=lambda subject: subject.first.variable != "A")  # the activities lie just below the raster
        is_dense = len(self._bins) > traces.MAX_POINTS  # then even slow variables are bands that hide each other
        n_activities = sum(len(subject.entries()) for subject in traced if subject.first.variable == "A")
        for subject in traced:
            is_noisy = _fluctuates_independently(subject) and (subject.first.unit == "Hz" or is_dense)
            by_level = is_noisy and n_activities <= _MAX_SEPARATE_STRIPS
            parts = self._array_strips(subject) if subject.array else self._plain_strips(subject, by_level)
            strips += [replace(strip, name=subject.name, rank=subject.rank) for strip in parts]
        for population in populations:
            strips += self._neuron_strips(population)
        for name, path in signal_paths(result).items():
            if not only or name in only or name.partition(".")[0] in only:
                strips.append(replace(self._signal_strip(path), name=name))
        return strips

    def rows(self, strips: Sequence[Strip]) -> list[Row]:
        """Return a row for each strip, and one for the stimuli."""
        stretch = float(np.clip(_LEAST_TOTAL_HEIGHT / sum(strip.height for strip in strips), 1, 3))
        strips = [replace(strip, least_height=stretch * strip.height) for strip in strips]
        if self._stimuli.targets:
            label = "stimulus\n(blue: lowered)" if self._stimuli.has_negative else "stimulus"
            key = [(style.GREY, f"to {style.text(target, 30)}") for target in self._stimuli.targets]
            strips.append(Strip(label, self._stimuli.draw_lanes, key, least_height=0))
        left = 0.65 + style.CHARACTER_WIDTH * max(len(line) for strip in strips for line in strip.label.splitlines())
        rows = []
        for strip in strips:
            is_last = strip is strips[-1]
            draw = partial(self._draw_strip, strip=strip, is_last=is_last)
            same_range = strip.name, strip.label
            panel = Panel("", draw, strip.name, left=left, right=_KEY_MARGIN, shares_x="time", shares_y=same_range)
            rows.append(Row([panel], strip.height, layout.LABELS_HEIGHT if is_last else GAP))
        return rows

    def _label(self, path: str) -> str:
        """Return the label of a strip that shows the dataset at `path`."""
        owner, spec = path.split("/")[1], self._result.spec(path)
        return f"{style.text(owner, 22)}\n{style.with_unit(style.variable_name(spec.variable), spec.units)}"

    def _raster_strip(self, populations: Sequence[str]) -> Strip:
        n_neurons = sum(int(raster.kept_neurons(self._result, name).sum()) for name in populations)
        key = [(style.GREY, "micro: 1 neuron" if n_neurons == 1 else f"micro: {n_neurons:,} neurons")]
        if self._result.metadata.trials > 1:
            key.append((style.GREY, "first trial"))
        draw = partial(raster.draw, result=self._result, populations=populations, bins=self._bins)
        return Strip("spikes", draw, key, _RASTER_HEIGHT if n_neurons > _FEW_NEURONS else _STRIP_HEIGHT)

    def _plain_strips(self, subject: Subject, by_level: bool) -> Iterator[Strip]:
        """Yield one strip for all levels of a variable, or one for each. An input or a theory is in all of those."""
        entries = subject.entries()
        groups = [entries]
        if by_level:
            common = [entry for entry in entries if selection.is_input(entry.series) or not trace_path(entry)]
            levels = dict.fromkeys(entry.level for entry in entries if entry not in common)
            groups = [[entry for entry in entries if entry.level == level or entry in common] for level in levels]
        for group in groups or [entries]:
            shown, key = [], []
            for entry in group:
                mean = selection.mean_text(entry.series, entry.level)
                key.append((entry.look["color"], f"{entry.look['label']}: {mean}"))
                if path := trace_path(entry):
                    shown.append(_Trace(path, _first_trial(path), _trace_look(entry, path)))
            draw = partial(self._draw_traces, shown=shown, entries=group)
            yield Strip(f"{subject.title}\n{style.with_unit(subject.quantity, subject.first.unit)}", draw, key)

    def _array_strips(self, subject: Subject) -> Iterator[Strip]:
        """Yield a strip for each level, with a curve for each of a few members, or else with a map."""
        paths = {entry.level: path for entry in subject.entries() if (path := trace_path(entry))}
        for entry in subject.entries():
            if entry.level not in paths:
                continue
            path, key = paths[entry.level], [(entry.look["color"], entry.level)]
            if members := self._member_traces(path):
                for _, row, look in members:
                    mean = selection.mean_text(entry.series, entry.level, row[-1:], by_member=True)
                    key.append((look["color"], f"{look['label']}: {mean}"))
                draw = partial(self._draw_traces, shown=members, entries=[entry])
                yield Strip(self._label(path), draw, key, _ARRAY_HEIGHT)
            else:
                key.append((entry.look["color"], selection.mean_text(entry.series, entry.level)))
                draw = partial(self._draw_map, path=path, peers=list(paths.values()), entries=[entry])
                yield Strip(f"{self._label(path)}\nby member", draw, key, _ARRAY_HEIGHT)

    def _member_traces(self, path: str) -> list[_Trace]:
        """Return a trace for each member of an array, or none if it has so many that they need a map."""
        members = series.members(self._result, str(series.array_of(self._result, path)))
        looks = style.member_looks(members) if len(members) <= len(style.PALETTE) else []
        return [_Trace(path, (*_first_trial(path), member), look) for member, look in enumerate(looks)]

    def _neuron_strips(self, population: str) -> Iterator[Strip]:
        """Yield a strip of a few neurons for each variable that `record.neuron_traces` has kept of a population."""
        for path in (f"micro/{population}/neuron_{variable}" for variable in ("V", "w", "I")):
            if path in self._result:
                neurons = scales.evenly_spaced(self._result.spec(path).shape[1], len(_NEURON_GREYS))
                shown = [
                    _Trace(path, (0, neuron), {"color": grey, "linewidth": 0.6, "label": f"neuron {neuron}"})
                    for neuron, grey in zip(neurons, _NEURON_GREYS, strict=False)
                ]
                yield replace(self._named_traces(shown), name=population, rank=CONTEXT)

    def _signal_strip(self, path: str) -> Strip:
        if series.array_of(self._result, path) is None:
            return self._named_traces([_Trace(path, (0,), {"color": style.GREY, "label": "input signal"})])
        if members := self._member_traces(path):
            return self._named_traces(members)
        draw = partial(self._draw_map, path=path, peers=[path])
        return Strip(f"{self._label(path)}\nby member", draw, least_height=_ARRAY_HEIGHT)

    def _named_traces(self, shown: Sequence[_Trace]) -> Strip:
        key = [(trace.look["color"], trace.look["label"]) for trace in shown]
        return Strip(self._label(shown[0].path), partial(self._draw_traces, shown=shown), key)

    def _draw_strip(self, axes: Axes, strip: Strip, is_last: bool) -> None:
        strip.draw(axes)
        axes.set_xlim(self.span)
        axes.locator_params(axis="x", nbins=8, steps=[1, 2, 5, 10])
        axes.set_ylabel(strip.label, rotation=0, ha="right", va="center")
        axes.yaxis.set_label_coords(-0.52 / scales.length(axes.xaxis), 0.5)
        if is_last:
            axes.set_xlabel("time (s)")
        else:
            axes.xaxis.set_visible(False)
        indent = charts.COLOUR_BAR_MARGIN if axes.child_axes else 0.1
        size = style.font_size(max((len(words) for _, words in strip.key), default=0), _KEY_MARGIN - indent, 7.5)
        for position, (colour, words) in enumerate(strip.key):
            rise = style.LINE_HEIGHT * ((len(strip.key) - 1) / 2 - position)
            x, y = 1 + indent / scales.length(axes.xaxis), 0.5 + rise / strip.height
            axes.text(x, y, words, color=colour, fontsize=size, va="center", transform=axes.transAxes)

    def _draw_traces(self, axes: Axes, shown: Sequence[_Trace], entries: Sequence[Entry] = ()) -> None:
        """Draw traces, with the first on top. Those of the `entries` that are theories get a line at their mean."""
        result = self._result
        charts.draw_curves(axes, [traces.trace(result, path, row, self._bins, look) for path, row, look in shown[::-1]])
        for entry in entries:
            if entry.level in THEORY:
                axes.axhline(float(entry.series.pooled[entry.level].mean), **entry.look)
            self._mark_events(axes, entry)
        if result.spec(shown[0].path).units == "Hz":
            scales.include(axes, 0)
            if axes.dataLim.y1 == 0:  # the population is silent
                scales.include(axes, 1)
        elif entries:  # a small difference between levels should look small
            scales.no_narrower_than(axes, 0.1 * float(np.abs(axes.get_ylim()).max()))
        axes.locator_params(axis="y", nbins=int(np.clip(scales.length(axes.yaxis) / 0.2, 2, 4)))
        self._stimuli.shade(axes)

    def _draw_map(self, axes: Axes, path: str, peers: Sequence[str], entries: Sequence[Entry] = ()) -> None:
        """Draw an array's members over time, on one colour scale with the maps at the paths in `peers`."""
        result, cells = self._result, self._member_map(path)
        colours = charts.value_colours(list(map(self._member_map, peers)), result.spec(path).units)
        members = series.members(result, str(series.array_of(result, path)))
        image = charts.draw_member_map(axes, cells, colours, members)
        n_bins = cells.shape[1] * math.ceil(len(self._bins) / traces.MAP_COLUMNS)  # the last cell may be cut off
        image.set_extent((self.span[0], self.span[0] + n_bins * result.metadata.bin, -0.5, len(members) - 0.5))
        for entry in entries:
            self._mark_events(axes, entry)

    def _mark_events(self, axes: Axes, entry: Entry) -> None:
        """Mark the first trial's events and decisions in a variable, and their thresholds where the y axis has them."""
        if trace_path(entry) != entry.path():
            return
        result, metadata = self._result, self._result.metadata
        variable = entry.series.owner, entry.series.variable
        times = []
        for name, event in metadata.events.items():
            if event.of == variable:
                onsets, trials = traces.event_onsets(result, entry.level, name)
                times += onsets[trials == 0].tolist()
                if not entry.series.array:  # the threshold of an array is one of the mean over its neurons
                    axes.axhline(event.above, **_THRESHOLD)
        for name, choice in metadata.choices.items():
            if variable in choice.of:
                times.append(choice.after + result.read(f"{entry.level}/{name}/latency", (0,)))
                if not axes.images:
                    axes.hlines(choice.above, choice.after, metadata.duration, **_THRESHOLD)
        times = [time for time in times if self.span[0] <= time <= self.span[1]]
        if 0 < len(times) <= _MAX_MARKS:
            look = {"color": entry.look["color"], "markersize": 2.5, "clip_on": False, "label": "events"}
            axes.plot(times, np.full(len(times), 1.02), "v", transform=axes.get_xaxis_transform(), **look)
