"""Networks that the tests of the theory share."""

import json
import warnings
from itertools import pairwise

import numpy as np
import pytest
from support import assert_agrees
from typer.testing import CliRunner

import stprun
from stprun import load_config
from stprun.cli import app

SIGMOID = {"kind": "sigmoid", "r_max": "100 Hz", "beta": "1 /mV"}
SOFTPLUS = {"kind": "softplus", "r0": "10 Hz", "beta": "0.5 /mV"}
BANDS = (0.125, 0.5, 1, 2, 4, 8, 16, 32, 64, 125)


def analyze(config, start=None):
    """Its warnings are left to `warnings_of`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        return stprun.analyze(config, start=start)


def solve(config, level):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        return stprun.simulate(config.replace({"levels": [level], "check": False}))


def values_at(config, level):
    """The statistics that a level of the theory gives, by their paths below it."""
    result = solve(config, level)
    names = (name for name in result if name.endswith(("_mean", "_var", "_psd", "_gain", "_phase")))
    return {name.removeprefix(f"{level}/"): result[name] for name in names if "_array_" not in name}


def notes_of(result):
    return json.loads(result.attrs["remarks"])


def warnings_of(result):
    return json.loads(result.attrs["notes"])


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def written(config, folder):
    (folder / "net.yaml").write_text(config.to_yaml())
    return folder / "net.yaml"


def at_level(result, level="macro2"):
    return [point for point in result.fixed_points if point["level"] == level]


def rates_of(result, name, level="macro2"):
    """A population's rate at each fixed point."""
    return [point["rates"][name] for point in at_level(result, level)]


def eigenvalues_of(point):
    return np.array(point["eigenvalues"]) @ [1, 1j]


def bifurcations(result, level="macro2"):
    """Their kinds and values, in rising order."""
    is_marked = (result["level"] == level) & ~np.isin(result["kind"], ["fixed point", "between"])
    return sorted(zip(result["kind"][is_marked], result["value"][is_marked], strict=True), key=lambda mark: mark[1])


def branches(result, level="macro2"):
    """A mask of the rows of each branch."""
    of_level = result["level"] == level
    return [of_level & (result["branch"] == number) for number in np.unique(result["branch"][of_level])]


def exactly(value):
    """Bifurcations are located to about 1e-11."""
    return pytest.approx(value, abs=1e-8)


def network(populations, connections=None, **keys):
    document = {"duration": "2 s", "dt": "0.5 ms", "seed": 1, "levels": ["linear"], "check": False}
    return load_config(document | {"populations": populations, "connections": connections or {}} | keys)


def cells(mu, tau_m="10 ms", transfer=SIGMOID, size=10**6):
    return {"model": "poisson_rate", "size": size, "tau_m": tau_m, "mu": f"{mu} mV", "transfer": transfer}


def link(source, target, coupling, **keys):
    return {"source": source, "target": target, "coupling": f"{coupling} mV"} | keys


def synapse(U, tau_d, tau_f, U0=None):
    return {"U": U, "U0": U if U0 is None else U0, "tau_d": f"{tau_d} s", "tau_f": f"{tau_f} s"}


def feedforward(rate, stp, size=100, **keys):
    source = {"model": "poisson", "size": size, "rate": f"{rate} Hz"}
    return network({"S": source}, {"out": {"source": "S", "stp": stp}}, **keys)


def fig6(size=100, **keys):
    E = cells(-13.3, "20 ms", {"kind": "sigmoid", "r_max": "500 Hz", "beta": "0.4 /mV"}, size)
    return network({"E": E}, {"EE": link("E", "E", 78.5, tau_s="2 ms", stp=synapse(0.2, 0.2, 0.2))}, **keys)


def fig7(size=50, **keys):
    E = cells(-8.7, "20 ms", {"kind": "sigmoid", "r_max": "200 Hz", "beta": "0.5 /mV"}, size)
    return network({"E": E}, {"EE": link("E", "E", 28, tau_s="10 ms", stp=synapse(0.6, 0.05, 0.002))}, **keys)


def ei_with_delays(size=10**6, **keys):
    """Stable, with a resonance in the gamma band that the delays make."""
    populations = {
        "S": {"model": "poisson", "size": size, "rate": "15 Hz"},
        "E": cells(4, "20 ms", SOFTPLUS, 4 * size),
        "I": cells(12, "10 ms", SOFTPLUS, size),
    }
    connections = {
        "SE": link("S", "E", 60, tau_s="3 ms", stp=synapse(0.3, 0.2, 0.5, U0=0.1)),
        "EE": link("E", "E", 60, tau_s="3 ms", delay="2 ms", stp=synapse(0.5, 0.3, 0.02)),
        "EI": link("E", "I", 100, tau_s="3 ms", delay="1.5 ms", stp=synapse(0.1, 0.1, 0.5)),
        "IE": link("I", "E", -20, tau_s="5 ms", delay="3 ms"),
        "II": link("I", "I", -70, tau_s="2 ms", delay="4 ms"),
    }
    return network(populations, connections, **keys)


def by_member(*values, unit=None):
    return {"kind": "each", "values": list(values)} | ({"unit": unit} if unit else {})


def ring(members, mu, mean, amplitude, **keys):
    coupling = {"kind": "ring", "mean": f"{mean} mV", "amplitude": f"{amplitude} mV"}
    lateral = {"source": "ring", "target": "ring", "coupling": coupling}
    return network({"ring": cells(mu) | {"members": members}}, {"lateral": lateral}, **keys)


def long_run(config, levels, duration):
    record = {"record.bin": "4 ms", "record.psd_window": "16 s", "record.traces": False}
    return stprun.simulate(config.replace({"levels": levels, "duration": f"{duration} s", "warmup": "5 s"} | record))


def bands(result):
    """Each as a mask of the frequencies, and the relative standard error of a simulated spectrum's mean over it.

    Hann windows that overlap by half give a band of n frequencies a variance of 2.06 / (n windows), if n is large.
    """
    frequency, config = result["frequency"], result.config
    windows = (2 * config.duration / config.record.psd_window - 1) * config.trials
    for low, high in pairwise(BANDS):
        band = (frequency >= low) & (frequency < high)
        yield band, np.sqrt(2.06 / (band.sum() * windows))


def assert_spectra_agree(result, simulated, theory, allowance=0.0):
    """Those of every A and y, in each band and member."""
    for name in (name for name in result if name.startswith(f"{theory}/") and name.endswith("_psd")):
        ratio = result[name.replace(theory, simulated, 1)] / result[name]
        for band, error in bands(result):
            assert_agrees(ratio[..., band].mean(axis=-1), 1, error, allowance, precision=0.1)


def self_exciting(mu, **keys):
    """h = mu + 10 sigmoid(h), which folds where sigmoid (1 - sigmoid) = 0.1."""
    return network({"E": cells(mu)}, {"EE": link("E", "E", 10)}, **keys)


FOLDS = [np.log(s / (1 - s)) - 10 * s for s in (0.5 + np.sqrt(0.15), 0.5 - np.sqrt(0.15))]


def units(drive, exponent=1, tau="10 ms", **keys):
    transfer = {"kind": "power", "r0": "1 Hz", "exponent": exponent}
    return {"model": "rate", "size": 10**6, "tau": tau, "input": drive, "transfer": transfer} | keys


def onto_units(source, target, coupling, **keys):
    return {"source": source, "target": target, "coupling": coupling} | keys


def assert_response_is_that_of_macro2(config, path, mean, unit, frequency):
    """To a sine that is small beside the signal's mean."""
    config = config.replace({"duration": "8 s", "record.psd_window": "1 s", "response": {"input": path}})
    theory = stprun.simulate(config)
    mean, amplitude = (f"{value} {unit}" if unit else value for value in (mean, 1e-3))
    sine = {"kind": "sine", "mean": mean, "amplitude": amplitude, "frequency": f"{frequency} Hz"}
    run = stprun.simulate(config.replace({"levels": ["macro2"], "warmup": "5 s", "response": None, path: sine}))
    late = run["time"] > 5 - 1e-9
    wave = np.exp(-2j * np.pi * frequency * (run["time"][late] + config.record.bin / 2))
    for owner, variable in config.variables():
        if variable in "Ay":
            measured = 2j * np.mean(run[f"macro2/{owner}/{variable}"][0][..., late] * wave, axis=-1) / 1e-3
            gain, phase = (theory[f"linear/{owner}/{variable}_{part}"][..., frequency] for part in ("gain", "phase"))
            assert measured == pytest.approx(gain * np.exp(1j * phase), rel=1e-3, abs=1e-6), owner


def rivals(mu, coupling=-10):
    """Two like populations that inhibit each other."""
    return network({"a": cells(mu), "b": cells(mu)}, {"ab": link("a", "b", coupling), "ba": link("b", "a", coupling)})


def along(config, paths, first, last, count=11, **keys):
    span = {"from": first, "to": last, "count": count} | keys
    return config.replace({"sweep": {"p": dict.fromkeys(paths.split(), span)}})


def random_network(seed, count=None):
    """One to three sigmoid populations, the second inhibitory, with mixed synapses and delays."""
    random = np.random.default_rng(seed)
    names = ["E", "I", "F"][: count or random.integers(1, 4)]
    transfer = {"kind": "sigmoid", "r_max": "150 Hz", "beta": "0.5 /mV"}
    populations = {name: cells(random.uniform(-12, -4), f"{random.uniform(10, 20)} ms", transfer) for name in names}
    connections = {}
    for source in names:
        for target in names:
            keys = {"tau_s": f"{random.choice([0, 2, 5, 10])} ms", "delay": f"{random.integers(1, 13) / 2} ms"}
            strength = random.uniform(2, 10) * (-3 if source == "I" else 1)
            if random.random() < 0.7:
                keys["stp"] = synapse(
                    random.uniform(0.1, 0.7), random.uniform(0.02, 0.2), random.choice([0, 0.05, 0.3])
                )
                strength *= 8
            connections[f"{source}_{target}"] = link(source, target, strength, **keys)
    return network(populations, connections)
