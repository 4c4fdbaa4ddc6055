"""Neurons and synapses. Each model has its keys, its kernels and the levels that it offers in one module."""

from stprun.models.base import Model
from stprun.models.gif import Gif
from stprun.models.lif import Lif
from stprun.models.poisson import Poisson
from stprun.models.poisson_rate import PoissonRate
from stprun.models.recorded import Recorded

MODELS: dict[str, type[Model]] = {
    "poisson": Poisson,
    "poisson_rate": PoissonRate,
    "gif": Gif,
    "lif": Lif,
    "recorded": Recorded,
}
