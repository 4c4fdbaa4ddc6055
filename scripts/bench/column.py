"""The microcircuit at full scale: `mf2_age` beside `micro`, and two threads beside one. It needs 3 GB."""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np

import stprun
from scripts.bench.timing import command, example, print_table
from stprun.engine.batch import Batch

REPEATS = 2
STP = {"U": 0.5, "tau_d": "100 ms", "tau_f": "50 ms"}
# The level, the synapses, the threads, and the simulated seconds.
CASES = {
    "`micro`": ("micro", None, 1, 3),
    "`micro`, `--jobs 2`": ("micro", None, 2, 3),
    "`mf2_age`": ("mf2_age", None, 1, 10),
    "`mf2_age` with STP": ("mf2_age", STP, 1, 10),
}


def _steps_alone(config: stprun.Config, jobs: int) -> tuple[float, stprun.Result]:
    """The seconds from the first step to the end of `simulate`."""
    started: list[float] = []
    run = Batch.run
    with mock.patch.object(Batch, "run", lambda *given: started.append(time.perf_counter()) or run(*given)):
        result = stprun.simulate(config, jobs=jobs)
    return time.perf_counter() - started[0], result


def main() -> None:
    costs, results = defaultdict(list), {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "c.yaml").write_text(example("microcircuit", {"levels": ["micro"], "duration": "10 ms"}).to_yaml())
        built, megabytes = command("simulate", Path(folder, "c.yaml"), "-o", Path(folder, "r.h5"))
    for _ in range(REPEATS):
        for title, (level, stp, jobs, duration) in CASES.items():
            changes = {"levels": [level], "duration": f"{duration} s", "parameters.stp": stp}
            seconds, results[title] = _steps_alone(example("microcircuit", changes), jobs)
            costs[title].append(seconds / duration)
    one, two = (results[title] for title in list(CASES)[:2])
    if not all(np.array_equal(one[name], two[name]) for name in one):
        sys.exit("error: two threads gave other arrays than one")
    first, *_ = cost = [median(each) for each in costs.values()]
    rows = ([title, f"{each:.3g}", f"{first / each:.3g}"] for title, each in zip(CASES, cost, strict=True))
    print_table(["level", "s for a simulated second", "times faster than `micro`"], rows)
    print(f"The command wires it in {built:.0f} s, and takes {megabytes:,.0f} MB.")
