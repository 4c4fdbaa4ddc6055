"""The keys of a connection: its two ends, its wiring, its weights, and its synapses."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from stprun.errors import shorten, suggest
from stprun.keys import fields
from stprun.keys.blocks import fail, key, missing
from stprun.keys.fields import Amount
from stprun.keys.matrices import PerPair, dimension_of, refuse_pairs, resolve_matrix
from stprun.keys.paths import KeyPath, Problem
from stprun.keys.scope import Scope
from stprun.keys.spreads import AnySpread, OrSpread, Spread, resolve_parameter
from stprun.models.receptors import ReceptorKeys
from stprun.models.stp import Stp
from stprun.network import synapses
from stprun.network.distributions import Distribution, Parameter
from stprun.network.populations import Neurons, PoissonSource, Population, RateUnits
from stprun.network.tree import Array
from stprun.units import LARGEST, found

# With `weight`, p times the size of the source is rounded only if that changes the drive by no more than this share.
_ROUNDING_TOLERANCE = 0.01


def _one_population(value: object) -> str:
    if isinstance(value, list):
        raise ValueError("a connection has one source and one target; write a connection for each")
    return fields.text(value)


def _connecting(value: object) -> object:
    if fields.number(value) <= 0:
        raise ValueError(f"{shorten(value)} connects nothing; use a value above 0, or set the coupling to 0")
    return value


def _only_spread(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError(
            f"expected a distribution, found {found(value)}; write one like {{kind: lognormal, mean: 1, sd: 0.5}}"
        )
    return value


_End = Annotated[fields.Text, BeforeValidator(_one_population)]


class Connection(ReceptorKeys):
    """The synapses from one population onto another."""

    source: _End = key("The population whose spikes it carries.")
    target: _End | None = key(
        "The population that it drives, which can't be `poisson` or `recorded`. Without a target the connection is a "
        "readout: it has one synapse for each source neuron, is recorded, and drives nothing.",
        None,
    )
    coupling: PerPair[Amount] | None = key(
        "The in-degree times the weight (mV, pA or nS, or a plain number onto `rate` units), which stays fixed when a "
        "size changes. A target needs `coupling` or `weight`.",
        None,
    )
    weight: PerPair[Amount] | None = key(
        "The effect of one spike. In mV it is the voltage step when `tau_s` is 0. With `tau_s` > 0 the same charge "
        "arrives slowly, so the peak is lower: 0.63 × `weight` for `tau_s` 5 ms and `tau_m` 20 ms. In pA or nS it is "
        "the jump of a current or a conductance. In mV or pA it is negative for inhibition. STP multiplies it by u·x.",
        None,
    )
    weight_spread: Annotated[AnySpread, BeforeValidator(_only_spread)] | None = key(
        "[A distribution](config.md#distributions) of factors, by which the weights of single synapses differ.", None
    )
    p: PerPair[Annotated[fields.Probability, BeforeValidator(_connecting)]] = key(
        "The connection probability: the fraction of the source's neurons from which a target neuron gets input. A "
        "neuron can connect to itself.",
        1,
    )
    in_degree: PerPair[Annotated[fields.Real, BeforeValidator(_connecting)]] | None = key(
        "The number of inputs of each target neuron, in place of `p`.", None
    )
    wiring: Literal["fixed", "random", "repeats"] = key(
        "How the synapses are drawn. With `fixed`, each neuron has the same number of distinct inputs: p·N, rounded "
        "and at least 1. Where rounding would change the drive of a `weight` by over 1 %, each neuron has the whole "
        "number below or above p·N, so that the mean is p·N. With `random`, each pair is connected at most once, "
        "independently. With `repeats`, each of the mean number of synapses joins two random neurons, so that a pair "
        "can have several. With these two the in-degree is a mean, and may be a fraction.",
        "fixed",
    )
    delay: OrSpread[fields.Time] | None = key(
        "The time (ms) from a spike to its arrival, in whole steps. It is at least one step, which is the default. It "
        "may be a distribution, whose values are rounded to steps.",
        None,
    )
    stp: Stp | None = key("[Short-term plasticity](models/stp.md). Without it each spike releases 1.", None)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        problems: list[Problem] = []
        if self.coupling is not None and self.weight is not None:
            problems.append((("weight",), "coupling is given too; keep one (it is the in-degree times the weight)"))
        if self.target is not None and not self.given("coupling", "weight"):
            problems.append(((), missing("coupling", 'add it, or give "weight"')))
        if self.in_degree is not None and self.p != 1:
            text = "p is given too; keep one (the in-degree is p times the size of the source)"
            problems.append((("in_degree",), text))
        if self.target is None:
            for name in self.wiring_keys:
                text = f"a readout has one synapse for each source neuron; leave {name} out, or add a target"
                problems.append(((name,), text))
        for name in ReceptorKeys.model_fields:
            if isinstance(getattr(self, name), tuple):
                text = "a connection has one value of this for all members; write a connection for each value"
                problems.append(((name,), text))
        if problems:
            fail(problems)
        return self

    @property
    def wiring_keys(self) -> list[str]:
        """The keys that make it differ from equal synapses between all pairs of neurons."""
        changed = {"p": self.p != 1, "wiring": self.wiring != "fixed"}
        return [name for name in changed if changed[name]] + self.given("in_degree", "weight_spread")

    def with_defaults(self, dt: float) -> Self:
        """Return a copy in which `delay` and `stp.U0` are filled in."""
        stp = self.stp
        if stp and stp.U0 is None:
            stp = stp.model_copy(update={"U0": stp.U})
        return self.model_copy(update={"delay": self.delay or dt, "stp": stp})

    def resolve(self, name: str, scope: Scope, populations: Mapping[str, Population]) -> synapses.Connection | None:
        """Return the connection as arrays, or None if an end is wrong."""
        unknown = [end for end in self.given("source", "target") if getattr(self, end) not in populations]
        for end in unknown:
            written = getattr(self, end)
            scope.report(end, f"no population is named {found(written)}; {suggest(written, populations)}")
        if unknown:
            return None
        scope = scope.along(populations[self.source].labels)
        stp = self.stp.resolve(scope.at("stp")) if self.stp else None
        delay = self._delay(scope)
        projection = None if self.target is None else self._projection(scope, populations, self.target, delay)
        return synapses.Connection(
            name=name, source=list(populations).index(self.source), stp=stp, projection=projection
        )

    def _delay(self, scope: Scope) -> Parameter:
        if self.delay is None:
            return scope.full(scope.dt)
        if isinstance(self.delay, Spread):
            return resolve_parameter(scope.in_unit("time"), self, "delay", 0.0)
        return scope.steps(self, "delay", at_least=1)

    def _projection(
        self, sources: Scope, populations: Mapping[str, Population], target_name: str, delay: Parameter
    ) -> synapses.Projection | None:
        source, target = populations[self.source], populations[target_name]
        if not isinstance(target, Neurons | RateUnits):
            way_out = "aim at another population, or leave `target` out for a readout"
            sources.report("target", f"a {target.kind} population takes no input; {way_out}")
            return None
        scope = sources.along(target.labels)
        source_sizes = np.repeat(source.size.reshape(scope.n_points, -1), scope.n_members, axis=0)  # as a matrix
        in_degree = self._in_degree(scope, sources, source_sizes)

        name = "coupling" if self.weight is None else "weight"
        if isinstance(target, Neurons):
            scope = scope.in_unit(self.weight_dimension(dimension_of(getattr(self, name))))
        written = resolve_matrix(scope, sources, self, name)
        receptor, factor = self.resolve_receptor(scope, name, written, getattr(target, "c_m", None))
        weight = written * factor[:, None]
        if name == "coupling":
            weight /= np.where(in_degree, in_degree, 1.0)
        if isinstance(target, RateUnits):
            self._require_common_input(scope, source, (in_degree > 0) & (in_degree < source_sizes), receptor)

        weight_factor = resolve_parameter(sources, self, "weight_spread", 0.0) if self.weight_spread else None
        assert weight_factor is None or isinstance(weight_factor, Distribution)
        return synapses.Projection(
            target=list(populations).index(target_name),
            receptor=receptor,
            weight=weight,
            in_degree=in_degree * (weight != 0),
            wiring=self.wiring,
            weight_factor=weight_factor,
            delay=delay,
        )

    def _in_degree(self, scope: Scope, sources: Scope, source_sizes: Array) -> Array:
        """Return the mean number of inputs of a target neuron from each member of the source."""
        if self.in_degree is not None:
            in_degree = resolve_matrix(scope, sources, self, "in_degree", 0.0, LARGEST)
            if self.wiring != "repeats":
                text = "{:g} is more than the {:,.0f} neurons of the source; lower it, or use `wiring: repeats`"
                refuse_pairs(scope, "in_degree", in_degree > source_sizes, text, in_degree, source_sizes)
            if self.wiring == "fixed":
                text = "{:g} is not a whole number; round it, or use `wiring: random`"
                refuse_pairs(scope, "in_degree", in_degree % 1 > 0, text, in_degree)
            return in_degree
        mean = resolve_matrix(scope, sources, self, "p", 0.0, 1.0) * source_sizes
        if self.wiring != "fixed" or self.p == 1:
            return mean
        rounded = np.maximum(np.rint(mean), mean > 0)
        if self.weight is None:  # a coupling is shared out among any number of inputs
            return rounded
        return np.where(np.abs(rounded - mean) <= _ROUNDING_TOLERANCE * mean, rounded, mean)

    def _require_common_input(
        self, scope: Scope, source: Population, is_sparse: NDArray[np.bool_], receptor: synapses.Receptor
    ) -> None:
        """Refuse what would give the neurons of rate units different inputs, or pass spikes through their transfer."""
        cause = "all neurons of a rate unit get the same input"
        name = "p" if self.in_degree is None else "in_degree"
        refuse_pairs(scope, name, is_sparse, f"{cause}, so it can't be wired sparsely; leave {name} out")
        if self.wiring == "repeats":
            scope.report("wiring", f"{cause}, so it can't be wired at random; leave wiring out")
        spreads: list[KeyPath] = [
            (name,) for name in ("weight_spread", "delay") if isinstance(getattr(self, name), Spread)
        ]
        if self.stp:
            spreads += [
                ("stp", name) for name in ("U", "tau_d", "tau_f") if isinstance(getattr(self.stp, name), Spread)
            ]
            if self.stp.sites is not None:
                scope.report(("stp", "sites"), f"{cause}, so its synapses can't release at random; leave sites out")
        for path in spreads:
            scope.report(path, f"{cause}, so its synapses can't differ; use no distribution here")
        if not isinstance(source, RateUnits | PoissonSource):
            text = f"the unfiltered spikes of {source.name} would pass through the transfer of rate units"
            scope.refuse("tau_s", receptor.tau_s == 0, f"{text}; give a tau_s above 0, such as 5 ms")
