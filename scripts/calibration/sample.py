"""Random networks of one to three populations. None is thrown away, whatever it does.

A population's `mu` aims at a rate, taking the others at theirs. That is a rough guess, and feedback often overrules it.
"""

import math
from typing import Any

import numpy as np

FAMILIES = {"gif": 240, "gif with spreads or noise": 80, "lif": 80}  # networks in a sample
V_TH = 15.0  # mV
LARGEST_JUMP = 5.0  # mV, of the potential at one input spike

Block = dict[str, Any]


def ms(value: float) -> str:
    return f"{value:.4g} ms"


def mv(value: float) -> str:
    return f"{value:.4g} mV"


class Draw:
    def __init__(self, seed: int, family: str, number: int) -> None:
        self.random = np.random.default_rng([seed, list(FAMILIES).index(family), number])
        self.is_lif, self.is_plain = family == "lif", family == "gif"
        self.has_spreads = not self.is_plain and self.chance(0.5 if self.is_lif else 0.8)
        self.is_sparse = self.chance(0.7 if self.is_lif else 0.5)

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def spreads(self, share: float = 0.2) -> bool:
        return self.has_spreads and self.chance(share)

    def even(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def log(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return math.exp(self.even(math.log(low), math.log(high)))

    def around(self, mean: float, unit: Any = float, most: float = math.inf) -> Any:
        """A positive number, or now and then a spread about it."""
        if not self.spreads():
            return unit(mean)
        limit = {} if most == math.inf else {"max": unit(most)}
        return {"kind": "lognormal", "mean": unit(mean), "sd": unit(mean * self.even(0.1, 0.8))} | limit

    def potential(self, mean: float, share: float, widest: float) -> Any:
        if not self.spreads(share):
            return mv(mean)
        sd = self.log(widest / 10, widest)
        if self.chance(0.5):
            return {"kind": "normal", "mean": mv(mean), "sd": mv(sd)}
        return {"kind": "uniform", "min": mv(mean - 3**0.5 * sd), "max": mv(mean + 3**0.5 * sd)}

    def population(self) -> tuple[Block, Block]:
        """Its keys but `mu`, and the numbers that its connections need."""
        size, rate, tau_m = round(self.log(30, 800)), self.log(2, 40), self.even(8, 30)
        t_ref, v_reset = int(self.random.integers(1, 6)), self.even(0, 12)
        terms = [(self.log(0.3, 8), self.log(20, 1000)) for _ in range(self.random.choice(3, p=[0.45, 0.4, 0.15]))]
        if not self.is_lif and self.chance(0.06):  # it bursts, from a high reset or a threshold that first falls
            terms = [(self.log(0.5, 3), self.log(100, 500))]
            if self.chance(0.5):
                v_reset = self.even(14, 20)
            else:
                terms.append((-self.log(1, 6), self.log(10, 50)))
        keys = {"model": "lif" if self.is_lif else "gif", "size": size, "tau_m": ms(tau_m), "t_ref": ms(t_ref)}
        keys |= {"v_reset": self.potential(v_reset, 0.2, 2), "v_th": self.potential(V_TH, 0.3, 2)}
        keys["adaptation"] = [{"jump": mv(jump), "tau": ms(tau)} for jump, tau in terms]

        threshold, given = V_TH + sum(jump / math.expm1(min(1000 / (rate * tau), 50)) for jump, tau in terms), 0.0
        if not self.is_lif:
            c, delta_u = self.log(5, 30), self.log(0.7, 5)
            keys |= {"c": f"{c:.4g} Hz", "delta_u": mv(delta_u)}
            threshold += delta_u * math.log(rate / c)
        if self.is_lif or (not self.is_plain and self.chance(0.4 if self.has_spreads else 1.0)):
            sigma = self.log(0.5, 6)
            threshold -= sigma * math.log(50 / rate) / 2.5
            if self.chance(0.5):
                keys["sigma"] = mv(sigma)
            else:
                weight = self.log(0.05, 1)
                given, tau_s = sigma**2 / weight, self.random.choice([0, 0.5, 2, 5])
                keys["background"] = [
                    {"rate": f"{given / weight / tau_m:.4g} kHz", "weight": mv(weight), "tau_s": ms(tau_s)}
                ]
        start = min(v_reset, threshold)
        mu = start + (threshold - start) / -math.expm1((t_ref - 1000 / rate) / tau_m) - given
        return keys, {"size": size, "rate": rate, "tau_m": tau_m / 1000, "mu": mu}

    def connection(self, source: Block, target: Block, excites: bool) -> Block:
        """It takes its mean input off the target's `mu`."""
        keys: Block = {"tau_s": ms(self.random.choice([0, 2, 5, 10]))}
        keys["delay"] = self.around(self.random.integers(1, 7) / 2, ms, 10)
        release, rate = 1.0, source["rate"]
        if self.chance(0.5):
            U, tau_d, tau_f = self.log(0.05, 0.8), self.log(50, 1000), self.log(20, 1000) * self.chance(0.7)
            keys["stp"] = {"U": self.around(U, most=1), "tau_d": self.around(tau_d, ms)}
            keys["stp"]["tau_f"] = self.around(tau_f, ms) if tau_f else "0 ms"
            if self.spreads():
                keys["stp"]["sites"] = round(self.log(1, 20))
            u = U * (1 + rate * tau_f / 1000) / (1 + U * rate * tau_f / 1000)
            release = u / (1 + u * rate * tau_d / 1000)
        mean_input = self.log(0.5, 8) if excites else -self.log(1, 20)
        summed_jumps = mean_input / (target["tau_m"] * rate)
        keys["coupling"] = mv(summed_jumps / release)
        target["mu"] -= mean_input
        if self.is_sparse:
            keys["in_degree"] = min(
                max(round(self.log(5, 200)), math.ceil(abs(summed_jumps) / LARGEST_JUMP)), source["size"]
            )
            if self.spreads(0.4):
                keys["wiring"] = str(self.random.choice(["random", "repeats"]))
        if self.spreads():
            keys["weight_spread"] = {"kind": "lognormal", "mean": 1, "sd": self.even(0.1, 1)}
        return keys


def network(seed: int, family: str, number: int) -> Block:
    """The populations and connections of a config."""
    draw = Draw(seed, family, number)
    names = "ABC"[: draw.random.choice([1, 2, 3], p=[0.35, 0.55, 0.1])]
    drawn, connections = {name: draw.population() for name in names}, {}
    for source in names:
        excites = draw.chance(0.5) if len(names) == 1 else source != "B"
        for target in names:
            if draw.chance(0.85):
                keys = draw.connection(drawn[source][1], drawn[target][1], excites)
                connections[source + target] = {"source": source, "target": target} | keys
    populations = {name: keys | {"mu": draw.potential(own["mu"], 0.4, 4)} for name, (keys, own) in drawn.items()}
    return {"populations": populations, "connections": connections}
