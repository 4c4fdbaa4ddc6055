"""Run the sample, and keep what each level gave, so that the checks can be judged again without simulating."""

import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scripts.calibration import sample
from stprun.config.inputs import Inputs
from stprun.config.load import load_config
from stprun.engine.batch import Batch, Block
from stprun.engine.build import Point
from stprun.engine.gauges import Reading
from stprun.engine.outputs import Wanted
from stprun.models.site import Fixed
from stprun.network import Variable
from stprun.run.plans import Plan, plans_of

LEVELS = ("mf2", "mf2_age")
SECONDS = {"gif": 30, "gif with spreads or noise": 12, "lif": 6}  # after the warm-up; a density costs far more
WARMUP = 2


@dataclass(frozen=True)
class Run:
    traces: dict[Variable, Any]  # A and the plastic y, in bins of 10 ms; none if it diverged
    gauges: dict[Variable, Reading]


def plans(seed: int, family: str, number: int) -> list[Plan]:
    timing = {"duration": f"{SECONDS[family]} s", "warmup": f"{WARMUP} s", "dt": "0.5 ms", "record": {"bin": "10 ms"}}
    config = sample.network(seed, family, number) | timing | {"levels": ["micro", *LEVELS]}
    return plans_of(load_config(config), Inputs())


def run(plan: Plan, seed: int) -> Run:
    network, timing = plan.subject.network, plan.subject.timing
    released = ((link.name, "y") for link in network.connections if link.stp)
    wanted = Wanted((*((group.name, "A") for group in network.groups), *released))
    batch = Batch([Point(network, Fixed(seed))], range(1), plan.level, timing, wanted, timing.bins, lambda *_: None)
    with np.errstate(all="ignore"):
        blocks = [item.values[0].astype(np.float32) for item in batch.run(lambda: 1) if isinstance(item, Block)]
    if any(batch.failures()):
        return Run({}, {})
    traces = {each: np.hstack(blocks)[lines.start] for each, lines in batch.lines.items()}
    return Run(traces, {name: Reading.of(values[None]) for name, values in batch.gauges().items()})


def kept(folder: Path, seed: int, family: str, number: int, plan: Plan) -> Run:
    """Runs it unless `folder` has it. Delete a level's files when that level has changed."""
    path = folder / plan.level.name / f"{seed} {family} {number}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(run(plan, 1000 * seed + number)))
    return pickle.loads(path.read_bytes())
