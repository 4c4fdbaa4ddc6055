"""Spiking networks with short-term plasticity, from every spike to closed-form theory.

The names here are the whole public interface. Modules inside the package may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stprun._version import __version__
from stprun.errors import ConfigError, SimulationError, StprunWarning

if TYPE_CHECKING:
    from stprun.config.load import Config, load_config
    from stprun.figures.overview import plot
    from stprun.fitting.synapse import fit
    from stprun.runner.analyze import analyze
    from stprun.runner.simulate import simulate
    from stprun.runner.sweep import sweep
    from stprun.storage.result import Result, open_result
    from stprun.tuning.tune import tune

__all__ = [
    "Config",
    "ConfigError",
    "Result",
    "SimulationError",
    "StprunWarning",
    "__version__",
    "analyze",
    "fit",
    "load_config",
    "open_result",
    "plot",
    "simulate",
    "sweep",
    "tune",
]

# Imported on first use, so that `stprun --help` doesn't wait for numba.
_HOMES = {
    "Config": "config.load",
    "load_config": "config.load",
    "fit": "fitting.synapse",
    "analyze": "runner.analyze",
    "plot": "figures.overview",
    "simulate": "runner.simulate",
    "sweep": "runner.sweep",
    "tune": "tuning.tune",
    "Result": "storage.result",
    "open_result": "storage.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stprun' has no attribute {name!r}")
    with import_module("stprun.interrupts").held():
        return getattr(import_module(f"stprun.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
