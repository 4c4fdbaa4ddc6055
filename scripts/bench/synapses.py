"""What a spike costs at a synapse at `micro`, for each kind of synapse. It is CPU time on one core."""

import sys
from collections.abc import Sequence
from statistics import median

import stprun
from scripts.bench.timing import REPEATS, is_selected, print_table, rounded, time_run

SIZE, IN_DEGREE, RATE = 1000, 200, 20  # the rate is in Hz
STP = {"U": 0.3, "tau_d": "200 ms", "tau_f": "50 ms"}
KINDS: dict[str, dict[str, object] | None] = {
    "static": None,
    "plastic, with one state for each source neuron": dict(STP),
    "plastic, each with its own `U` and so its own state": STP | {"U": {"kind": "uniform", "min": 0.2, "max": 0.4}},
}
KINDS |= {f"plastic with `sites: {sites}`": STP | {"sites": sites} for sites in (1, 5, 20, 100, 10**6)}


def feedforward_network(stp: dict[str, object] | None) -> stprun.Config:
    """Return Poisson neurons that drive silent ones, so that the synapses are nearly all of the work."""
    source = {"model": "poisson", "size": SIZE, "rate": f"{RATE} Hz"}
    target = {"model": "lif", "size": SIZE, "tau_m": "20 ms", "mu": "0 mV", "t_ref": "2 ms"}
    target |= {"v_reset": "0 mV", "v_init": "0 mV", "v_th": "15 mV"}
    connection = {"source": "source", "target": "target", "in_degree": IN_DEGREE, "weight": "0.1 mV", "stp": stp}
    settings = {"duration": "4 s", "warmup": "0 s", "dt": "0.5 ms", "seed": 1, "levels": ["micro"]}
    settings |= {"record": {"bin": "10 ms", "traces": False}}
    network = {"populations": {"source": source, "target": target}, "connections": {"synapses": connection}}
    return stprun.load_config(settings | network)


def row(title: str, repeats: int) -> list[str]:
    runs = [time_run(feedforward_network(KINDS[title]), "micro") for _ in range(repeats)]
    if runs[0].result["micro/target/A_mean"]:
        sys.exit(f"error: the targets of the synapses that are {title} should be silent")
    arrivals = SIZE * IN_DEGREE * RATE  # in a second
    return [title, rounded(1e9 * median(run.cost for run in runs) / arrivals, 2)]


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    rows = (row(title, repeats) for title in KINDS if is_selected(title, words))
    print_table(["synapses", "cost of a spike at a synapse (ns)"], rows)
