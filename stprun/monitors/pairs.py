"""`record.pairs`: how one variable follows another at each frequency, from the segments that `spectrum` uses."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from stprun.keys.fields import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, Frame, Needs, Statistic, Subject
from stprun.monitors.moments import Array, JointMoments, squared
from stprun.monitors.quantities import UNITS
from stprun.monitors.record import Pair
from stprun.monitors.spectrum import Segments, hann, segments_in
from stprun.network import Variable
from stprun.units import format_time

_ROUNDING = 1e-12
_BATCHES, _SIGNIFICANT = 16, 1.67  # their variance is so many times its mean in one case of 20
_ENOUGH_SEGMENTS = 16  # with so many, one sample of a noise gives at most 3 % less information than the noise itself


def from_spectra(given: Array, got: Array, cross: Array) -> dict[str, Array]:
    """From the spectra of `from` and of `to`, and the mean of conj(from) * to. NaN where a spectrum is 0."""
    given, got = (np.where(each > 0, each, np.nan) for each in (given, got))
    coherence = squared(cross) / (given * got)
    return {
        "coherence": np.where(coherence > 1 - _ROUNDING, 1.0, coherence),
        "gain": np.where(np.isnan(got), 0.0, np.abs(cross)) / given,
        "phase": np.where(np.isnan(coherence), np.nan, np.angle(cross)),
    }


def integral(values: Array, window: float, up_to: float) -> Array:
    """Along the last axis, which has the frequencies of that `psd_window`, by trapezoids. NaN counts as 0."""
    reach = up_to * window - np.arange(values.shape[-1])  # how far the end is beyond each frequency
    weights = np.clip(1 + reach, 0, 1) ** 2 / 2 + (1 - np.clip(1 - reach, 0, 1) ** 2) / 2
    weights[0] -= 0.5
    weights[-1] += max(reach[-1], 0) ** 2 / 2  # an odd segment's frequencies end half a step short
    return np.where((weights > _ROUNDING) & ~np.isnan(values), values * weights, 0.0).sum(axis=-1) / window


def _information(
    coherence: Array, segments: int, trials: Array, window: float, up_to: float, jackknife: Any
) -> tuple[Array, Array]:
    """In bit/s, and its standard error, where each of the independent `trials` has so many `segments`.

    For Gaussian signals, K independent segments raise -ln(1 - C) by 1 / (K - 1) whatever C is, and give it the variance
    2 C / K + 1 / K^2. Hann segments that overlap by half have the correlation 1/6, which adds to both. Neighbouring
    frequencies are correlated too, by 2/3 and 1/6, which raises those two terms of a sum's variance by 35/18 and 1.4.
    Bursts tie the frequencies together. Where the `jackknife` shows that, it stands, but for counting one term twice.
    """
    count, overlaps = (segments * trials)[:, None], 1 - 1 / segments
    bias = 1 / (count - 1) + overlaps / 18 / count
    nats = -np.log1p(-coherence) - bias
    shared = np.maximum(integral(2 * (coherence - bias * (1 - coherence)) / (count - 1), window, up_to), 0.0)
    first, second = shared * (35 / 18 + overlaps / 6), 1.4 * integral(bias**2 + 0 * coherence, window, up_to)
    is_larger = jackknife * window > _SIGNIFICANT * (first + 2 * second)
    variance = np.where(is_larger, jackknife * window - second, first + second) / window
    return integral(nats, window, up_to) / np.log(2), np.sqrt(variance) / np.log(2)


def _products(moments: JointMoments, constant: Array) -> Array:
    """The sums of conj(row) * column over the segments, without the transform of a `constant`."""
    offset = moments.mean.copy()
    offset[..., :2] -= constant
    return moments.spread + moments.count * JointMoments.square(offset)


def _jackknife(batches: Sequence[JointMoments], constant: Array, window: float, up_to: float) -> Array:
    """The variance of the information in nats, from leaving out each batch in turn."""
    whole, count, rates = sum(_products(each, constant) for each in batches), sum(each.count for each in batches), []
    for each in batches:
        rest = whole - _products(each, constant)
        coherence = from_spectra(rest[:, 0, 0].real, rest[:, 1, 1].real, rest[:, 0, 1])["coherence"]
        rates.append(integral(-np.log1p(-coherence) - 1 / (count - each.count - 1), window, up_to))
    variance = (len(batches) - 1) * np.stack(rates, axis=1).var(axis=1)
    return np.where(np.isfinite(variance), variance, 0.0)


def _own(matrices: Array) -> Array:
    return matrices[..., (0, 1), (0, 1), :].real.copy()


def _repeats(subject: Subject, end: Variable) -> bool:
    """Whether it follows a recording or a signal that is the same in each trial."""
    model = subject.groups[end[0]]
    return not signal.has_fresh_noise if (signal := model.signals.get((end[1],))) else model.is_replayed


def _replays(subject: Subject, pair: Pair) -> bool:
    """Whether more trials give nothing new."""
    return all(_repeats(subject, end) for end in pair.ends)


class Pairs(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        for name, pair in subject.record.pairs.items():
            frequency = {"frequency": subject.bins(subject.record.psd_window) // 2 + 1}
            given, got = (UNITS[variable] for _, variable in pair.ends)
            units = "1" if given == got else got if given == "1" else f"{got}/{given}"
            yield f"{name}/coherence", Dataset(frequency, "1", "squared coherence")
            yield f"{name}/gain", Dataset(frequency, units, "gain")
            yield f"{name}/phase", Dataset(frequency, "rad", "phase, negative for a lag")
            yield f"{name}/information", Dataset({}, "bit/s", "information rate")
            yield f"{name}/information_sem", Dataset({}, "bit/s", "information rate, standard error")

    @staticmethod
    def reads(subject: Subject, level: Level) -> list[Variable]:
        return [end for pair in subject.record.pairs.values() for end in pair.ends]

    @staticmethod
    def needs(subject: Subject) -> Needs:
        record = subject.record
        size = sum(
            320 * subject.bins(record.psd_window) + 96 * _BATCHES * pair.up_to * record.psd_window
            for pair in record.pairs.values()
        )
        return {(("record", "pairs"), "shorten record.psd_window, or widen record.bin"): size}

    @staticmethod
    def refusals(subject: Subject, level: Level) -> Iterator[Problem]:
        timing, record = subject.timing, subject.record
        for name, pair in record.pairs.items() if level.simulated else ():
            length = subject.bins(record.psd_window)
            differ = (level.noisy or subject.network.has_fresh_noise) and not _replays(subject, pair)
            if length < 4:
                yield ("record", "pairs", name), "a segment needs four bins; lengthen record.psd_window"
            elif segments_in(timing.bins, length) * (timing.trials if differ else 1) < 2:
                yield (
                    ("record", "pairs", name),
                    f"the run has one segment of {format_time(record.psd_window)}, whose coherence is always 1; "
                    "shorten record.psd_window to a tenth of the duration or less",
                )

    @staticmethod
    def doubts(subject: Subject, levels: Sequence[Level]) -> Iterator[Problem]:
        segments = segments_in(subject.timing.bins, subject.bins(subject.record.psd_window))
        is_short = segments < _ENOUGH_SEGMENTS and subject.timing.trials > 1 and any(each.simulated for each in levels)
        for name, pair in subject.record.pairs.items():
            for key, (owner, variable) in zip(("from", "to"), pair.ends, strict=True):
                model = subject.groups[owner]
                if (signal := model.signals.get((variable,))) and signal.is_constant:
                    yield (
                        ("record", "pairs", name, key),
                        f"{owner}.{variable} is constant, so it has no coherence; add noise to it, or name {owner}.A",
                    )
                elif is_short and _repeats(subject, (owner, variable)) and not _replays(subject, pair):
                    yield (
                        ("record", "pairs", name, key),
                        f"{owner}.{variable} is the same in each trial, and so short that the information is that of "
                        "this one sample, and low on average; raise the duration, or shorten record.psd_window",
                    )

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.pairs = frame.subject.record.pairs
        self.length = frame.subject.bins(frame.subject.record.psd_window)
        self._segments = Segments(self.length)
        self.moments = JointMoments()  # of the segments' transforms: (point, pair, end, frequency)
        self.total: Any = 0.0  # over the bins: (point, pair, end)
        self.batches: dict[tuple[str, int], JointMoments] = {}  # of each pair, as far as `up_to`

    @np.errstate(all="ignore")
    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        found: dict[str, Array] = {}
        window = self.frame.subject.record.psd_window
        for name, pair in self.pairs.items():
            given, got, cross = solution[f"{name}/spectra"].swapaxes(0, 1)
            values = from_spectra(given.real, got.real, cross)
            rate = integral(-np.log1p(-values["coherence"]), window, pair.up_to) / np.log(2)
            values |= {"information": rate, "information_sem": np.zeros_like(rate)}
            found |= {f"{name}/{key}": each for key, each in values.items()}
        return found

    def take(self, first_bin: int, block: Array) -> None:
        ends = [self.frame.over_neurons(end, block) for pair in self.pairs.values() for end in pair.ends]
        values = np.stack(ends, axis=2).reshape(*block.shape[:2], len(self.pairs), 2, -1)
        self.total = self.total + values.sum(axis=4)
        if (transforms := self._segments.transforms(values)) is not None:
            for index, name in enumerate(self.pairs):
                self._add_to_batches(name, transforms[:, :, index])
            self.moments.add(JointMoments(1, np.moveaxis(transforms, 4, 0).copy()).pooled(0))

    def _add_to_batches(self, name: str, transforms: Array) -> None:
        """(point, trial, end, segment, frequency). All trials' segments, end to end, are cut into equal batches."""
        subject, pair = self.frame.subject, self.pairs[name]
        segments, trials = segments_in(subject.timing.bins, self.length), np.array(self.frame.trials)
        count = subject.timing.trials if self.frame.is_random and not _replays(subject, pair) else 1
        places = (trials * segments)[:, None] + self.moments.count + np.arange(transforms.shape[3])
        numbers = np.where((trials < count)[:, None], places * _BATCHES // (count * segments), -1)
        band = np.moveaxis(transforms[..., : int(pair.up_to * subject.record.psd_window) + 2], (1, 3), (0, 1))
        for number in np.unique(numbers[numbers >= 0]).tolist() if count * segments >= _BATCHES else ():
            own = JointMoments(1, np.ascontiguousarray(band[numbers == number])).pooled(0)
            self.batches.setdefault((name, number), JointMoments()).add(own)

    def close(self) -> None:
        powers = _own(self.moments.spread).sum(axis=4) + self.total
        self.least, self.most = powers.min(axis=1), powers.max(axis=1)  # equal where the trials are copies
        self.moments, self.total, self._segments = self.moments.pooled(1), self.total.sum(axis=1), Segments(0)

    def merge(self, later: Self) -> None:
        self.moments.add(later.moments)
        self.total = self.total + later.total
        for key, batch in later.batches.items():
            self.batches.setdefault(key, JointMoments()).add(batch)
        self.least, self.most = np.minimum(self.least, later.least), np.maximum(self.most, later.most)

    @np.errstate(all="ignore")
    def values(self) -> dict[str, Array]:
        subject, (_, transform, energy), found = self.frame.subject, hann(self.length), {}
        segments = segments_in(subject.timing.bins, self.length)
        trials = self.moments.count // segments
        mean, window = self.total[..., None] / (trials * subject.timing.bins), subject.record.psd_window
        spectra = _products(self.moments, mean * transform) / self.moments.count
        own = _own(spectra)
        floor = _ROUNDING**2 * (energy * self.length * mean**2 + own.max(axis=3, keepdims=True))
        own = np.where(own > floor, own, 0.0)  # what is left of a constant is rounding
        for index, (name, pair) in enumerate(self.pairs.items()):
            values = from_spectra(own[:, index, 0], own[:, index, 1], spectra[:, index, 0, 1])
            copies = (self.least == self.most)[:, index].all(axis=1) | _replays(subject, pair)
            distinct = np.where(copies, 1 if segments > 1 else np.nan, trials)
            batches = [self.batches[key] for key in sorted(self.batches) if key[0] == name]
            jackknife = _jackknife(batches, mean[:, index] * transform, window, pair.up_to) if batches else 0.0
            rate, error = _information(values["coherence"], segments, distinct, window, pair.up_to, jackknife)
            error = np.where(np.isfinite(rate), error * self.frame.is_random, np.nan)
            values |= {"information": rate, "information_sem": error}
            for key, each in values.items():
                each[np.isnan(distinct)] = np.nan
                found[f"{name}/{key}"] = each
        return found
