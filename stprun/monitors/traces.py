"""Each variable, bin by bin."""

from collections.abc import Iterator

from stprun.levels import Level
from stprun.monitors.base import Dataset, Statistic, Subject
from stprun.monitors.moments import Array


class Traces(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        trials, time = {"trial": subject.timing.trials}, {"time": subject.timing.bins}
        for variable in subject.variables:
            if level.simulated and subject.record.keeps_trace(*variable):
                yield "/".join(variable), subject.describe(variable, before=trials, after=time)

    def take(self, first_bin: int, block: Array) -> None:
        frame = self.frame
        for variable in frame.subject.variables:
            if frame.subject.record.keeps_trace(*variable):
                frame.write_trials("/".join(variable), frame.of(variable, block, 2), first_bin)
