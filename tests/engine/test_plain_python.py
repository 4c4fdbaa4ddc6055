"""The compiled loop against tests/reference.py, step by step on the same random draws."""

import numpy as np
import pytest
import reference
from support import GIF, RATE, SIMULATED, STP

import stprun
from stprun.engine import sampling

SEED = 3
pytestmark = pytest.mark.filterwarnings("ignore:.*too short for this reset")


class Draws:
    def __init__(self, name, purpose):
        self.stream = sampling.new_stream(SEED, 0, name, purpose)

    def __getattr__(self, distribution):
        return lambda *arguments: getattr(sampling, distribution)(self.stream, *arguments)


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
        populations["E"] = GIF | {"size": 260 if sparse else 45, "mu": "24 mV", "adaptation": adaptation}
        populations["E"] |= {"history": "30 ms", "v_reset": "5 mV"}
        populations["I"] = GIF | {"size": 20, "mu": "22 mV", "t_ref": "0.5 ms", "history": "11 ms"}
        connections |= {
            "EE": link("E", "E", 30, tau_s="3 ms", delay="1 ms", stp=STP | {"U": 0.5, "tau_f": "20 ms"}, **p),
            "EI": link("E", "I", 20, stp=STP | {"U0": 0.1}),
            "IE": link("I", "E", -8, tau_s="6 ms", **p),
            "XE": link("X", "E", 5),
            "out": {"source": "I", "stp": STP | {"tau_f": "0 ms"}},
        }
    settings = {"duration": "0.25 s", "dt": "0.5 ms", "seed": SEED, "levels": [level]}
    settings["counts"] = "gaussian" if gaussian else "discrete"
    return stprun.load_config(settings | {"populations": populations, "connections": connections})


CASES = [(level, {}) for level in SIMULATED]
CASES += [("micro", {"sparse": True}), ("mf1", {"gaussian": True}), ("mf2", {"gaussian": True})]


@pytest.mark.parametrize(("level", "options"), CASES, ids=str)
def test_every_step(level, options):
    config = network(level, **options)
    signals = {name: lambda _, each=each: each.mu.constant for name, each in config.populations.items()}
    signals["X"] = lambda step: 40.0 if step < 200 else 0.0 if step < 300 else 80.0
    with np.errstate(over="ignore"):
        expected = reference.run(config, level, signals, Draws)
    result = stprun.simulate(config)
    assert len(expected) == len(config.variables())
    for name, values in expected.items():
        assert np.any(values), name
        # A variance that is zero comes out as rounding noise of 1e-16, and its root enters the release.
        np.testing.assert_allclose(result[f"{level}/{name}"][0], values, rtol=2e-6, atol=1e-5, err_msg=name)
