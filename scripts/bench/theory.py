"""How long the theory takes: python -m scripts.bench.theory

Every repeat starts with empty caches. Imports are left out: they are the start-up of any command.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median

import stprun
from scripts.bench.timing import print_table
from stprun import examples
from stprun.config.load import Config
from stprun.theory import operating_point

REPEATS = 3
_LONG = 2.0  # s; such work runs twice, as the first time may compile


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(REPEATS):
        for name, module in list(sys.modules.items()):
            for each in vars(module).values() if name.startswith("stprun.theory.") else ():
                getattr(each, "cache_clear", lambda: None)()
        operating_point.remembered.clear()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
        if len(times) > 1 and min(times) > _LONG:
            return min(times)
    return median(times)


def _example(name: str) -> Config:
    return stprun.load_config(examples.path(name))


def main() -> None:
    def grid(level: str) -> Callable[[], object]:
        return partial(stprun.sweep, _example("closure_error").replace({"levels": [level]}), jobs=1)

    def linear(config: Config) -> Callable[[], object]:
        return partial(stprun.simulate, config.replace({"levels": ["linear"]}))

    warnings.simplefilter("ignore", stprun.StprunWarning)
    ring = _example("replay_ring").replace({"populations.ring.size": 10**6, "record": {"bin": "10 ms"}})
    lateral = {"delay": "1 ms", "tau_s": "2 ms", "stp.tau_f": "50 ms"}  # 1,500 variables, the most that linear takes
    largest = ring.replace(
        {"populations.ring.mu": "-2 mV"} | {f"connections.lateral.{k}": v for k, v in lateral.items()}
    )
    cases = [
        ("`analyze`, Fig. 6", partial(stprun.analyze, _example("population_spikes"))),
        ("`analyze`, Fig. 7", partial(stprun.analyze, _example("up_down_states"))),
        ("`analyze`, Fig. 8", partial(stprun.analyze, _example("gif_network"))),
        ("`analyze`, branches of Fig. 6", partial(stprun.analyze, _example("bifurcation_population_spikes"))),
        ("`analyze`, branches of Fig. 7", partial(stprun.analyze, _example("bifurcation_up_down"))),
        ("`analyze`, a ring of 100", partial(stprun.analyze, ring)),
        ("`analyze`, the same from a start", partial(stprun.analyze, ring, start={"ring": 0.1})),
        ("`linear`, the same", linear(ring)),
        ("`analyze` from a start, with delays and facilitation", partial(stprun.analyze, largest, start={"ring": 0.1})),
        ("`linear`, that ring", linear(largest)),
        ("`analyze`, the microcircuit", partial(stprun.analyze, _example("microcircuit"))),
        ("`exact`, the 338 points of Fig. 4, one job", grid("exact")),
        ("`linear`, the same", grid("linear")),
    ]
    print_table(["task", "time"], ([title, f"{_seconds(work):.2f} s"] for title, work in cases))


if __name__ == "__main__":
    main()
