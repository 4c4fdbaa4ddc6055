"""Run a job from `neurolib_job.py` in neurolib's ALN model: run_neurolib.py JOB.json ANSWER.json."""

import json
import sys
import time
import timeit
from pathlib import Path
from typing import Any

import numpy as np
from neurolib.models.aln import ALNModel

Job = dict[str, Any]


def simulate(job: Job) -> Job:
    model = ALNModel(seed=job["seed"])
    model.params.update(job["params"] | {"dt": job["dt"], "duration": job["warmup"]})
    # Its random start is a share of open synapses, which would be a huge input for synapses that hardly saturate.
    for name in ("seem", "seim", "siem", "siim", "seev", "seiv", "siev", "siiv"):
        model.params[f"{name}_init"] = np.zeros(1)
    model.run()  # this compiles

    model.params["duration"] = job["warmup"] + job["duration"]
    # The fastest run counts, since the first ones also wait for fresh memory for their traces.
    times = timeit.repeat(model.run, timer=time.process_time, repeat=5, number=1)
    seconds = min(times) * job["duration"] / model.params["duration"]
    warmup_steps, bin_steps = round(job["warmup"] / job["dt"]), round(job["bin"] / job["dt"])
    activity = {
        name: rates[0, warmup_steps:].reshape(-1, bin_steps).mean(axis=1).tolist()
        for name, rates in (("E", model.rates_exc), ("I", model.rates_inh))
    }
    return {"seconds": seconds, "A": activity}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(simulate(json.loads(Path(sys.argv[1]).read_text()))))
