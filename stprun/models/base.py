"""What every population model declares. The rest of stprun asks these, and knows no model by name."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.jit.decorators import kernel
from stprun.keys import fields, signals, spreads
from stprun.keys.fields import Block, Context, Problem, checked
from stprun.keys.paths import KeyPath
from stprun.keys.signals import Read, Signal, SignalFile
from stprun.levels import SIMULATED
from stprun.network import populations
from stprun.network.synapses import Receptor

MAX_SIZE = 10**12
MAX_MEMBERS = 5000

Size = Annotated[Any, fields.whole(1, MAX_SIZE)]


def read_members(value: Any, context: Context | None = None) -> int | tuple[str, ...]:
    if not isinstance(value, list):
        return fields.whole_number(value, 1, MAX_MEMBERS)
    problems: list[Problem] = [
        ((index,), f"{fields.found(name)} is listed twice; give each member its own name")
        for index, name in enumerate(value[:MAX_MEMBERS])
        if name in value[:index]
    ]
    if not 1 <= len(value) <= MAX_MEMBERS:
        problems.append(((), f"{len(value):,} names; give 1 to {MAX_MEMBERS:,}, or their number"))
    return tuple(fields.read_items(lambda name, _: fields.name(name), value, context, problems))  # type: ignore[arg-type]


class Model(Block):
    model: str
    members: Annotated[Any, checked(read_members)] = None
    size: Size

    offers: ClassVar[tuple[str, ...]] = SIMULATED
    signal_key: ClassVar[str | None] = None  # of the signal that drives it
    gaussian_counts: ClassVar[bool] = True  # whether `counts: gaussian` can stand beside it
    is_replayed: ClassVar[bool] = False  # whether its spikes are the same in every trial

    @property
    def signal(self) -> Signal | None:
        return getattr(self, self.signal_key) if self.signal_key else None

    @property
    def rate_is_given(self) -> bool:
        """Whether its signal is its rate, so that its activity only repeats the config."""
        return self.signal is not None and self.signal.dimension == "rate"

    @property
    def count(self) -> int:
        """Of its members."""
        return len(self.members) if isinstance(self.members, tuple) else self.members or 1

    def all_signals(self) -> dict[KeyPath, Signal]:
        """By their paths in the block."""
        return {(self.signal_key,): self.signal} if self.signal_key and self.signal else {}

    @property
    def has_signal_files(self) -> bool:
        return any(signal.of_kind(SignalFile) for signal in self.all_signals().values())

    def resolve(self, name: str = "", read: Read | None = None) -> Any:
        """Return the population as arrays. `read(key path, reader, file, **options)` reads a data file."""
        raise NotImplementedError

    def _resolve_signal(self, path: KeyPath, read: Read | None) -> Any:
        return self.all_signals()[path].resolve(self.count, read and partial(read, path))

    def _shared_fields(self, name: str, read: Read | None) -> dict[str, Any]:
        labels = range(self.members) if isinstance(self.members, int) else self.members
        shared = {"name": name, "kind": self.model, "labels": labels, "size": fields.array(self.size, self.count)}
        if self.signal_key:
            shared |= {"signal_key": self.signal_key, "signal": self._resolve_signal((self.signal_key,), read)}
        return shared

    def signal_problems(self, population: Any, dt: float, duration: float) -> Iterator[Problem]:
        """Values that its signals take and must not."""
        return iter(())

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and context.duration and context.members and not self.has_signal_files:
            yield from self.signal_problems(self.resolve(), context.dt, context.duration)


class Background(Block):
    rate: Annotated[Signal, signals.signal("rate")]
    weight: fields.Voltage
    tau_s: fields.Time
    defaults: ClassVar = {"tau_s": "0 ms"}


class Neuron(Model):
    """A model with a leaky potential, which takes input."""

    tau_m: fields.PositiveTime
    mu: Annotated[Signal, signals.signal("voltage", may_spread=True)]
    sigma: Annotated[Any, fields.quantity("voltage", "non-negative")] = None
    background: tuple[Background, ...] = ()

    signal_key: ClassVar = "mu"

    def all_signals(self) -> dict[KeyPath, Signal]:
        return super().all_signals() | {("background", i, "rate"): each.rate for i, each in enumerate(self.background)}

    def signal_problems(self, population: Any, dt: float, duration: float) -> Iterator[Problem]:
        for index, source in enumerate(population.background):
            for text in signals.rate_problems(source.rate, duration, dt):
                yield ("background", index, "rate"), text

    def _shared_fields(self, name: str, read: Read | None) -> dict[str, Any]:
        background = tuple(
            populations.Background(
                rate=self._resolve_signal(("background", index, "rate"), read),
                weight=fields.array(source.weight, self.count),
                receptor=Receptor(tau_s=fields.array(source.tau_s, self.count)),
            )
            for index, source in enumerate(self.background)
        )
        membrane = {"e_l": np.zeros(self.count), "resistance": np.ones(self.count), "c_m": None}
        membrane |= self.arrays(self.count, "tau_m", "sigma")
        return super()._shared_fields(name, read) | membrane | {"background": background}


Potential = Annotated[
    Any, spreads.or_spread(fields.per_member(lambda value, _: fields.signed(value, "voltage", "any")), "voltage")
]


class Adaptation(Block):
    jump: fields.Voltage
    tau: fields.PositiveTime


@kernel
def leak(V: Any, v_th: Any, tau_m: Any, e_l: Any) -> Any:
    return (e_l - V) / tau_m


class Threshold(Neuron):
    t_ref: fields.PositiveSteps
    v_reset: Potential
    v_th: Potential
    v_init: Potential = None
    adaptation: tuple[Adaptation, ...]
    defaults: ClassVar = {"adaptation": []}

    gaussian_counts: ClassVar = False

    def resolve(self, name: str = "", read: Read | None = None) -> populations.IntegrateAndFireNeurons:
        shared, count = self._shared_fields(name, read), self.count
        return populations.IntegrateAndFireNeurons(
            **shared,
            **{key: spreads.resolve(getattr(self, key), count) for key in ("t_ref", "v_reset", "v_th", "v_init")},
            drift=leak,
            drift_parameters=(shared["tau_m"], shared["e_l"]),
            is_leaky=True,
            adaptation=tuple(
                populations.ThresholdAdaptation(**term.arrays(count, "jump", "tau")) for term in self.adaptation
            ),
        )
