"""The models that a config can name, each in one module: its equations, its keys, and how they become arrays.

`base` documents what a model must provide. The engine and the theory never import this package.
"""

from stprun.models.adex import Adex
from stprun.models.base import Model
from stprun.models.gif import Gif
from stprun.models.izhikevich import Izhikevich
from stprun.models.lif import Lif
from stprun.models.poisson import Poisson
from stprun.models.poisson_rate import PoissonRate
from stprun.models.rate import Rate
from stprun.models.recorded import Recorded

MODELS: dict[str, type[Model]] = {
    "poisson": Poisson,
    "poisson_rate": PoissonRate,
    "rate": Rate,
    "lif": Lif,
    "gif": Gif,
    "adex": Adex,
    "izhikevich": Izhikevich,
    "recorded": Recorded,
}
