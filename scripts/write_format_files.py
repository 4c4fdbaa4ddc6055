"""Write small results in the current format: python -m scripts.write_format_files FOLDER

Between them they have every kind of dataset. Those in tests/results/formats are never rewritten once released. The
neurons of P fire like clocks, so that tests know the values.
"""

import sys
from pathlib import Path

import numpy as np

import stprun
from stprun.results.spec import FORMAT_VERSION

STP = {"U": 0.5, "tau_d": "20 ms", "tau_f": "0 ms"}
ARRAY = {"members": ["left", "right"], "size": {"kind": "each", "values": [2, 3]}}
MEMBRANE = {"t_ref": "3 ms", "v_reset": "0 mV", "v_init": "0 mV", "v_th": "15 mV"}
# V passes 15 mV after 6.9 ms, so they fire in the step from 6 ms.
CLOCKS = ARRAY | MEMBRANE | {"model": "lif", "tau_m": "10 ms", "mu": "30 mV"}
ADAPTING = MEMBRANE | {"model": "adex", "size": 1, "c_m": "100 pF", "g_l": "10 nS", "e_l": "0 mV", "delta_t": "0 mV"}
ADAPTING |= {"current": "300 pA", "a": "0 nS", "b": "20 pA", "tau_w": "50 ms"}
RATES = ARRAY | {"model": "poisson_rate", "tau_m": "10 ms", "mu": {"kind": "each", "values": [0, 1], "unit": "mV"}}
RATES |= {"transfer": {"kind": "exponential", "r0": "10 Hz", "beta": "1 /mV"}}

BASE = {"duration": "100 ms", "warmup": "0 s", "dt": "1 ms", "seed": 1}
READOUT = {"S": {"source": "P", "stp": STP}}
BINS = {"bin": "5 ms", "psd_window": "20 ms"}
SPIKING = BASE | {
    "levels": ["micro"],
    "trials": 2,
    "populations": {"P": CLOCKS, "Q": ADAPTING},
    "connections": READOUT | {"PQ": {"source": "P", "target": "Q", "weight": "5 pA", "tau_s": "5 ms"}},
    "record": BINS
    | {
        "only": ["P", "P.mu", "Q", "Q.V", "Q.w", "S"],
        "trial_average": True,
        "windows": {"late": ["50 ms", "100 ms"]},
        "neurons": 1,
        "neuron_traces": ["V", "w", "I", "u", "x"],
        "spike_statistics": True,
        "events": {"bursts": {"of": "P.A", "above": "100 Hz"}},
        "choices": {"race": {"of": ["P.A[left]", "Q.A"], "above": "100 Hz", "after": "10 ms"}},
        "pairs": {"transfer": {"from": "P.A", "to": "S.y"}},
    },
}
# A run without micro is checked against it.
CHECKED = BASE | {"levels": ["mf2_age"], "record": BINS}
CHECKED |= {
    "populations": {"P": MEMBRANE | {"model": "lif", "size": 100, "tau_m": "10 ms", "mu": "30 mV", "sigma": "3 mV"}}
}
THEORY = BASE | {"levels": ["linear"], "populations": {"P": RATES}, "connections": READOUT, "record": BINS}


def main(folder: Path) -> None:
    stem = f"{folder}/{FORMAT_VERSION}"
    axis = {"U": {"connections.S.stp.U": [0.5, 0.25], "parameters.label": ["strong", "weak"]}}
    stprun.simulate(SPIKING | {"parameters": {"large": np.eye(101)}}, f"{stem}-run.h5")
    stprun.sweep(SPIKING | {"parameters": {"label": "strong"}, "sweep": axis}, f"{stem}-sweep.h5")
    stprun.simulate(CHECKED, f"{stem}-check.h5")
    stprun.simulate(THEORY | {"response": {"input": "populations.P.mu"}}, f"{stem}-linear.h5")
    stprun.analyze(THEORY | {"sweep": {"U": {"connections.S.stp.U": [0.5, 0.25]}}}, f"{stem}-analysis.h5")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
