"""Spiking networks with short-term plasticity, from every spike to closed-form theory.

The names here are the whole public interface. Modules inside the package may change in any release.

`load_config` reads a network from YAML or a dict. `simulate` and `sweep` run it, `analyze` finds its fixed points, and
`tune` finds parameters for a wanted activity. The first three return a `Result`, which `plot` draws and `open_result`
reads back from a file. `fit` estimates a synapse's parameters from recorded amplitudes.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stprun._version import __version__
from stprun.errors import ConfigError, SimulationError, StprunWarning

if TYPE_CHECKING:
    from stprun.config.load import Config, load_config
    from stprun.fitting.synapse import fit
    from stprun.plotting.api import plot
    from stprun.results.result import Result, open_result
    from stprun.run.analyze import analyze
    from stprun.run.api import simulate, sweep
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

# The module of each name. It is imported on first use, so that `stprun --help` doesn't wait for numba.
_MODULES = {
    "Config": "config.load",
    "load_config": "config.load",
    "fit": "fitting.synapse",
    "analyze": "run.analyze",
    "plot": "plotting.api",
    "simulate": "run.api",
    "sweep": "run.api",
    "tune": "tuning.tune",
    "Result": "results.result",
    "open_result": "results.result",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'stprun' has no attribute {name!r}")
    return getattr(import_module(f"stprun.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
