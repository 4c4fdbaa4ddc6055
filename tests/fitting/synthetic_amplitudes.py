"""Amplitudes from a known synapse, by equations written apart from stprun's."""

import math

import numpy as np
import pandas as pd

from stprun.readers.amplitudes import Amplitudes, Sweep

PROTOCOLS = {f"{rate}Hz": np.append(np.arange(10) / rate, 9 / rate + 0.5) for rate in (10, 20, 50)}
MIXED = {"U": 0.25, "U0": 0.25, "tau_d": 0.3, "tau_f": 0.15, "A": -400.0}
DEPRESSING = {"U": 0.4, "U0": 0.4, "tau_d": 0.6, "tau_f": 0.0, "A": 2.5}
FACILITATING = {"U": 0.15, "U0": 0.05, "tau_d": 0.12, "tau_f": 0.4, "A": 20.0}


def response(times, U, U0, tau_d, tau_f, A):
    u, x, found = U0, 1.0, []
    for gap in np.diff(times, append=times[-1]).tolist():
        found.append(A * u * x)
        u, x = u + U * (1 - u), x * (1 - u)
        u = U0 + (u - U0) * math.exp(-gap / tau_f) if tau_f else U0
        x = 1 + (x - 1) * math.exp(-gap / tau_d) if tau_d else 1.0
    return np.array(found)


def exact(random, times, truth):
    return response(times, **truth)


def even(random, times, truth):
    """Gaussian, 8 % of the first amplitude."""
    return response(times, **truth) + random.normal(0, 0.08 * abs(truth["A"]) * truth["U0"], len(times))


def proportional(random, times, truth):
    """Gaussian, 15 % of each amplitude."""
    return response(times, **truth) * random.normal(1, 0.15, len(times))


def shared(random, times, truth):
    """As `proportional`, times a gain that varies by 25 % from sweep to sweep."""
    return proportional(random, times, truth) * random.gamma(16, 1 / 16)


def quantal(random, times, truth, sites=10):
    """Release sites that empty and refill at random. Their mean is the model's."""
    us = response(times, **truth | {"tau_d": 0.0, "A": 1.0})
    full, found = sites, []
    for u, gap in zip(us, np.diff(times, append=times[-1]), strict=True):
        found.append(random.binomial(full, u))
        full -= found[-1]
        full += random.binomial(sites - full, 1 - math.exp(-gap / truth["tau_d"]))
    return np.array(found) * truth["A"] / sites


def recording(truth, noise=exact, sweeps=1, seed=0, protocols=PROTOCOLS):
    random = np.random.default_rng(seed)
    trains = [(name, times) for name, times in protocols.items() for _ in range(sweeps)]
    return Amplitudes("data.csv", tuple(Sweep(name, times, noise(random, times, truth)) for name, times in trains))


def as_columns(data, **labels):
    """A recording as `stprun.fit` takes it, with further columns that have one label each."""
    rows = [
        {"protocol": sweep.protocol, "sweep": number, "t_s": time, "amplitude": amplitude} | labels
        for number, sweep in enumerate(data.sweeps)
        for time, amplitude in zip(sweep.times, sweep.amplitudes, strict=True)
    ]
    return pd.DataFrame(rows)


def is_misfit(fit):
    return any("The model misses" in note for note in fit.notes)
