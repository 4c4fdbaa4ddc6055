"""Everything that is kept about a level beside its traces."""

import numpy as np

from stprun.config.schema import Experiment
from stprun.statistics import batches
from stprun.statistics.moments import Array, Moments
from stprun.statistics.spectrum import Periodograms, Welch

SPECTRAL = ("A", "y")


class Summary:
    """The statistics of some trials, a row for each of `config.variables()`. Rounding depends on their order."""

    def __init__(self, config: Experiment) -> None:
        self.variables = config.variables()
        self.spectral = [row for row, (_, variable) in enumerate(self.variables) if variable in SPECTRAL]
        self.width, self.bins = config.record.bin, config.bins(config.duration)
        self.batch_length = batches.batch_length(self.bins, config.trials)
        self.samples, self.batches, self.over_trials = Moments(), Moments(), Moments()
        self.periodograms = Periodograms(config.bins(config.record.psd_window))

    def add(self, later: "Summary") -> None:
        self.samples.add(later.samples)
        self.batches.add(later.batches)
        self.over_trials.add(later.over_trials)
        self.periodograms.add(later.periodograms)

    def values(self, noisy: bool) -> dict[str, Array]:
        """Datasets by name, such as "E/A_mean". Without noise there is no sampling error."""
        mean, covered = self.samples.mean, self.bins // self.batch_length * self.batch_length / self.bins
        columns = {"mean": mean, "var": self.samples.spread / self.samples.count}
        columns["sem"] = batches.standard_error(self.batches, covered) if noisy else np.zeros_like(mean)
        if self.over_trials.count:
            columns |= {"trial_mean": self.over_trials.mean, "trial_sem": self.over_trials.standard_error()}
        names = [f"{owner}/{variable}" for owner, variable in self.variables]
        values = {
            f"{name}_{key}": each for key, rows in columns.items() for name, each in zip(names, rows, strict=True)
        }
        spectra = self.periodograms.density(mean[self.spectral], self.width)
        return values | {f"{names[row]}_psd": each for row, each in zip(self.spectral, spectra, strict=True)}


class TrialStatistics:
    """Takes one trial, block by block, into a summary."""

    def __init__(self, config: Experiment, into: Summary, trial_average: bool) -> None:
        rows = len(into.variables)
        self._into, self._welch = into, Welch(into.periodograms)
        self._batch_sums = np.zeros((rows, into.bins // into.batch_length + 1))  # the last takes what is left over
        self._spans = [(config.bins(start), config.bins(end)) for start, end in config.record.windows.values()]
        self._whole = np.empty((rows, into.bins)) if trial_average else None
        self.window_means = np.zeros((rows, len(self._spans)))

    def add(self, first: int, block: Array) -> None:
        into, end = self._into, first + block.shape[1]
        into.samples.add(Moments.of(block))
        self._welch.add(block[into.spectral])
        batch = first // into.batch_length
        cuts = np.arange(batch * into.batch_length - first, end - first, into.batch_length)
        cuts[0] = 0
        self._batch_sums[:, batch : batch + len(cuts)] += np.add.reduceat(block, cuts, axis=1)
        for column, (start, stop) in enumerate(self._spans):
            if start < end and stop > first:
                self.window_means[:, column] += block[:, max(start - first, 0) : stop - first].sum(axis=1) / (
                    stop - start
                )
        if self._whole is not None:
            self._whole[:, first:end] = block

    def finish(self) -> None:
        into = self._into
        means = batches.with_pairs(self._batch_sums[:, :-1] / into.batch_length)
        into.batches.add(Moments(1, means))
        if self._whole is not None:
            into.over_trials.add(Moments(1, self._whole))
