"""The runs of one network, all through the public API."""

import hashlib
import pickle
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import stprun
from scripts.calibration.sample import Block

WARMUP, DURATION = 2, 20  # s, of the run that is judged
# The reference at micro lasts for so many seconds times neurons of the smallest population, up to so many steps.
REFERENCE_NEURON_SECONDS, MOST_REFERENCE_STEPS = 40_000, 600_000
MOST_FINE_STEPS = 80_000  # of the run that takes the step of micro


@dataclass(frozen=True)
class Run:
    """One level's statistics, each an array (population or connection, value and standard error)."""

    rates: np.ndarray
    releases: np.ndarray  # of the plastic connections
    sds: np.ndarray  # of the activities in bins of 10 ms
    is_warned: bool  # by the check
    is_unchecked: bool  # whether that warning only says that the check couldn't tell


def judged_config(network: Block, seed: int, dt: float, level: str) -> Block:
    """Return the config that a user would run, which checks itself."""
    timing = {"duration": f"{DURATION} s", "warmup": f"{WARMUP} s", "dt": f"{dt} ms"}
    return network | timing | {"seed": seed, "levels": [level], "record": {"bin": "10 ms", "traces": False}}


def _seconds(config: Block, steps: int) -> int:
    """Return the time of so many steps of micro."""
    return round(steps * float(config["dt"].removesuffix(" ms")) / 1000)


def fine_step_config(config: Block) -> Block:
    """Return the same run with the step of micro."""
    duration = min(DURATION, _seconds(config, MOST_FINE_STEPS))
    return config | {"population_dt": config["dt"], "duration": f"{duration} s", "check": False}


def reference_config(config: Block) -> Block:
    """Return a long run at micro. It has the same seed, and so the wiring and the neurons that the check has."""
    smallest = min(population["size"] for population in config["populations"].values())
    duration = np.clip(REFERENCE_NEURON_SECONDS // smallest, DURATION, _seconds(config, MOST_REFERENCE_STEPS))
    return config | {"levels": ["micro"], "duration": f"{duration} s"}


def run(config: Block) -> Run | None:
    """Run a config with one level. Return None if stprun refuses it or it diverges, since it then says so."""
    (level,) = config["levels"]
    try:
        with warnings.catch_warnings(action="ignore", category=stprun.StprunWarning):
            result = stprun.simulate(config, jobs=1, progress=False)
    except (stprun.ConfigError, stprun.SimulationError):
        return None

    def read(owners: list[str], value: str, error: str) -> np.ndarray:
        return np.array([[result[f"{level}/{owner}/{name}"] for name in (value, error)] for owner in owners])

    populations = list(config["populations"])
    plastic = [name for name, connection in config["connections"].items() if "stp" in connection]
    variances, errors = read(populations, "A_var", "A_var_sem").T
    sds = np.sqrt(variances)
    of_check = [note for note in result.notes if ": levels: " in note]
    return Run(
        rates=read(populations, "A_mean", "A_sem"),
        releases=read(plastic, "y_mean", "y_sem").reshape(-1, 2),
        sds=np.column_stack([sds, errors / np.maximum(2 * sds, 1e-12)]),
        is_warned=bool(of_check),
        is_unchecked=any("unchecked" in note for note in of_check),
    )


def kept_run(config: Block, folder: Path | None) -> Run | None:
    """As `run`, but if a folder is given, the run is kept there and made only once."""
    if folder is None:
        return run(config)
    path = folder / config["levels"][0] / hashlib.sha256(repr(config).encode()).hexdigest()[:16]
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(run(config)))
    return pickle.loads(path.read_bytes())
