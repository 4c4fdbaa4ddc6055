"""What all models of a population have in common, and the keys of neurons that have a membrane potential."""

from typing import Annotated, TypedDict

from pydantic import AfterValidator, Discriminator, Field, Tag

from stprun.keys import fields
from stprun.keys.blocks import Block, fail, key
from stprun.keys.fields import Amount, PerMember
from stprun.keys.matrices import dimension_of
from stprun.keys.scope import Labels, Scope
from stprun.keys.signals import Signal
from stprun.models.receptors import ReceptorKeys
from stprun.network import populations, signals
from stprun.network.tree import Array
from stprun.units import MS_PER_S, found

MAX_SIZE = 10**12
MAX_MEMBERS = 5000

Size = Annotated[fields.Integer, Field(ge=1, le=MAX_SIZE)]


def _check_names(names: tuple[str, ...]) -> tuple[str, ...]:
    if not 1 <= len(names) <= MAX_MEMBERS:
        raise ValueError(f"{len(names):,} names; give 1 to {MAX_MEMBERS:,}, or their number")
    first_position = {name: position for position, name in reversed(list(enumerate(names)))}
    repeated = [position for position, name in enumerate(names) if first_position[name] != position]
    if repeated:
        fail(((i,), f"{found(names[i])} is listed twice; give each member its own name") for i in repeated)
    return names


Members = Annotated[
    Annotated[fields.Integer, Field(ge=1, le=MAX_MEMBERS), Tag("<value>")]
    | Annotated[tuple[fields.Name, ...], AfterValidator(_check_names), Tag("<block>")],
    Discriminator(lambda value: "<block>" if isinstance(value, list) else "<value>"),
]


class Identity(TypedDict):
    """The fields that every `Population` has."""

    name: str
    kind: str
    labels: Labels
    size: Array


class Model(Block):
    """The keys of a population.

    A model is a subclass in a module of its own, listed in `MODELS`. The module's docstring gives its equations, and
    the class declares its keys, each with a description and its unit. `model` must be a `Literal` of its name.

    `resolve` turns the keys into one of the classes of `network.populations`, which is all that the engine and the
    theory see. It takes each number through the `Scope`, and reports values that don't fit together with
    `Scope.refuse`. The arrays may hold many points of a sweep, so a number may decide what is built only by being 0,
    or a plain 1. Whatever depends only on which keys are given belongs in a pydantic validator.

    A new integrate-and-fire neuron needs no `resolve`: see `integrate_and_fire`.
    """

    model: str
    size: int | tuple[int, ...] | None

    @property
    def labels(self) -> Labels:
        """The names or the indices of its members, or None for a plain population."""
        return None

    def resolve(self, name: str, scope: Scope) -> populations.Population:
        """Return the population as arrays. `scope` runs along its members."""
        raise NotImplementedError


class ArrayModel(Model):
    """A model whose populations can be arrays."""

    size: PerMember[Size] = key("The number of neurons. In an array, it is the number in each member.")
    members: Members | None = key(
        "Makes the population [an array](config.md#arrays): the number of its members, or a list of their names.", None
    )

    @property
    def labels(self) -> Labels:
        return range(self.members) if isinstance(self.members, int) else self.members

    def identity(self, name: str, scope: Scope) -> Identity:
        size = scope.full(1) if self.size is None else scope.array(self, "size")
        return Identity(name=name, kind=self.model, labels=self.labels, size=size)


class Background(ReceptorKeys):
    """A Poisson spike train that is independent for each neuron."""

    rate: Signal = key("The rate (Hz) of the spikes, summed over one neuron's inputs: a signal, with no upper limit.")
    weight: PerMember[Amount] = key("The effect of one spike (mV, pA or nS), as for a connection.")

    def resolve(self, scope: Scope, c_m: Array | None) -> populations.Background:
        scope = scope.in_unit(self.weight_dimension(dimension_of(self.weight)))
        weight = scope.array(self, "weight")
        receptor, factor = self.resolve_receptor(scope, "weight", weight, c_m)
        rate = self.rate.resolve(scope.at("rate"), "rate")
        return populations.Background(rate=rate, weight=weight * factor, receptor=receptor)


class Membrane(TypedDict):
    """The fields of `Neurons` that describe the leak and the input signal."""

    tau_m: Array
    e_l: Array
    resistance: Array
    c_m: Array | None
    signal_key: str
    signal: signals.Signal


def voltage_membrane(scope: Scope, tau_m: Array, mu: Signal) -> Membrane:
    """Return a membrane that relaxes to the signal `mu` (mV)."""
    signal = mu.resolve(scope.at("mu"), "voltage", may_spread=True)
    return Membrane(tau_m=tau_m, e_l=scope.full(0), resistance=scope.full(1), c_m=None, signal_key="mu", signal=signal)


def physical_membrane(scope: Scope, c_m: Array, g_l: Array, e_l: Array, current: Signal | None) -> Membrane:
    """Return a membrane with a capacitance (pF) and a leak (nS), into which the signal `current` (pA) flows."""
    if current is None:
        signal = signals.Signal(terms=(signals.Constant(value=scope.full(0)),), unit="pA")
    else:
        signal = current.resolve(scope.at("current"), "current", may_spread=True)
    tau_m = c_m / (MS_PER_S * g_l)
    return Membrane(tau_m=tau_m, e_l=e_l, resistance=1.0 / g_l, c_m=c_m, signal_key="current", signal=signal)


# Descriptions of keys that several models have.
TAU_M = "The membrane time constant (ms)."
MU = "The potential (mV) that the neuron reaches without synaptic input: a signal, whose terms may be distributions."
C_M = "The membrane capacitance (pF)."
G_L = "The leak conductance (nS)."
E_L = "The resting potential (mV)."
CURRENT = "An injected current (pA): a signal, whose terms may be distributions. By default there is none."
SIGMA = (
    "The strength (mV) of each neuron's own white noise. Without a threshold it would give V the standard deviation "
    "`sigma`/√2."
)


class NeuronFields(Identity, Membrane):
    """The fields that all `Neurons` have."""

    sigma: Array | None
    background: tuple[populations.Background, ...]


class Neuron(ArrayModel):
    """A model with a membrane potential, on which synapses act."""

    background: tuple[Background, ...] = key(
        "A list of [private Poisson inputs](models/background.md), such as `[{rate: 8 kHz, weight: 0.1 mV}]`.", []
    )

    def neuron_fields(self, name: str, scope: Scope, membrane: Membrane) -> NeuronFields:
        background = tuple(
            source.resolve(scope.at("background", index), membrane["c_m"])
            for index, source in enumerate(self.background)
        )
        sigma = scope.optional(self, "sigma") if "sigma" in type(self).model_fields else None
        return NeuronFields(**self.identity(name, scope), **membrane, sigma=sigma, background=background)
