"""What every population model declares. The rest of stprun asks these, and knows no model by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.keys import fields, signals, trees
from stprun.keys.fields import Block, Context, Problem, checked
from stprun.keys.signals import Signal, SignalFile
from stprun.keys.spreads import Spread
from stprun.levels import SIMULATED, Level
from stprun.models.site import Site, Timing
from stprun.models.stationary import Stationary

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


@dataclass(frozen=True)
class Cost:
    """Roughly, what one trial of a population takes."""

    bytes: float = 0.0
    nanoseconds: float = 0.0  # a step, beyond what trials side by side share
    key: str = "size"  # which the bytes follow
    way_out: str = "lower it, or remove micro from levels"


class Model(Block):
    """In a config its numbers are floats or `Each`, and in a network arrays over the members, as its methods need."""

    model: str
    members: Annotated[Any, checked(read_members)] = None
    size: Size

    offers: ClassVar[tuple[str, ...]] = SIMULATED  # any other level is refused by name
    signal_key: ClassVar[str | None] = None  # of the signal that drives it
    gaussian_counts: ClassVar[bool] = True  # whether `counts: gaussian` can stand beside it
    traces: ClassVar[tuple[str, ...]] = ()  # what `record.neuron_traces` can keep of its neurons
    # Whether its population form knows which neurons fire, and so can carry their synapses.
    knows_who_fires: ClassVar[bool] = False
    fires_on_grid: ClassVar[bool] = True  # else its spikes have times of their own
    is_replayed: ClassVar[bool] = False  # whether its spikes are the same in every trial

    @property
    def fires_once_a_step(self) -> bool:
        """Whether a neuron never fires twice in a step."""
        return self.knows_who_fires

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

    def all_signals(self) -> dict[tuple[str | int, ...], Signal]:
        """By their paths in the block."""
        return {(self.signal_key,): self.signal} if self.signal_key and self.signal else {}

    def with_files(self, read: Callable[..., Any]) -> tuple["Model", list[Problem]]:
        """A copy that holds the content of any file of its own. `read(key path, reader, file, **options)` reads one."""
        return self, []

    def build(self, site: Site) -> None:
        """Add the stages that set `site.cells` to the spikes of a step, and at micro `site.spikes` too."""
        raise NotImplementedError

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        """`private` says whether its neurons' inputs differ at this level."""
        return Cost()

    def stationary(self, dt: float) -> Stationary | Problem:
        """What the theory needs of it, or why it has none."""
        return ("model",), f"the theory doesn't cover {self.model} populations; simulate the network"

    def signal_problems(self, dt: float, duration: float) -> Iterator[Problem]:
        """Values that its signals take and must not."""
        return iter(())

    def refusals(self, level: Level, dt: float, private: bool) -> Iterator[Problem]:
        """Why a level that it offers can't take these values."""
        return iter(())

    def doubts(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        """What its user should know before a run."""
        return iter(())

    def _check(self, context: Context) -> Iterator[Problem]:
        signals = self.all_signals().values()
        if (
            context.dt
            and context.duration
            and context.members
            and not any(each.of_kind(SignalFile) for each in signals)
        ):
            yield from self.signal_problems(context.dt, context.duration)

    def _resolved(self, signal: Signal) -> Signal:
        return trees.as_arrays(signal, self.count)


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
    traces: ClassVar = ("V",)
    shares_potential: ClassVar[bool] = False  # whether neurons with the same input have the same potential
    needs_noise: ClassVar[bool] = False  # whether every population level gives it the private noise of its wiring

    def all_signals(self) -> dict[tuple[str | int, ...], Signal]:
        return super().all_signals() | {("background", i, "rate"): each.rate for i, each in enumerate(self.background)}

    def signal_problems(self, dt: float, duration: float) -> Iterator[Problem]:
        for index, each in enumerate(self.background):
            for text in signals.rate_problems(self._resolved(each.rate), duration, dt):
                yield ("background", index, "rate"), text

    @property
    def has_own_noise(self) -> bool:
        return self.sigma is not None or bool(self.background)

    @property
    def softness(self) -> Any:
        """Over how many mV its rate grows by a factor of e when it has no private noise."""
        return np.zeros(len(self.size))

    @property
    def threshold_spread(self) -> Spread | None:
        return None
