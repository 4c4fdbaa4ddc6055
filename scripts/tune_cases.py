"""The three cases of docs/tune.md: python -m scripts.tune_cases [drives] [microcircuit] [culture]

The exit code is 1 if one misses. The microcircuit needs 3 GB, and the culture its recording.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import stprun
from stprun import examples

# The first 300 s of C57_CTX_G2CEPHYS1_TC11_DIV18_B.h5 in github.com/sje30/g2chvcdata, as the columns unit and t_s.
CULTURE = Path(__file__).parents[2] / "shared" / "data" / "charlesworth2015_cortex_culture_spikes.csv"
PUBLISHED = {"E": [0.90, 4.41, 7.57, 1.11], "I": [2.97, 5.88, 8.63, 7.83]}  # in Hz; see configs/microcircuit.yaml

Case = tuple[stprun.Config, Callable[[Any], bool]]


def drives() -> Case:
    """Both mu of ei_plastic, from the rates that they give at micro."""
    truth = stprun.load_config(examples.path("ei_plastic")).replace({"levels": ["micro"]})
    rates, wanted = stprun.simulate(truth), {"populations.E.mu": 20.0, "populations.I.mu": 13.0}
    keys = {
        "vary": {path: ["5 mV", "35 mV"] for path in wanted},
        "match": {f"{name}.A_mean": f"{rates[f'micro/{name}/A_mean']:.4f} Hz" for name in "EI"},
    }
    config = truth.replace({"populations.E.mu": "10 mV", "populations.I.mu": "25 mV", "tune": keys})
    return config, lambda tuned: all(abs(tuned.values[path] - mu) < 0.5 for path, mu in wanted.items())


def microcircuit() -> Case:
    """With plastic excitatory synapses, and background rates that bring back the rates of the static network."""
    keys = {
        "vary": {
            f"populations.{name}.background[0].rate.values[{member}]": ["8 kHz", "40 kHz"]
            for name in PUBLISHED
            for member in range(4)
        },
        "match": {
            f"{name}.A_mean[{member}]": f"{rate} Hz"
            for name, rates in PUBLISHED.items()
            for member, rate in zip(("L23", "L4", "L5", "L6"), rates, strict=True)
        },
    }
    changes = {"parameters.stp": {"U": 0.5, "tau_d": "100 ms", "tau_f": "50 ms"}, "tune": keys}
    return stprun.load_config(examples.path("microcircuit")).replace(changes), lambda tuned: _within(tuned, 0.07)


def culture(file: Path) -> Case:
    """The network of population_spikes, to the mean, the spread and the bursts of a cortical culture."""
    burst = {"above": "15 Hz", "gap": "200 ms"}
    keys = {
        "vary": {
            "populations.E.mu": ["-20 mV", "-5 mV"],
            "populations.E.transfer.r_max": ["50 Hz", "500 Hz"],
            "connections.EE.coupling": ["20 mV", "400 mV"],
            "connections.EE.stp.U": [0.05, 0.8],
            "connections.EE.stp.tau_d": ["100 ms", "5 s"],
        },
        "match": {"E.A_mean": "culture.A_mean", "E.A_sd": "culture.A_sd", "bursts.rate": "culture_bursts.rate"},
        "tolerance": 0.1,
    }
    events = {"bursts": {"of": "E.A"} | burst, "culture_bursts": {"of": "culture.A"} | burst}
    changes = {"duration": "300 s", "trials": 1, "record": {"bin": "50 ms", "events": events}, "tune": keys}
    changes["populations.culture"] = {"model": "recorded", "file": file}
    return stprun.load_config(examples.path("population_spikes")).replace(changes), lambda tuned: _within(tuned, 0.2)


def _within(tuned: Any, share: float) -> bool:
    return all(match["micro"] and abs(match["micro"] / match["target"] - 1) < share for match in tuned.matches)


def main() -> int:
    cases = {"drives": drives, "microcircuit": microcircuit, "culture": lambda: culture(options.recording.resolve())}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help=", ".join(cases))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--recording", type=Path, default=CULTURE, help="the culture's spikes; 300 s are used")
    options, missed = parser.parse_args(), False
    if unknown := set(options.names) - set(cases):
        parser.error(f"there is no case {min(unknown)}; choose from {', '.join(cases)}")
    for name in options.names or cases:
        if name == "culture" and not options.recording.exists():
            print(f"culture: skipped, for want of {options.recording}")
            continue
        (config, passes), wall, cpu = cases[name](), time.perf_counter(), time.process_time()
        tuned = stprun.tune(config.replace({"seed": options.seed}), jobs=options.jobs, progress=True)
        good = tuned.reached and passes(tuned)
        times = f"{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} s of CPU"
        print(f"{name}: {'passed' if good else 'MISSED'}, with {tuned.runs} runs at {tuned.level} in {times}")
        for path, value in tuned.values.items():
            print(f"  {path} = {value:g}")
        for match in tuned.matches:
            at_level, micro = (
                f"{100 * ((match[key] or 0) / match['target'] - 1):+.1f} %" for key in ("value", "micro")
            )
            print(
                f"  {match['name']}: {match['target']:.4g}; {at_level} at {tuned.level}, {micro} at micro", flush=True
            )
        missed |= not good
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
