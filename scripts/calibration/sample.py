"""Random networks of one to three populations. None is thrown away, whatever it does.

Each population gets a target rate, and its `mu` is set as if all others fired at theirs. That is a rough guess, which
feedback often overrules.

To add a family, subclass `Sampler` and list it in `FAMILIES`. `neurons` draws the keys of a model, and `strength` those
of a connection's weight.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Block = dict[str, Any]

SIZES = 30, 8000  # of a population
V_TH = 15.0  # mV above rest
V_TYPICAL = 10.0  # mV above rest, of a neuron that fires
E_L, C_M = -65.0, 200.0  # mV and pF, of the networks in physical units
LARGEST_JUMP = 5.0  # mV, of the potential at one input spike
MAX_IN_DEGREE = 500  # of a connection whose synapses differ, and so are simulated one by one


def ms(value: float) -> str:
    return f"{value:.4g} ms"


def mv(value: float) -> str:
    return f"{value:.4g} mV"


@dataclass
class Population:
    """What is drawn for a population before its model's keys."""

    size: int
    rate: float  # Hz, the target
    tau_m: float  # ms
    mu: float = 0.0  # mV, the drive that should give that rate


class Sampler:
    """Draws one network of GIF neurons that are all alike."""

    spread_chance = 0.0  # that a network has distributions of parameters, release sites or unequal in-degrees
    sparse_chance = 0.5
    rest = 0.0  # mV

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.has_spreads = self.chance(self.spread_chance)
        self.is_sparse = self.chance(self.sparse_chance)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def varies(self, probability: float = 0.2) -> bool:
        """Decide whether one key differs between neurons or synapses."""
        return self.has_spreads and self.chance(probability)

    def uniform(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def log_uniform(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def positive(self, mean: float, unit: Callable[[float], Any] = float, limit: float | None = None) -> Any:
        """Return a positive value, or now and then a distribution with that mean."""
        if not self.varies():
            return unit(mean)
        distribution = {"kind": "lognormal", "mean": unit(mean), "sd": unit(mean * self.uniform(0.1, 0.8))}
        return distribution if limit is None else distribution | {"max": unit(limit)}

    def potential(self, mean: float, probability: float, widest: float) -> Any:
        """Return a potential, or with some probability a distribution whose sd is up to `widest` (mV)."""
        if not self.varies(probability):
            return mv(mean)
        sd = self.log_uniform(widest / 10, widest)
        if self.chance(0.5):
            return {"kind": "normal", "mean": mv(mean), "sd": mv(sd)}
        return {"kind": "uniform", "min": mv(mean - 3**0.5 * sd), "max": mv(mean + 3**0.5 * sd)}

    def network(self) -> Block:
        """Return the `populations` and `connections` of a config."""
        names = "ABC"[: self.random.choice([1, 2, 3], p=[0.35, 0.55, 0.1])]
        populations = {
            name: Population(round(self.log_uniform(*SIZES)), self.log_uniform(2, 40), self.uniform(8, 30))
            for name in names
        }
        blocks = {name: self.neurons(population) for name, population in populations.items()}
        connections = {}
        for source in names:
            excites = self.chance(0.5) if len(names) == 1 else source != "B"
            for target in names:
                if self.chance(0.85):
                    keys = self.connection(populations[source], populations[target], excites)
                    connections[source + target] = {"source": source, "target": target} | keys
        for name, population in populations.items():
            blocks[name] |= {"size": population.size} | self.drive(population)
        return {"populations": blocks, "connections": connections}

    def drive(self, population: Population) -> Block:
        """Return the keys of a population's constant input."""
        return {"mu": self.potential(population.mu, 0.4, 4)}

    def neurons(self, population: Population) -> Block:
        """Return the keys of a population's model, and set the `mu` that it would need without connections."""
        rate, t_ref = population.rate, int(self.random.integers(1, 6))
        v_reset, adaptation = self.reset_and_adaptation()
        keys = {
            "tau_m": ms(population.tau_m),
            "t_ref": ms(t_ref),
            "v_reset": self.potential(self.rest + v_reset, 0.2, 2),
            "v_th": self.potential(self.rest + V_TH, 0.3, 2),
            "adaptation": [{"jump": mv(jump), "tau": ms(tau)} for jump, tau in adaptation],
        }
        threshold = V_TH + sum(jump / math.expm1(min(1000 / (rate * tau), 50)) for jump, tau in adaptation)
        threshold += self.add_threshold(keys, rate)
        background_mean = 0.0
        if self.has_private_noise():
            sigma = self.log_uniform(0.5, 6)
            threshold -= sigma * math.log(50 / rate) / 2.5
            background_mean = self.add_noise(keys, sigma, population.tau_m)
        start = min(v_reset, threshold)
        charging = -math.expm1((t_ref - 1000 / rate) / population.tau_m)
        population.mu = start + (threshold - start) / charging - background_mean
        return keys

    def reset_and_adaptation(self) -> tuple[float, list[tuple[float, float]]]:
        """Return v_reset (mV), and the jump (mV) and time constant (ms) of each term of the threshold."""
        if self.chance(0.06):  # the neurons burst, from a high reset or from a threshold that first falls
            slow = self.log_uniform(0.5, 3), self.log_uniform(100, 500)
            if self.chance(0.5):
                return self.uniform(14, 20), [slow]
            return self.uniform(0, 12), [slow, (-self.log_uniform(1, 6), self.log_uniform(10, 50))]
        return self.uniform(0, 12), self.adaptation()

    def adaptation(self) -> list[tuple[float, float]]:
        count = self.random.choice(3, p=[0.45, 0.4, 0.15])
        return [(self.log_uniform(0.3, 8), self.log_uniform(20, 1000)) for _ in range(count)]

    def add_threshold(self, keys: Block, rate: float) -> float:
        """Add the model and its kind of threshold. Return how far above v_th (mV) it fires at this rate."""
        c, delta_u = self.log_uniform(5, 30), self.log_uniform(0.7, 5)
        keys |= {"model": "gif", "c": f"{c:.4g} Hz", "delta_u": mv(delta_u)}
        return delta_u * math.log(rate / c)

    def has_private_noise(self) -> bool:
        return False

    def add_noise(self, keys: Block, sigma: float, tau_m: float) -> float:
        """Add white noise or a background of this strength (mV). Return the mean input (mV) that comes with it."""
        if self.chance(0.5):
            keys["sigma"] = mv(sigma)
            return 0.0
        weight, tau_s = self.log_uniform(0.05, 1), self.random.choice([0, 0.5, 2, 5])
        keys["background"] = [
            {"rate": f"{(sigma / weight) ** 2 / tau_m:.4g} kHz", "weight": mv(weight), "tau_s": ms(tau_s)}
        ]
        return sigma**2 / weight

    def connection(self, source: Population, target: Population, excites: bool) -> Block:
        """Return the keys of a connection, and take its mean input off the target's `mu`."""
        keys: Block = {"delay": self.positive(self.random.integers(1, 7) / 2, ms, limit=10)}
        release = self.add_plasticity(keys, source.rate) if self.chance(0.5) else 1.0
        mean_input = self.log_uniform(0.5, 8) if excites else -self.log_uniform(1, 20)
        target.mu -= mean_input
        summed_jumps = 1000 * mean_input / (target.tau_m * source.rate)
        keys |= self.strength(summed_jumps / release, target)
        if self.varies():
            keys["weight_spread"] = {"kind": "lognormal", "mean": 1, "sd": self.uniform(0.1, 1)}
        if self.is_sparse:
            in_degree = max(round(self.log_uniform(5, 200)), math.ceil(abs(summed_jumps) / LARGEST_JUMP))
            keys["in_degree"] = min(in_degree, source.size)
            if self.varies(0.4):
                keys["wiring"] = str(self.random.choice(["random", "repeats"]))
        elif "lognormal" in str(keys) or "sites" in keys.get("stp", ()):
            keys["in_degree"] = min(MAX_IN_DEGREE, source.size)
        return keys

    def strength(self, coupling: float, target: Population) -> Block:
        """Return the keys of a connection whose inputs together move the target by `coupling` (mV) for each release."""
        return {"coupling": mv(coupling), "tau_s": ms(self.random.choice([0, 2, 5, 10]))}

    def add_plasticity(self, keys: Block, rate: float) -> float:
        """Add `stp`. Return the mean release at this rate (Hz)."""
        U, tau_d = self.log_uniform(0.05, 0.8), self.log_uniform(50, 1000)
        tau_f = self.log_uniform(20, 1000) if self.chance(0.7) else 0.0
        keys["stp"] = {
            "U": self.positive(U, limit=1),
            "tau_d": self.positive(tau_d, ms),
            "tau_f": self.positive(tau_f, ms) if tau_f else "0 ms",
        }
        if self.varies():
            keys["stp"]["sites"] = round(self.log_uniform(1, 20))
        u = U * (1 + rate * tau_f / 1000) / (1 + U * rate * tau_f / 1000)
        return u / (1 + u * rate * tau_d / 1000)


class VariedGifSampler(Sampler):
    """GIF neurons with distributed parameters, private noise, or both."""

    spread_chance = 0.8

    def has_private_noise(self) -> bool:
        return not self.has_spreads or self.chance(0.4)


class LifSampler(Sampler):
    """Noisy LIF neurons."""

    spread_chance = 0.5
    sparse_chance = 0.7

    def reset_and_adaptation(self) -> tuple[float, list[tuple[float, float]]]:
        return self.uniform(0, 12), self.adaptation()

    def add_threshold(self, keys: Block, rate: float) -> float:
        keys["model"] = "lif"
        return 0.0

    def has_private_noise(self) -> bool:
        return True


class ConductanceSampler(LifSampler):
    """LIF neurons in physical units, with a Poisson background and conductances."""

    rest = E_L
    conductance_chance = 1.0  # of a network; the others have currents

    def __init__(self, random: np.random.Generator) -> None:
        super().__init__(random)
        self.has_conductances = self.chance(self.conductance_chance)

    def neurons(self, population: Population) -> Block:
        keys = super().neurons(population)
        del keys["tau_m"]
        return keys | {"c_m": f"{C_M} pF", "g_l": f"{C_M / population.tau_m:.4g} nS", "e_l": mv(E_L)}

    def drive(self, population: Population) -> Block:
        """Return a current in place of `mu`."""

        def current(potential: str) -> str:
            return f"{float(potential.split()[0]) * C_M / population.tau_m:.4g} pA"

        mu = super().drive(population)["mu"]
        if isinstance(mu, str):
            return {"current": current(mu)}
        return {"current": {key: value if key == "kind" else current(value) for key, value in mu.items()}}

    def add_noise(self, keys: Block, sigma: float, tau_m: float) -> float:
        jump = self.log_uniform(0.05, 1)
        keys["background"] = [{"rate": f"{(sigma / jump) ** 2 / tau_m:.4g} kHz"} | self.receptor("weight", jump)]
        return sigma**2 / jump

    def strength(self, coupling: float, target: Population) -> Block:
        return self.receptor("coupling", coupling)

    def receptor(self, key: str, jump: float) -> Block:
        """Return the keys of an input whose charge would move a typical neuron by `jump` (mV)."""
        tau_s = self.random.choice([2, 5, 10])
        keys = {"tau_s": ms(tau_s)} | ({"tau_rise": ms(self.uniform(0.5, 2))} if self.chance(0.2) else {})
        current = jump * C_M / tau_s
        if not self.has_conductances:
            return keys | {key: f"{current:.4g} pA"}
        reversal = 0.0 if jump > 0 else -80.0
        return keys | {key: f"{current / (reversal - E_L - V_TYPICAL):.4g} nS", "reversal": mv(reversal)}


class AdExSampler(ConductanceSampler):
    """AdEx neurons, with currents or conductances."""

    conductance_chance = 0.6

    def adaptation(self) -> list[tuple[float, float]]:
        return []

    def neurons(self, population: Population) -> Block:
        keys = super().neurons(population)
        del keys["adaptation"]
        self.add_spike_onset(keys, population)
        if self.chance(0.7):
            a = self.uniform(0, 4) if self.chance(0.5) else 0.0
            b, tau_w = self.log_uniform(3, 60), self.log_uniform(30, 500)
            keys |= {"a": f"{a:.4g} nS", "b": f"{b:.4g} pA", "tau_w": ms(tau_w)}
            population.mu += (a * V_TYPICAL + b * population.rate * tau_w / 1000) * population.tau_m / C_M
        return keys

    def add_spike_onset(self, keys: Block, population: Population) -> None:
        """Add the model and the keys of its nonlinear term."""
        delta_t = self.log_uniform(0.5, 3)
        keys |= {"model": "adex", "delta_t": mv(delta_t), "v_peak": mv(self.uniform(-35, 0))}
        population.mu += delta_t


class IzhikevichSampler(AdExSampler):
    """Izhikevich neurons, which start to fire at the same input as the others."""

    def add_spike_onset(self, keys: Block, population: Population) -> None:
        del keys["g_l"]
        k = C_M / population.tau_m / V_TH
        v_th = self.potential(E_L + 2 * V_TH, 0.3, 2)
        keys |= {"model": "izhikevich", "k": f"{k:.4g} nS/mV", "v_th": v_th, "v_peak": mv(self.uniform(0, 35))}
        population.mu += V_TH * (0.2 + (2.5 * population.tau_m * population.rate / 1000) ** 2)  # its onset is slower


@dataclass(frozen=True)
class Family:
    name: str
    sampler: type[Sampler]
    count: int  # networks in a sample
    dt: float = 0.5  # ms
    levels: tuple[str, ...] = ("mf2", "mf2_age")

    def network(self, seed: int, number: int) -> Block:
        """Return one network. It doesn't change when families are added."""
        return self.sampler(np.random.default_rng([seed, zlib.crc32(self.name.encode()), number])).network()


FAMILIES = (
    Family("gif", Sampler, 240),
    Family("gif with spreads or noise", VariedGifSampler, 80),
    Family("lif", LifSampler, 80, dt=0.1),
    Family("lif with conductances", ConductanceSampler, 30, dt=0.1, levels=("mf2_age",)),
    Family("adex", AdExSampler, 30, dt=0.1, levels=("mf2_age",)),
    Family("izhikevich", IzhikevichSampler, 30, dt=0.1, levels=("mf2_age",)),
)
