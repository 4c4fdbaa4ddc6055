"""The compiled loop against tests/reference.py, step by step on the same random draws."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import reference
from support import GIF, LIF, RATE, SIMULATED, STP

import stprun
from stprun.config.resolve import resolve, timing_of
from stprun.engine.context import QuenchedDraws
from stprun.engine.spiking import neurons, wiring
from stprun.jit import sampling, simd
from stprun.network.distributions import draw

SEED = 3
RECORD = {"neurons": 1, "neuron_traces": ["V"]}
pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")


class Draws:
    def __init__(self, name, purpose, index):
        self.streams, self.index = sampling.new_streams([(SEED, 0)], name, purpose, index + 1), index

    def count(self, mean):
        return sampling.poissons(self.streams, simd.simd_index(0), simd.broadcast(mean), False)[0]

    def two_uniforms(self):
        """The stream's next word, as the two numbers of 31 bits that neighbouring neurons get."""
        numbers, state = sampling.next_wide_uniforms(sampling.load_state(self.streams, [self.index]))
        sampling.store_state(self.streams, [self.index], state)
        return numbers.tolist()

    def __getattr__(self, distribution):
        return lambda *arguments: getattr(sampling, distribution)(self.streams, self.index, *arguments)


class Chance:
    """stprun's own random numbers. Other tests hold the wiring and the spreads to their distributions."""

    def __init__(self, config):
        self.network, self.timing, self.fixed = resolve(config), timing_of(config), QuenchedDraws(SEED)
        self.stream, self.each = cache(Draws), cache(self._each)

    def _draw(self, values, count, name, key):
        return draw(values, [int(count)], self.fixed.generator(name, key))

    def _each(self, name, key):
        model = self.network.population_of[name]
        if key != "mu":
            return self._draw(getattr(model, key), model.size[0], name, "v_init 0" if key == "v_init" else key)
        terms = enumerate(model.signal_distributions)
        return sum(
            (self._draw(term, model.size[0], name, f"mu {i}") - term.moments()[0] for i, term in terms),
            np.zeros(int(model.size[0])),
        )

    def synapses(self, name):
        link = next(each for each in self.network.connections if each.name == name)
        if not link.projection or self.network.is_uniform(link):
            return None
        drawn, sizes = (
            wiring.draw(self.network, link, self.timing.steps, self.fixed, lambda _: None),
            self.network.populations[link.projection.target].size,
        )
        sources, taps = np.divmod(np.repeat(np.arange(len(drawn.starts) - 1), np.diff(drawn.starts)), drawn.n_delays)
        delays, targets = drawn.shortest_delay + taps, drawn.targets
        own = [None] * len(targets)
        if link.stp and link.stp.is_heterogeneous:
            values = (
                self._draw(getattr(link.stp, key), len(targets), name, key).astype(np.float32)
                for key in ("U", "tau_d", "tau_f")
            )
            x_init = None if link.stp.x_init is None else link.stp.x_init[0]
            own = [
                SimpleNamespace(U=U, U0=U, tau_d=d, tau_f=f, u_init=None, x_init=x_init)
                for U, d, f in np.transpose(list(values)).tolist()
            ]
        weights = drawn.weights if len(drawn.weights) else np.full(len(targets), drawn.member_weight[0])
        return [
            SimpleNamespace(
                source=source, target=target if target < sizes[0] else None, weight=weight, delay=delay, stp=stp
            )
            for source, target, weight, delay, stp in zip(
                sources.tolist(), targets.tolist(), weights.tolist(), delays.tolist(), own, strict=True
            )
        ]


def link(source, target, coupling, **more):
    return {"source": source, "target": target, "coupling": f"{coupling} mV", **more}


def network(level, sparse=False, gaussian=False):
    steps = {"kind": "steps", "times": ["0 s", "0.1 s", "0.15 s"], "values": ["40 Hz", "0 Hz", "80 Hz"]}
    adaptation = [{"jump": "3 mV", "tau": "15 ms"}, {"jump": "-0.2 mV", "tau": "40 ms"}]
    softplus = {"kind": "softplus", "r0": "40 Hz", "beta": "0.4 /mV", "h0": "1 mV"}
    sigmoid = {"kind": "sigmoid", "r_max": "200 Hz", "beta": "0.3 /mV", "h0": "4 mV"}
    p = {"p": 0.3} if sparse else {}
    populations = {
        "X": {"model": "poisson", "size": 30, "rate": steps},
        "R": RATE | {"size": 21, "mu": "1 mV", "transfer": softplus},
        "S": RATE | {"size": 10, "transfer": sigmoid},
        "T": RATE | {"size": 10, "mu": "2 mV"},
    }
    connections = {
        "XR": link("X", "R", 12, tau_s="10 ms", stp=STP | {"U0": 0.05}, **p),
        "RS": link("R", "S", 9, delay="2 ms", stp=STP | {"tau_f": "0 ms"}),
        "ST": link("S", "T", -3, tau_s="3 ms", stp=STP | {"tau_d": "0 ms"}),
        "TR": link("T", "R", -2, tau_s="1 ms"),
    }
    if not gaussian:
        populations["E"] = GIF | {"size": 45, "mu": "24 mV", "adaptation": adaptation}
        populations["E"] |= {"history": "30 ms", "v_reset": "5 mV"}
        populations["I"] = GIF | {"size": 20, "mu": "22 mV", "t_ref": "0.5 ms", "history": "11 ms"}
        connections |= {
            "EE": link("E", "E", 30, tau_s="3 ms", delay="1 ms", stp=STP | {"U": 0.5, "tau_f": "20 ms"}, **p),
            "EI": link("E", "I", 20),
            "late": {"source": "E", "stp": STP | {"U0": 0.1}},
            "IE": link("I", "E", -8, tau_s="6 ms", **p),
            "XE": link("X", "E", 5),
            "out": {"source": "I", "stp": STP | {"tau_f": "0 ms"}},
        }
    settings = {"duration": "0.25 s", "dt": "0.5 ms", "seed": SEED, "levels": [level], "record": RECORD}
    settings |= {"warmup": "0 s", "counts": "gaussian" if gaussian else "discrete"}
    return stprun.load_config(settings | {"populations": populations, "connections": connections})


CASES = [(level, {}) for level in SIMULATED]
CASES += [("micro", {"sparse": True}), ("mf1", {"gaussian": True}), ("mf2", {"gaussian": True})]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("stprun.engine.spiking.blocks.BLOCK_SIZE", reference.BLOCK_SIZE)


def assert_every_step(config, level, signals, loose=()):
    with np.errstate(all="ignore"):
        expected = reference.run(config, level, signals, Chance(config))
    result = stprun.simulate(config)
    assert len(expected) >= len(config.variables())
    for name, values in expected.items():
        assert np.any(values), name
        # A variance that is zero comes out as rounding noise of 1e-16, and its root enters the release.
        tolerance = 2e-4 if name in loose else 2e-6
        np.testing.assert_allclose(result[f"{level}/{name}"].ravel(), values, rtol=tolerance, atol=1e-5, err_msg=name)


@pytest.mark.parametrize(("level", "options"), CASES, ids=str)
def test_every_step(level, options):
    config = network(level, **options)
    signals = {name: lambda _, each=each: each.mu.constant for name, each in config.populations.items()}
    signals["X"] = lambda step: 40.0 if step < 200 else 0.0 if step < 300 else 80.0
    assert_every_step(config, level, signals)


def test_every_step_of_neurons_and_synapses_that_differ(monkeypatch):
    monkeypatch.setattr(neurons, "_SINGLE_PRECISION_STEPS", (0, 0))

    def spread(kind, unit="", **numbers):
        return {"kind": kind} | {key: f"{value} {unit}".strip() for key, value in numbers.items()}

    background = [{"rate": "4 kHz", "weight": "0.2 mV", "tau_s": "2 ms"}, {"rate": "300 Hz", "weight": "-1 mV"}]
    populations = {
        "E": LIF
        | {"size": 32, "mu": ["6 mV", spread("uniform", "mV", min=0, max=8)], "background": background, "sigma": None}
        | {"v_th": spread("normal", "mV", mean=15, sd=1), "v_init": spread("uniform", "mV", min=0, max=14)}
        | {"v_reset": spread("normal", "mV", mean=5, sd=1), "adaptation": [{"jump": "2 mV", "tau": "30 ms"}]},
        "I": LIF | {"size": 16, "mu": "13 mV", "sigma": "3 mV", "t_ref": "0.5 ms", "v_init": "0 mV"},
        "R": RATE | {"size": 16, "sigma": "2 mV", "mu": "2 mV"},
    }
    stp = {"U": spread("uniform", min=0.1, max=0.7), "tau_d": spread("lognormal", "ms", mean=80, sd=40), "x_init": 0.5}
    differing = {"weight_spread": spread("lognormal", mean=1, sd=0.5), "delay": spread("uniform", "ms", min=0, max=4)}
    connections = {
        "EE": link(
            "E", "E", 20, in_degree=2.5, wiring="repeats", stp=stp | {"tau_f": "50 ms"}, tau_s="2 ms", **differing
        ),
        "EI": link("E", "I", 15, p=0.3, wiring="random", stp=STP | {"u_init": 0.6, "x_init": 0.7}, **differing),
        "IE": link("I", "E", -10, in_degree=4, tau_s="5 ms", delay="1.5 ms"),
        "ER": link("E", "R", 5),
        "II": link("I", "I", -6, in_degree=9, stp=STP | {"U": 0.4, "tau_d": "50 ms", "sites": 3}),
    }
    settings = {"duration": "0.25 s", "dt": "0.5 ms", "seed": SEED, "levels": ["micro"], "record": RECORD}
    config = stprun.load_config(settings | {"populations": populations, "connections": connections})
    signals = {"E": lambda _: 10.0, "I": lambda _: 13.0, "R": lambda _: 2.0}
    # The means of synapses that differ decay on a ladder of rates.
    assert_every_step(config, "micro", signals, loose=[f"{name}/{each}" for name in ("EE", "II") for each in "uxR"])
