"""`lif`: leaky integrate-and-fire neurons."""

from collections.abc import Iterator

import numpy as np

from stprun.keys.fields import Context, Problem
from stprun.models.base import Threshold
from stprun.network.distributions import mean_of


class Lif(Threshold):
    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if context.members:
            neurons = self.resolve()
            if np.any(mean_of(neurons.v_reset) >= mean_of(neurons.v_th)):
                yield ("v_reset",), "not below v_th, so a neuron would fire again at once; lower it"
