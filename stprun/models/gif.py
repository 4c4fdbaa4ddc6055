"""`gif`: leaky integrate-and-fire neurons with escape noise (Schwalger, Deger and Gerstner 2017)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.keys import fields
from stprun.keys.fields import Context, Each, Problem
from stprun.keys.paths import Document
from stprun.keys.signals import Read
from stprun.models.base import Threshold
from stprun.network.populations import EscapeNoise, IntegrateAndFireNeurons
from stprun.units import format_time


class Gif(Threshold):
    c: fields.PositiveRate
    delta_u: Annotated[Any, fields.quantity("voltage", "positive")]
    history: fields.PositiveSteps = 0.0
    merge_cohorts: fields.Flag
    defaults: ClassVar = {"adaptation": [], "merge_cohorts": True}

    def _derived(self, context: Context) -> Document:
        if not context.members:
            return {}
        needed = self.resolve().needed_history(context.dt or np.min(self.t_ref)).tolist()
        return {"history": needed[0] if len(set(needed)) == 1 else Each(needed)}

    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if context.dt and context.members and np.any(np.subtract(self.history, self.t_ref) < 0.5 * context.dt):
            settled = format_time(self.resolve().settling_time.max())
            yield ("history",), f"not longer than t_ref; leave it out, or use {settled} or more"

    def resolve(self, name: str = "", read: Read | None = None) -> IntegrateAndFireNeurons:
        history = fields.array(self.history, self.count) if "history" in self.model_fields_set else None
        escape = EscapeNoise(
            **self.arrays(self.count, "c", "delta_u"), history=history, merge_cohorts=self.merge_cohorts
        )
        return replace(super().resolve(name, read), escape=escape)
