"""`poisson_rate`: Poisson neurons whose rate is a function of a leaky potential h."""

from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.keys import fields
from stprun.keys.fields import Block, checked
from stprun.keys.signals import Read
from stprun.models.base import Neuron
from stprun.network import populations


class _Transfer(Block):
    kind: str
    beta: Annotated[Any, fields.quantity("slope", "non-negative")]
    h0: fields.Voltage
    defaults: ClassVar = {"h0": "0 mV"}


class Saturating(_Transfer):
    r_max: fields.PositiveRate

    @property
    def scale(self) -> Any:
        return self.r_max


class Unbounded(_Transfer):
    r0: fields.PositiveRate

    @property
    def scale(self) -> Any:
        return self.r0


Transfer = Saturating | Unbounded
_TRANSFERS: dict[str, type[Transfer]] = {"sigmoid": Saturating, "softplus": Unbounded, "exponential": Unbounded}


class PoissonRate(Neuron):
    transfer: Annotated[Transfer, checked(lambda value, context: fields.one_of("kind", _TRANSFERS, value, context))]

    offers: ClassVar = populations.PoissonNeurons.levels

    def resolve(self, name: str = "", read: Read | None = None) -> populations.PoissonNeurons:
        curve = self.transfer.arrays(self.count, "scale", "beta", "h0")
        transfer = populations.Transfer(kind=self.transfer.kind, exponent=np.ones(self.count), **curve)
        return populations.PoissonNeurons(**self._shared_fields(name, read), transfer=transfer)
