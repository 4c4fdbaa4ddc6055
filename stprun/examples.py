"""The example configs that ship with the package."""

import re
from pathlib import Path

from stprun.errors import ConfigError, shorten, suggest

FIRST = "population_spikes"

# The groups in which `init --list` and the gallery show them.
# An example that is named nowhere here comes last, under OTHERS.
GROUPS = {
    "The figures of Schmutz, Gerstner and Schwalger": (
        FIRST,
        "up_down_states",
        "gif_network",
        "feedforward",
        "rate_steps",
        "closure_error",
        "release_spectra",
    ),
    "Networks to start from": ("ei_plastic", "ei_adapting", "lif_plastic", "working_memory", "tune_rates"),
    "Conductances and AdEx neurons": ("conductance_plastic", "adex_ei", "adex_up_down", "coba"),
    "Synapses and their input": ("recorded_spikes", "information"),
    "Other published networks": (
        "decision",
        "transient_amplification",
        "culture_bursts",
        "network_bursts",
        "synaptic_memory",
        "lif_balanced",
        "replay_ring",
        "column_gif",
        "microcircuit",
    ),
    "Theory, without simulating": ("bifurcation_population_spikes", "bifurcation_up_down", "frequency_response"),
}
OTHERS = "More examples"
UNLISTED = "trust_"  # the prefix of the configs that only draw the maps in docs/levels.md

_PACKAGE = Path(__file__).parent
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"  # a wheel, a checkout


def names() -> list[str]:
    """Return the names of all examples, listed or not."""
    return sorted((file.stem for file in FOLDER.glob("*.yaml")), key=lambda name: (name != FIRST, name))


def listed() -> dict[str, tuple[str, ...]]:
    """Return the names of the listed examples, by the title of their group."""
    grouped = {name for group in GROUPS.values() for name in group}
    others = tuple(name for name in names() if name not in grouped and not name.startswith(UNLISTED))
    return GROUPS | {OTHERS: others} if others else GROUPS


def description(name: str) -> str:
    """Return an example's one-line description."""
    line = re.search(r"^description: *(.*)", path(name).read_text("utf-8"), re.MULTILINE)
    return line[1].strip('"') if line else ""


def command(name: str) -> str:
    """Return the command that an example is written for."""
    text = path(name).read_text("utf-8")
    if re.search(r"^tune:", text, re.MULTILINE):
        return "tune"
    if not re.search(r"^sweep:", text, re.MULTILINE):
        return "simulate"
    return "analyze" if "stprun analyze" in text else "sweep"


def data_files(name: str) -> list[Path]:
    """Return the data files that an example reads."""
    text = path(name).read_text("utf-8")
    return [file for file in FOLDER.glob("data/*") if f"data/{file.name}" in text]


def path(name: str) -> Path:
    """Return an example's file. Raises ConfigError for an unknown name."""
    name = name.removesuffix(".yaml")
    if name not in names():
        raise ConfigError(f'there is no example "{shorten(name)}"; {suggest(name, names())}')
    return FOLDER / f"{name}.yaml"
