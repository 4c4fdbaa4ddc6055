"""Configs that show single neurons and synapses from outside, and checks of distributions."""

import numpy as np
from scipy import stats
from support import LIF, SIGMAS, assert_agrees, mean_and_error

import stprun

RARE = 2 * stats.norm.sf(SIGMAS)  # how often a right result fails a check
REGULAR = LIF | {"mu": "30 mV", "sigma": None, "v_init": "0 mV"}
FREE = REGULAR | {"mu": "0 mV", "v_th": "1e9 mV"}  # never fires
COUNTER = FREE | {"tau_m": "1e9 s"}  # its potential is the sum of all that has arrived


def spread(kind, unit="", **numbers):
    return {"kind": kind} | {
        key: f"{value} {unit}" if unit and not isinstance(value, dict) else value for key, value in numbers.items()
    }


def each(*values, unit=None):
    return {"kind": "each", "values": list(values)} | ({"unit": unit} if unit else {})


def network(populations, connections=None, ms=100, **settings):
    """It keeps the spikes and the potentials of all neurons, at steps of 1 ms."""
    run = {"duration": f"{ms} ms", "warmup": "0 s", "dt": "1 ms", "seed": 1, "levels": ["micro"]}
    run["record"] = {"neurons": 10**6, "neuron_traces": ["V"]}
    return stprun.load_config(run | {"populations": populations, "connections": connections or {}} | settings)


def potentials(neurons, **settings):
    """(neuron, time), in the first trial."""
    return stprun.simulate(network({"E": neurons}, **settings))["micro/E/neuron_V"][0]


def recorded(folder, trains):
    """A population that fires at these times, in ms."""
    rows = (f"{unit},{time}\n" for unit, train in enumerate(trains) for time in train)
    (folder / "spikes.csv").write_text("unit,time (ms)\n" + "".join(rows))
    return {"model": "recorded", "file": str(folder / "spikes.csv")}


def onto_counters(source, targets, link, members=None, **settings):
    link = {"source": "S", "target": "T", "weight": "1 mV"} | link
    return network({"S": source, "T": COUNTER | {"size": targets, "members": members}}, {"ST": link}, **settings)


def arrivals(result):
    """What reached the counters: (trial, neuron, step), in mV."""
    return np.diff(result["micro/T/neuron_V"], prepend=0.0).round(6)


def assert_moments(samples, mean, variance):
    """Of independent samples."""
    samples = np.ravel(samples)
    found, error = mean_and_error((samples - mean) ** 2)
    assert_agrees(samples.mean(), mean, np.sqrt(variance / len(samples)), scale=np.sqrt(variance))
    assert_agrees(found, variance, error)


def assert_follows(samples, cdf):
    assert stats.ks_1samp(np.ravel(samples), cdf).pvalue > RARE


def assert_counts(samples, pmf):
    """Of whole numbers from 0. Those that are seldom expected are counted together."""
    samples = np.ravel(samples)
    np.testing.assert_allclose(samples, samples.round(), atol=1e-3, rtol=1e-5)  # V has 32 bits
    found = np.bincount(samples.round().astype(int))
    expected = len(samples) * pmf(np.arange(len(found)))
    assert expected[found > 0].min() > RARE
    common = expected >= 10
    found, expected = (np.append(each[common], len(samples) - each[common].sum()) for each in (found, expected))
    assert stats.chi2.sf(((found - expected) ** 2 / np.maximum(expected, 1)).sum(), len(found) - 1) > RARE


def assert_unrelated(one, other):
    """Two series of independent samples."""
    assert_agrees(np.corrcoef(np.ravel(one), np.ravel(other))[0, 1], 0.0, 1 / np.sqrt(np.size(one)), scale=1.0)


def crossings(activity, level, apart):
    """The bins in which it rises past `level`, less those that follow the previous one by under `apart` bins."""
    found = np.flatnonzero(np.diff(activity > level, prepend=False) & (activity > level))
    return found[np.diff(found, prepend=-apart) >= apart]
