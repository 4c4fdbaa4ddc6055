"""`record.choices`: which of several variables first rises above a threshold in each trial, and when."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from stprun.errors import suggest
from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec, measure
from stprun.monitors.events import is_above
from stprun.monitors.moments import Array
from stprun.monitors.record import Choice, Option
from stprun.network import Variable

UNDECIDED = -1


def _labels(spec: RunSpec, option: Option) -> list[str]:
    return [str(label) for label in spec.network.population_of[option.variable[0]].labels or ()]


def _member_index(spec: RunSpec, option: Option) -> int | None:
    """Return the position of the member that an option names by its label or its index, or None if there is none."""
    labels = _labels(spec, option)
    by_name = {str(index): index for index in range(len(labels))} | {label: index for index, label in enumerate(labels)}
    return by_name.get(str(option.member))


def options_of(spec: RunSpec, choice: Choice) -> dict[str, Option]:
    """Return the options of a choice by their labels. A single array stands for its members."""
    first = choice.of[0]
    if len(choice.of) == 1 and first.member is None and (labels := _labels(spec, first)):
        return {label: Option(first.variable, label) for label in labels}
    return {str(option): option for option in choice.of}


def _share(successes: Array, cases: Array | int) -> tuple[Array, Array]:
    """Return a share and its standard error.

    That is half the width of Wilson's interval at one standard deviation, which doesn't vanish when all cases agree.
    """
    share = successes / cases
    return share, np.sqrt(cases * share * (1 - share) + 0.25) / (cases + 1)


class ChoiceMonitor(Monitor):
    """Gives each trial's `choice` and `latency`, and their statistics.

    A bin in which the two highest options are equal decides nothing, or the option listed first would be favoured.
    """

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if not level.simulated:
            return
        for name, choice in spec.record.choices.items():
            trials, options = {"trial": spec.timing.trials}, {f"{name}_option": len(options_of(spec, choice))}
            yield f"{name}/choice", Dataset(trials, "1", "index of the chosen option, or -1", "i4")
            yield f"{name}/latency", Dataset(trials, "s", "time until the end of the deciding bin")
            yield from measure(name, "share", options, "1", "share of the decided trials")
            yield from measure(name, "latency_mean", options, "s", "mean latency of the trials with this choice")
            yield from measure(name, "undecided", {}, "1", "share of the trials without a decision")

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        return [option.variable for choice in spec.record.choices.values() for option in choice.of]

    @staticmethod
    def refusals(spec: RunSpec, level: Level) -> Iterator[Problem]:
        for name, choice in spec.record.choices.items():
            members = [(option.variable, _member_index(spec, option)) for option in choice.of]
            for index, option in enumerate(choice.of):
                path = "record", "choices", name, "of", index
                if option.member is not None and _member_index(spec, option) is None:
                    labels = _labels(spec, option)
                    way_out = suggest(option.member, labels) if labels else "it is not an array, so leave that out"
                    yield path, f'{option.variable[0]} has no member "{option.member}"; {way_out}'
                elif members[index] in members[:index]:
                    yield path, "this member is listed twice, by its name and by its index; delete one"

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        names = ", ".join(spec.record.choices)
        for level in levels:
            if names and not level.simulated:
                yield ("record", "choices"), f"{level.name} has no trials, so it leaves out {names}; mf2 has"

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        shape = len(context.points), len(context.trials)
        choices = self.spec.record.choices
        self._options = {name: list(options_of(self.spec, choice).values()) for name, choice in choices.items()}
        self._chosen = {name: np.full(shape, UNDECIDED) for name in choices}
        self._latency = {name: np.zeros(shape) for name in choices}  # in bins
        self._sums: dict[str, Array] = {}  # of 1, the latency and its square, as (power, point, option)
        self._n_trials = len(context.trials)

    def _values_of(self, option: Option, block: Array) -> Array:
        if (member := _member_index(self.spec, option)) is None:
            return self.context.mean_over_neurons(option.variable, block)
        return block[:, :, self.context.rows[option.variable].start + member]

    def add_block(self, first_bin: int, block: Array) -> None:
        for name, choice in self.spec.record.choices.items():
            after = self.spec.bins(choice.after)
            start = max(after - first_bin, 0)
            is_open = self._chosen[name] == UNDECIDED
            if start >= block.shape[3] or not is_open.any():
                continue
            values = np.stack([self._values_of(option, block[..., start:]) for option in self._options[name]])
            highest = values.max(axis=0)  # (point, trial, bin)
            n_highest = (~is_above(highest, values)).sum(axis=0)
            decides = is_above(highest, choice.above) & (n_highest == 1) & is_open[..., None]
            points, trials = np.nonzero(decides.any(axis=2))
            bins = decides[points, trials].argmax(axis=1)
            self._chosen[name][points, trials] = values[:, points, trials, bins].argmax(axis=0)
            self._latency[name][points, trials] = first_bin + start + bins + 1 - after

    def close(self) -> None:
        for name, chosen in self._chosen.items():
            latency = self._latency[name]
            seconds = np.where(chosen == UNDECIDED, np.nan, latency * self.spec.record.bin)
            self.context.write_trials(f"{name}/choice", chosen)
            self.context.write_trials(f"{name}/latency", seconds)
            is_chosen = chosen[..., None] == np.arange(len(self._options[name]))  # (point, trial, option)
            self._sums[name] = np.stack([(is_chosen * latency[..., None] ** power).sum(axis=1) for power in range(3)])
        self._chosen, self._latency = {}, {}

    def merge(self, later: Self) -> None:
        self._n_trials += later._n_trials
        for name in self._sums:
            self._sums[name] += later._sums[name]

    @np.errstate(all="ignore")  # too few decided trials give NaN
    def values(self) -> dict[str, Array]:
        values, bin_width = {}, self.spec.record.bin
        for name, (counts, total, squares) in self._sums.items():
            n_decided = counts.sum(axis=1)
            variance = np.maximum(squares - total**2 / counts, 0) / (counts - 1)
            measures = {
                "share": _share(counts, n_decided[:, None]),
                "latency_mean": (bin_width * total / counts, bin_width * np.sqrt(variance / counts)),
                "undecided": _share(self._n_trials - n_decided, self._n_trials),
            }
            for key, (value, error) in measures.items():
                values[f"{name}/{key}"] = value
                values[f"{name}/{key}_sem"] = error if self.context.is_random else 0 * value
        return values
