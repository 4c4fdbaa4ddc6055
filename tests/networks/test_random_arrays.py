"""Random networks that combine features. An array is its members written out, and threads change nothing.

Each network has a source array S and a target array T. A member's parameters are drawn one by one, so the same numbers
can be written as an array or as plain populations.
"""

import numpy as np
import pytest
from network_helpers import long
from support import assert_agrees, assert_same

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

# For each model, the range and the unit of its keys.
LEAKY = {"tau_m": (10, 30, "ms"), "t_ref": (2, 5, "ms"), "v_reset": (0, 8, "mV"), "v_th": (14, 16, "mV")}
MODELS = {
    "lif": LEAKY | {"mu": (12, 20, "mV"), "sigma": (2, 5, "mV")},
    "gif": LEAKY | {"mu": (14, 22, "mV"), "c": (5, 20, "Hz"), "delta_u": (2, 5, "mV")},
    "adex": {
        **{"c_m": (150, 300, "pF"), "g_l": (8, 15, "nS"), "e_l": (-66, -60, "mV"), "current": (170, 260, "pA")},
        **{"v_th": (-52, -50, "mV"), "delta_t": (1, 2, "mV"), "v_peak": (-40, -30, "mV"), "v_reset": (-65, -56, "mV")},
        **{"a": (0, 2, "nS"), "b": (5, 40, "pA"), "tau_w": (50, 100, "ms"), "sigma": (3, 6, "mV")},
    },
}
SEEDS = [*range(3), *(long(seed) for seed in range(3, 24))]


def written(numbers, member):
    """Return keys for one member, or for all if `member` is None. `numbers` has each key's values and unit."""
    return {
        key: {"kind": "each", "values": values, "unit": unit} if member is None else f"{values[member]} {unit}"
        for key, (values, unit) in numbers.items()
    }


class RandomNetwork:
    def __init__(self, seed):
        self.seed, self.random = seed, np.random.default_rng(seed)
        names = list(MODELS)
        self.models = {"S": names[seed % 3], "T": names[(seed + seed // 3) % 3]}
        self.sizes = {name: self.random.integers(200, 1500, self.random.integers(2, 4)).tolist() for name in "ST"}
        self.numbers = {name: self.draw(MODELS[self.models[name]], name) for name in "ST"}
        self.spread = {name: self.random.random() < 0.4 for name in "ST"}
        self.plasticity = self.draw({"tau_d": (50, 200, "ms"), "tau_f": (20, 200, "ms")}, "S")
        self.has_stp, self.sites = self.random.random() < 0.7, self.random.choice([0, 0, 2])
        self.delays = self.draw({"delay": (1, 4, "ms")}, "S")
        self.tau_s = f"{self.random.integers(6)} ms"
        self.wiring = str(self.random.choice(["fixed", "random", "repeats"]))
        shape = len(self.sizes["T"]), len(self.sizes["S"])
        self.in_degree, self.weight = self.random.integers(20, 100, shape), self.random.uniform(-0.2, 0.3, shape)

    def draw(self, ranges, population):
        """Times are whole ms, so that they lie on the grid."""
        count = len(self.sizes[population])
        return {
            key: (self.random.uniform(low, high, count).round(0 if unit == "ms" else 2).tolist(), unit)
            for key, (low, high, unit) in ranges.items()
        }

    def population(self, name, member):
        keys, sizes = written(self.numbers[name], member), self.sizes[name]
        if self.spread[name]:
            keys["v_th"] = {"kind": "normal", "mean": keys["v_th"], "sd": "0.5 mV"}
        size = {"members": len(sizes), "size": {"kind": "each", "values": sizes}}
        return {"model": self.models[name]} | keys | (size if member is None else {"size": sizes[member]})

    def connection(self, target, source):
        keys = {"wiring": self.wiring, "tau_s": self.tau_s} | written(self.delays, source)
        if self.has_stp:
            keys["stp"] = {"U": 0.4, "sites": int(self.sites) or None} | written(self.plasticity, source)
        if source is None:
            weight = {"kind": "matrix", "values": self.weight.tolist(), "unit": "mV"}
            in_degree = {"kind": "matrix", "values": self.in_degree.tolist()}
            return keys | {"source": "S", "target": "T", "weight": weight, "in_degree": in_degree}
        numbers = {"weight": f"{self.weight[target, source]} mV", "in_degree": int(self.in_degree[target, source])}
        return keys | {"source": f"S{source}", "target": f"T{target}"} | numbers

    def config(self, populations, connections, **settings):
        run = {"duration": "0.5 s", "warmup": "1 s", "dt": "0.5 ms", "population_dt": "1 ms", "seed": self.seed}
        run |= {"record": {"bin": "10 ms"}, "check": False} | settings
        return stprun.load_config(run | {"populations": populations, "connections": connections})

    def as_arrays(self, **settings):
        populations = {name: self.population(name, None) for name in "ST"}
        return self.config(populations, {"ST": self.connection(None, None)}, **settings)

    def written_out(self, target, **settings):
        """Return one member of T, without its siblings, and all members of S."""
        sources = range(len(self.sizes["S"]))
        populations = {f"S{j}": self.population("S", j) for j in sources} | {f"T{target}": self.population("T", target)}
        return self.config(populations, {f"from_{j}": self.connection(target, j) for j in sources}, **settings)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_noise_a_member_of_an_array_equals_its_own_population(seed):
    network = RandomNetwork(seed)
    arrays = stprun.simulate(network.as_arrays(levels=["macro2"]))
    assert arrays["macro2/T/A_mean"].max() > 1
    for target in range(len(network.sizes["T"])):
        alone = stprun.simulate(network.written_out(target, levels=["macro2"]))
        np.testing.assert_allclose(arrays["macro2/T/A"][0, target], alone[f"macro2/T{target}/A"][0], rtol=2e-3)


@pytest.mark.parametrize("level", ["micro", "mf2_age"])
@pytest.mark.parametrize("seed", SEEDS)
def test_with_noise_it_has_the_same_rate(seed, level):
    """Each seed draws other wiring and other neurons, so the scatter over seeds is the whole error."""
    network, settings = RandomNetwork(seed), {"levels": [level], "sweep": {"seed": {"seed": list(range(10))}}}
    if stprun.simulate(network.as_arrays(levels=["macro2"]))["macro2/T/A_mean"][0] < 1:
        settings["duration"] = "8 s"  # for enough spikes
    in_array = stprun.sweep(network.as_arrays(**settings))[f"{level}/T/A_mean"][:, 0]
    alone = stprun.sweep(network.written_out(0, **settings))[f"{level}/T0/A_mean"]
    error = np.sqrt((in_array.var(ddof=1) + alone.var(ddof=1)) / 10)
    assert_agrees(in_array.mean(), alone.mean(), error, precision=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_number_of_jobs_changes_nothing(seed, monkeypatch):
    monkeypatch.setattr("stprun.engine.cost._THREADS_FROM", 0)
    for trials in (1, 3):
        config = RandomNetwork(seed).as_arrays(levels=["micro", "mf2_age"], trials=trials, warmup="0 s")
        assert_same(stprun.simulate(config, jobs=2), stprun.simulate(config, jobs=1))
