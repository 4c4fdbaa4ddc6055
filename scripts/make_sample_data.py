"""Write the synthetic files in configs/data: python -m scripts.make_sample_data"""

from pathlib import Path

import numpy as np

from stprun.fitting.model import releases

FOLDER = Path(__file__).parent.parent / "configs" / "data"
SYNAPSE = {"U": 0.25, "U0": 0.25, "tau_d": 0.3, "tau_f": 0.15}
SCALE = -400.0  # pA


def amplitudes() -> str:
    """Trains of eight pulses and a recovery pulse, with noise that grows with the response."""
    random = np.random.default_rng(1)
    lines = [
        "# Synthetic data, not a recording; made by scripts/make_sample_data.py.",
        f"# The truth: U = {SYNAPSE['U']}, tau_d = {SYNAPSE['tau_d'] * 1e3:g} ms, "
        f"tau_f = {SYNAPSE['tau_f'] * 1e3:g} ms, A = {SCALE:g} pA.",
        "protocol,sweep,pulse,t_ms,amplitude_pA",
    ]
    for rate in (5, 20, 50):
        times = np.append(np.arange(8) / rate, 7 / rate + 0.5)
        means = SCALE * releases(np.diff(times, prepend=-np.inf), **SYNAPSE)
        for sweep in range(1, 11):
            values = means * random.normal(1, 0.05) + random.normal(0, np.hypot(3, 0.12 * means))
            lines += [f"{rate}Hz,{sweep},{n + 1},{times[n] * 1e3:g},{values[n]:.1f}" for n in range(len(times))]
    return "\n".join(lines) + "\n"


def spikes() -> str:
    """Units that fire in bursts of their own, which a theory for Poisson input can't know about."""
    random = np.random.default_rng(2)
    units, duration, found = 40, 10.0, []
    for unit in range(1, units + 1):
        for onset in random.uniform(-0.2, duration, random.poisson(1.5 * (duration + 0.2))):
            burst = onset + np.cumsum(0.003 + random.exponential(0.007, 1 + random.poisson(3)))
            found += [(time, unit) for time in burst.round(4).tolist() if 0 <= time < duration]
    lines = [
        "# Synthetic data, not a recording; made by scripts/make_sample_data.py.",
        f"# {units} independent units for {duration:g} s, each with 1.5 bursts a second of about 4 spikes.",
        "unit,t_s",
    ]
    return "\n".join(lines + [f"{unit},{time:.4f}" for time, unit in sorted(set(found))]) + "\n"


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for make in (amplitudes, spikes):
        (FOLDER / f"{make.__name__}.csv").write_text(make(), newline="\n")


if __name__ == "__main__":
    main()
