"""`record.traces`: variables and signals, bin by bin."""

from collections.abc import Iterator, Sequence

from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec, path_of
from stprun.monitors.moments import Array
from stprun.network import Variable


class TraceMonitor(Monitor):
    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if level.simulated:
            for variable in TraceMonitor.reads(spec, level):
                yield spec.describe(variable, "trace", per_trial=True, along={"time": spec.timing.bins})

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        return [variable for variable in spec.variables + spec.optional if spec.record.keeps_trace(*variable)]

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        for variable in spec.optional:
            name = ".".join(variable)
            if not any(level.simulated for level in levels):
                yield ("record",), f"only a simulated level keeps {name}; add one to levels"
            elif spec.signal(variable) and not spec.record.keeps_trace(*variable):
                yield ("record", "only"), f"a signal is kept only as a trace; add {name} to record.traces"

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._variables = self.reads(self.spec, context.level)

    def add_block(self, first_bin: int, block: Array) -> None:
        for variable in self._variables:
            self.context.write_trials(path_of(variable, "trace"), self.context.select(variable, block, 2), first_bin)
