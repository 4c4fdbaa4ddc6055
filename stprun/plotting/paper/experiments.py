"""The runs behind each figure: a shipped config, what the figure changes in it, and how long each quality runs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stprun import examples
from stprun._version import __version__
from stprun.config.load import Config, load_config
from stprun.errors import ConfigError
from stprun.results.result import Result, file_of, open_result
from stprun.run.api import simulate, sweep

Changes = dict[str, Any]
NO_EVENTS: Changes = {"record.events": None}  # some examples count them, and the paper doesn't


@dataclass(frozen=True)
class Plan:
    """A shipped example, the changes that a figure makes to it, and the further changes for each quality."""

    example: str
    changes: Changes = field(default_factory=dict)
    quick: Changes = field(default_factory=dict)
    paper: Changes = field(default_factory=dict)

    def config(self, quality: str) -> Config:
        lengths = {"quick": self.quick, "paper": self.paper}[quality]
        return load_config(examples.path(self.example)).replace(NO_EVENTS | self.changes | lengths)


def sizes(*values: int) -> Changes:
    """Return the change that sweeps the size of the population E."""
    return {"sweep": {"size": {"populations.E.size": list(values)}}}


def _length(seconds: float, trials: int = 1) -> Changes:
    return {"duration": f"{seconds} s", "trials": trials}


def _lengths_along(axis: str, *seconds: float) -> Changes:
    """Return a duration for each point of an axis, to spend the time where the noise is large and a second is cheap."""
    return {f"sweep.{axis}.duration": [f"{duration} s" for duration in seconds], "trials": 1}


def _time_constants(count: int) -> Changes:
    grid = {"from": "10 ms", "to": "10 s", "count": count, "scale": "log"}
    return {f"sweep.{name}": {f"connections.synapses.stp.{name}": grid} for name in ("tau_d", "tau_f")}


RATES = {"rate": {"populations.source.rate": {"from": "0.3 Hz", "to": "300 Hz", "count": 13, "scale": "log"}}}
SPECTRA = {"record.traces": False, "record.bin": "2 ms", "record.psd_window": "10 s"}

# For each figure, the arguments of its `draw`.
PLANS: dict[str, dict[str, Plan]] = {
    "fig1": {},
    "fig2": {
        "poisson": Plan("feedforward", _length(2) | {"record.neurons": 200}),
        "constant": Plan("feedforward", _length(2) | {"populations.source.constant_activity": True}),
    },
    "fig3": {"steps": Plan("rate_steps", paper={"trials": 1000})},
    "fig4": {
        "grid": Plan("closure_error", quick=_length(40) | _time_constants(10), paper=_length(1000)),
        "rates": Plan(
            "closure_error", {"sweep": RATES, "levels": ["micro", "mf1", "mf2", "exact"]}, _length(60), _length(2000)
        ),
    },
    "fig5": {
        "activity": Plan("release_spectra", {"levels": ["micro"], "record": {"bin": "5 ms"}} | _length(1)),
        "spectra": Plan("release_spectra", quick=_lengths_along("rate", 1500, 400), paper=_length(2, 5000)),
    },
    "fig6": {
        "traces": Plan("population_spikes", _length(10) | sizes(100, 5000)),
        "sizes": Plan(
            "population_spikes",
            SPECTRA | sizes(50, 100, 200, 300, 500, 1000, 2000, 5000),
            _length(600),
            _length(2000, 4),
        ),
    },
    "fig7": {
        "traces": Plan("up_down_states", quick=_length(500), paper=_length(2000, 2)),
        "sizes": Plan(
            "up_down_states",
            # Every trial starts in the Down state, which at N = 100 lasts tens of seconds.
            {"record.traces": False, "warmup": "50 s"} | sizes(10, 20, 35, 50, 75, 100),
            _length(3000),
            _length(10000, 4),
        ),
    },
    "fig8": {
        "traces": Plan("gif_network", _length(60) | sizes(100, 1000)),
        "sizes": Plan(
            "gif_network",
            SPECTRA | sizes(50, 100, 200, 500, 1000),
            _lengths_along("size", 600, 2000, 600, 100, 50),
            _length(2000, 4),
        ),
    },
}


def obtain(config: Config, path: Path, jobs: int | None, report: Callable[[str], None]) -> Result:
    """Return the result of `config` at `path`: reused if it is whole, completed if not, and replaced if outdated."""
    stale = False
    if path.exists():
        try:
            with open_result(path) as kept:
                stale = kept.attrs["stprun_version"] != __version__ or kept.config != config
                damaged = bool(file_of(kept).damage())
        except ConfigError:
            raise ConfigError(
                f"{path}: it can't be read as a result; delete it, or name another folder with -o"
            ) from None
        if kept.complete and not (stale or damaged):
            report(f"reusing {path}")
            return open_result(path)
    report(f"running {path}" + (" again, as its config or stprun has changed" if stale else ""))
    run = sweep if config.sweep else simulate
    return run(config, output=path, jobs=jobs, force=stale or run is simulate, progress=True)
