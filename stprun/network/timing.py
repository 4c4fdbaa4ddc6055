"""The time grid of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    dt: float  # s
    warmup: int  # steps
    bins: int
    bin_steps: int
    trials: int

    @property
    def steps(self) -> int:
        """The steps of a trial, with its warm-up."""
        return self.warmup + self.bins * self.bin_steps

    @property
    def duration(self) -> float:
        """The recorded time (s) of a trial."""
        return self.bins * self.bin_steps * self.dt
