"""Small configs, and checks that many tests share."""

import math
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import stprun
from scripts.peers import estimates
from stprun import examples

SIMULATED = ["micro", "mf1", "mf2", "mf2_age", "macro1", "macro2"]
SIGMAS = 4  # a right result misses by more than this many standard errors once in 16,000 comparisons
COMMAND = [sys.executable, "-m", "stprun"]

GIF = {"model": "gif", "size": 100, "tau_m": "10 ms", "mu": "18 mV", "t_ref": "4 ms", "v_reset": "0 mV"}
GIF |= {"v_th": "15 mV", "c": "15 Hz", "delta_u": "4 mV"}
LIF = {"model": "lif", "size": 100, "tau_m": "20 ms", "mu": "14 mV", "t_ref": "2 ms", "v_reset": "0 mV"}
LIF |= {"v_th": "15 mV", "sigma": "3 mV"}
RATE = {"model": "poisson_rate", "size": 100, "tau_m": "10 ms", "mu": "0 mV"}
RATE |= {"transfer": {"kind": "exponential", "r0": "10 Hz", "beta": "0.5 /mV"}}
STP = {"U": 0.2, "tau_d": "200 ms", "tau_f": "200 ms"}


def feedforward(changes=None):
    """A population P, and a plastic readout S."""
    config = {
        "duration": "1 s",
        "dt": "0.5 ms",
        "seed": 1,
        "populations": {"P": {"model": "poisson", "size": 100, "rate": "10 Hz"}},
        "connections": {"S": {"source": "P", "stp": STP}},
    }
    return stprun.load_config(config).replace(changes or {})


def example(name, changes=None):
    return stprun.load_config(examples.path(name)).replace(changes or {})


def assert_same(one, other):
    assert set(one) == set(other)
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)


def assert_agrees(value, expected, error=None, allowance=0.0, precision=0.05, scale=None):
    """Within SIGMAS times the standard `error`, beyond `allowance`. That error must be under `precision`.

    Both of those are shares of `scale`, which is `expected` unless given. Two `Estimate`s bring their own errors, and
    are held to the narrower limit of the benchmarks.
    """
    sigmas = SIGMAS
    if isinstance(value, estimates.Estimate):
        assert error is None, "estimates bring their own errors"
        value, expected, error, sigmas = (
            value.mean,
            expected.mean,
            math.hypot(value.sem, expected.sem),
            estimates.SIGMAS,
        )
    scale, error = np.abs(expected if scale is None else scale), np.asarray(error)
    found = f"{value} against {expected}, with an error of {error}"
    assert np.all(error <= precision * scale), f"too noisy to tell: {found}"
    assert np.all(np.abs(np.asarray(value) - expected) <= allowance * scale + sigmas * error), f"too far off: {found}"


def flip_bit(path, name, position=0, bit=0):
    """In the lowest byte of one of a dataset's values."""
    with h5py.File(path) as file:
        offset = file[name].id.get_offset() + position % file[name].size * file[name].dtype.itemsize
    content = bytearray(path.read_bytes())
    content[offset] ^= 1 << bit
    path.write_bytes(content)


def mean_and_error(samples):
    return np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))


def command(*arguments, cwd, env=None, **options):
    """Run stprun as a process of its own."""
    arguments, env = [*COMMAND, *map(str, arguments)], os.environ | (env or {})
    return subprocess.run(arguments, cwd=cwd, env=env, capture_output=True, text=True, timeout=300, **options)


def public_data(name):
    """A real recording. The test is skipped where these are absent."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data are not in ../shared/data")
    return folder / name
