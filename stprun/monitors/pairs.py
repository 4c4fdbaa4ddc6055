"""`record.pairs`: how one variable follows another at each frequency, from the same segments as the spectra."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, MemoryNeeds, Monitor, MonitorContext, RunSpec, measure
from stprun.monitors.information import (
    JACKKNIFE_BATCHES,
    ROUNDING,
    from_spectra,
    information_rate,
    integral,
    jackknife_variance,
)
from stprun.monitors.moments import Array, JointMoments
from stprun.monitors.record import Pair
from stprun.monitors.spectrum import Segmenter, count_segments, frequency_dimension, hann, ratio_unit, transform
from stprun.network import Variable
from stprun.units import format_time

_ENOUGH_SEGMENTS = 16  # with so many, one sample of a noise gives at most 3 % less information than the noise itself


def _products(moments: JointMoments, constant: Array) -> Array:
    """Return the sums of conj(row) * column over the segments, after taking off the transform of a constant."""
    offset = moments.mean.copy()
    offset[..., :2] -= constant
    return moments.sum_of_squares + moments.count * JointMoments.square(offset)


def _diagonal(matrices: Array) -> Array:
    return matrices[..., (0, 1), (0, 1), :].real.copy()


def _repeats(spec: RunSpec, end: Variable) -> bool:
    """Say whether an end is a signal that is the same in each trial, or follows a recording."""
    signal = spec.signal(end)
    return not signal.has_fresh_noise if signal else spec.network.population_of[end[0]].is_replayed


def _both_repeat(spec: RunSpec, pair: Pair) -> bool:
    return all(_repeats(spec, end) for end in pair.ends)


def _n_segments(spec: RunSpec) -> int:
    return count_segments(spec.timing.bins, spec.segment_bins)


class PairMonitor(Monitor):
    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        frequency = frequency_dimension(spec)
        for name, pair in spec.record.pairs.items():
            input_unit, output_unit = (spec.network.quantities[end].unit for end in pair.ends)
            yield f"{name}/coherence", Dataset(frequency, "1", "squared coherence")
            yield f"{name}/gain", Dataset(frequency, ratio_unit(output_unit, input_unit), "gain")
            yield f"{name}/phase", Dataset(frequency, "rad", "phase, negative for a lag")
            yield from measure(name, "information", {}, "bit/s", "information rate")

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        return [end for pair in spec.record.pairs.values() for end in pair.ends]

    @staticmethod
    def memory_needs(spec: RunSpec) -> MemoryNeeds:
        size = sum(
            320 * spec.segment_bins + 96 * JACKKNIFE_BATCHES * pair.up_to * spec.record.psd_window
            for pair in spec.record.pairs.values()
        )
        return {(("record", "pairs"), "shorten record.psd_window, or widen record.bin"): size}

    @staticmethod
    def refusals(spec: RunSpec, level: Level) -> Iterator[Problem]:
        if not level.simulated:
            return
        for name, pair in spec.record.pairs.items():
            trials_differ = (level.noisy or spec.network.has_fresh_noise) and not _both_repeat(spec, pair)
            if spec.segment_bins < 4:
                yield ("record", "pairs", name), "a segment needs four bins; lengthen record.psd_window"
            elif _n_segments(spec) < 2 and not (trials_differ and spec.timing.trials > 1):
                yield (
                    ("record", "pairs", name),
                    f"the run has one segment of {format_time(spec.record.psd_window)}, whose coherence is always 1; "
                    "shorten record.psd_window to a tenth of the duration or less",
                )

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        has_trials = spec.timing.trials > 1 and any(level.simulated for level in levels)
        is_short = has_trials and _n_segments(spec) < _ENOUGH_SEGMENTS
        for name, pair in spec.record.pairs.items():
            for key, end in zip(("from", "to"), pair.ends, strict=True):
                signal = spec.signal(end)
                if signal and signal.is_constant:
                    yield (
                        ("record", "pairs", name, key),
                        f"{'.'.join(end)} is constant, so it has no coherence; add noise to it, or name {end[0]}.A",
                    )
                elif is_short and _repeats(spec, end) and not _both_repeat(spec, pair):
                    yield (
                        ("record", "pairs", name, key),
                        f"{'.'.join(end)} is the same in each trial, and so short that the information is that of "
                        "this one sample, and low on average; raise the duration, or shorten record.psd_window",
                    )

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._pairs = self.spec.record.pairs
        self._segmenter = Segmenter(self.spec.segment_bins)
        self._moments = JointMoments()  # of the segments' transforms: (point, trial, pair, end, frequency)
        self._total: Array = np.zeros(())  # the sum over the bins: (point, trial, pair, end)
        self._batches: dict[tuple[str, int], JointMoments] = {}  # for each pair's jackknife, as far as `up_to`

    def add_block(self, first_bin: int, block: Array) -> None:
        ends = [self.context.mean_over_neurons(end, block) for pair in self._pairs.values() for end in pair.ends]
        signals = np.stack(ends, axis=2).reshape(*block.shape[:2], len(self._pairs), 2, -1)
        self._total = self._total + signals.sum(axis=4)
        segments = self._segmenter.segments(signals)
        if segments is not None:
            transforms = transform(segments)
            for index, name in enumerate(self._pairs):
                self._add_to_batches(name, transforms[:, :, index])
            self._moments.add(JointMoments(1, np.moveaxis(transforms, 4, 0).copy()).pooled(0))

    def _add_to_batches(self, name: str, transforms: Array) -> None:
        """Add transforms (point, trial, end, segment, frequency) to the batches of the jackknife.

        The segments of all trials that differ are laid end to end, and cut into equal batches.
        """
        spec, pair = self.spec, self._pairs[name]
        n_trials = spec.timing.trials if self.context.is_random and not _both_repeat(spec, pair) else 1
        n_segments = _n_segments(spec)
        if n_trials * n_segments < JACKKNIFE_BATCHES:
            return
        trials = np.array(self.context.trials)[:, None]
        segments = trials * n_segments + self._moments.count + np.arange(transforms.shape[3])
        batches = segments * JACKKNIFE_BATCHES // (n_trials * n_segments)
        band = np.moveaxis(transforms[..., : int(pair.up_to * spec.record.psd_window) + 2], (1, 3), (0, 1))
        for batch in np.unique(batches[batches < JACKKNIFE_BATCHES]).tolist():
            moments = JointMoments(1, np.ascontiguousarray(band[batches == batch])).pooled(0)
            self._batches.setdefault((name, batch), JointMoments()).add(moments)

    def close(self) -> None:
        self._segmenter.clear()
        fingerprints = _diagonal(self._moments.sum_of_squares).sum(axis=4) + self._total  # equal in copies of a trial
        self._lowest, self._highest = fingerprints.min(axis=1), fingerprints.max(axis=1)
        self._moments = self._moments.pooled(1)
        self._total = self._total.sum(axis=1)

    def merge(self, later: Self) -> None:
        self._moments.add(later._moments)
        self._total = self._total + later._total
        self._lowest = np.minimum(self._lowest, later._lowest)
        self._highest = np.maximum(self._highest, later._highest)
        for key, moments in later._batches.items():
            self._batches.setdefault(key, JointMoments()).add(moments)

    @np.errstate(all="ignore")
    def values(self) -> dict[str, Array]:
        spec, window = self.spec, hann(self.spec.segment_bins)
        n_segments = _n_segments(spec)
        n_trials = self._moments.count // n_segments
        mean = self._total[..., None] / (n_trials * spec.timing.bins)
        constant = mean * window.transform
        spectra = _products(self._moments, constant) / self._moments.count
        powers = _diagonal(spectra)
        rounding = ROUNDING**2 * (window.energy * spec.segment_bins * mean**2 + powers.max(axis=3, keepdims=True))
        powers = np.where(powers > rounding, powers, 0.0)  # what remains of a constant is only rounding

        values = {}
        for index, (name, pair) in enumerate(self._pairs.items()):
            datasets = from_spectra(powers[:, index, 0], powers[:, index, 1], spectra[:, index, 0, 1])
            are_copies = (self._lowest == self._highest)[:, index].all(axis=1) | _both_repeat(spec, pair)
            n_distinct = np.where(are_copies, 1 if n_segments > 1 else np.nan, n_trials)
            jackknife = self._jackknife_variance(name, constant[:, index])
            rate, error = information_rate(
                datasets["coherence"], n_segments, n_distinct, spec.record.psd_window, pair.up_to, jackknife
            )
            datasets["information"] = rate
            datasets["information_sem"] = np.where(np.isfinite(rate), error if self.context.is_random else 0, np.nan)
            for key, dataset in datasets.items():
                dataset[np.isnan(n_distinct)] = np.nan
                values[f"{name}/{key}"] = dataset
        return values

    def _jackknife_variance(self, name: str, constant: Array) -> Array | float:
        batches = [self._batches[key] for key in sorted(self._batches) if key[0] == name]
        if not batches:
            return 0.0
        products = [_products(moments, constant) for moments in batches]
        counts = [moments.count for moments in batches]
        return jackknife_variance(products, counts, self.spec.record.psd_window, self._pairs[name].up_to)

    @np.errstate(all="ignore")
    def from_theory(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        values: dict[str, Array] = {}
        for name, pair in self._pairs.items():
            input_power, output_power, cross = solution[f"{name}/spectra"].swapaxes(0, 1)
            datasets = from_spectra(input_power.real, output_power.real, cross)
            rate = integral(-np.log1p(-datasets["coherence"]), self.spec.record.psd_window, pair.up_to) / np.log(2)
            datasets |= {"information": rate, "information_sem": np.zeros_like(rate)}
            values |= {f"{name}/{key}": dataset for key, dataset in datasets.items()}
        return values
