"""Write a run, a sweep and an analysis in the current format: python -m scripts.write_format_files FOLDER

Those in tests/results/formats are never rewritten once released. The neurons fire like clocks; tests know when.
"""

import sys
from pathlib import Path

import numpy as np

import stprun
from stprun.results.spec import FORMAT_VERSION

STP = {"U": 0.5, "tau_d": "20 ms", "tau_f": "0 ms"}
ARRAY = {"members": ["left", "right"], "size": {"kind": "each", "values": [2, 3]}, "tau_m": "10 ms"}
# V passes 15 mV after 6.9 ms, so they fire in the step from 6 ms, and with t_ref every 9 ms from then on.
CLOCKS = ARRAY | {"model": "lif", "mu": "30 mV", "t_ref": "3 ms", "v_reset": "0 mV", "v_th": "15 mV"}
RATES = ARRAY | {"model": "poisson_rate", "mu": {"kind": "each", "values": [0, 1], "unit": "mV"}}
RATES |= {"transfer": {"kind": "exponential", "r0": "10 Hz", "beta": "1 /mV"}}
RECORD = {
    "bin": "5 ms",
    "psd_window": "20 ms",
    "only": ["P", "S.y"],
    "neurons": 1,
    "neuron_traces": ["V"],
    "spike_statistics": True,
    "events": {"bursts": {"of": "P.A", "above": "100 Hz"}},
    "pairs": {"transfer": {"from": "P.A", "to": "S.y"}},
}
BASE = {"duration": "100 ms", "dt": "1 ms", "seed": 1, "connections": {"S": {"source": "P", "stp": STP}}}


def main(folder: Path) -> None:
    stem = f"{folder}/{FORMAT_VERSION}-arrays"
    run = BASE | {"levels": ["micro"], "populations": {"P": CLOCKS}, "record": RECORD}
    stprun.simulate(run | {"parameters": {"large": np.eye(101)}}, f"{stem}-run.h5")
    stprun.sweep(run | {"sweep": {"U": {"connections.S.stp.U": [0.5, 0.25]}}}, f"{stem}-sweep.h5")
    stprun.analyze(BASE | {"populations": {"P": RATES}}, f"{stem}-analysis.h5")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
