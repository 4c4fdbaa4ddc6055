"""The time grid of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    dt: float  # s
    warmup: int  # steps
    bins: int
    bin_steps: int
    trials: int

    @classmethod
    def of(cls, dt: float, warmup: float, duration: float, bin_width: float, trials: int) -> "Timing":
        """Return the grid for times in s."""
        return cls(dt, round(warmup / dt), round(duration / bin_width), round(bin_width / dt), trials)

    @property
    def steps(self) -> int:
        """The steps of a trial, with its warm-up."""
        return self.warmup + self.bins * self.bin_steps

    @property
    def duration(self) -> float:
        """The recorded time (s) of a trial."""
        return self.bins * self.bin_steps * self.dt
