"""What `stp.sites` costs at micro, beside synapses that each have a state but release without chance. One thread."""

from functools import partial
from typing import Any

import stprun
from scripts.bench.timing import in_turns, print_table

SIZE, INPUTS, RATE, SECONDS = 1000, 200, 20, 1
STP = {"U": 0.3, "tau_d": "200 ms", "tau_f": "50 ms"}
SITES = (1, 5, 20, 50, 100, 1000, 10**6)
SHARED, OWN = "one state for each neuron", "one for each synapse, from a spread of `U`"


def _config(stp: dict[str, Any]) -> stprun.Config:
    """Poisson neurons drive silent ones, so all cases have the same spikes, and little else to do."""
    target = {"model": "lif", "size": SIZE, "tau_m": "20 ms", "mu": "0 mV", "t_ref": "2 ms"}
    return stprun.load_config(
        {
            "duration": f"{SECONDS} s",
            "warmup": "0 s",
            "dt": "0.5 ms",
            "seed": 1,
            "levels": ["micro"],
            "populations": {
                "source": {"model": "poisson", "size": SIZE, "rate": f"{RATE} Hz"},
                "target": target | {"v_reset": "0 mV", "v_init": "0 mV", "v_th": "15 mV"},
            },
            "connections": {
                "synapses": {
                    "source": "source",
                    "target": "target",
                    "in_degree": INPUTS,
                    "weight": "0.1 mV",
                    "stp": stp,
                }
            },
            "record": {"bin": "10 ms", "traces": False},
        }
    )


def main() -> None:
    kinds = {SHARED: STP, OWN: STP | {"U": {"kind": "uniform", "min": 0.29, "max": 0.31}}}
    kinds |= {f"`sites: {sites}`": STP | {"sites": sites} for sites in SITES}
    runs = {title: partial(stprun.simulate, _config(stp), jobs=1) for title, stp in kinds.items()}
    releases = [run()["micro/synapses/y_mean"] for run in runs.values()]  # which also compiles
    if max(releases) > 1.05 * min(releases):
        raise SystemExit(f"error: the cases should release alike, but do so at {releases} Hz")
    seconds, arrivals = in_turns(runs), SIZE * INPUTS * RATE * SECONDS
    print_table(
        [f"{SIZE * INPUTS:,} synapses at {RATE} Hz", "ns for a spike at a synapse", "ratio"],
        ([title, f"{each / arrivals * 1e9:.1f}", f"{each / seconds[OWN]:.2f}"] for title, each in seconds.items()),
    )
