"""What a config can ask to have measured, by name."""

from collections.abc import Iterable
from typing import Any

from stprun.errors import suggest
from stprun.keys import fields
from stprun.keys.fields import Context, found
from stprun.models import MODELS
from stprun.network import Variable

VARIABLES = {
    "A": ("Hz", "population activity"),
    "y": ("Hz", "release rate per synapse"),
    "u": ("1", "mean release probability"),
    "x": ("1", "mean available resources"),
    "R": ("1", "mean of u times x"),
}
# Events and pairs can read a population's own signal too.
UNITS = {name: units for name, (units, _) in VARIABLES.items()} | {"rate": "Hz", "mu": "mV"}


def variables_in(context: Context) -> list[str]:
    known = [f"{name}.A" for name in context.models]
    return known + [
        f"{name}.{each}" for name, plastic in context.plastic.items() for each in ("yuxR" if plastic else "y")
    ]


def known_name(value: Any, known: Iterable[str], noun: str) -> str:
    if fields.text(value) not in known:
        raise ValueError(f"there is no {noun} {found(value)}; {suggest(value, known)}")
    return fields.text(value)


def variable_or_signal(value: Any, context: Context) -> Variable:
    models = {name: MODELS.get(str(kind)) for name, kind in context.models.items()}
    signals = [f"{name}.{model.signal_key}" for name, model in models.items() if model and model.signal_key]
    owner, _, name = known_name(value, variables_in(context) + signals, "variable or signal").rpartition(".")
    return owner, name
