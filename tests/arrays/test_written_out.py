"""An array gives the statistics of its members written out one by one."""

import numpy as np
import pytest
import yaml
from array_cases import BACK, COUPLING, each, matrix, two_arrays, written_out
from support import GIF, LIF, assert_agrees

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

MEMBERS = {"A/A": ["A0/A", "A1/A", "A2/A"], "B/A": ["B0/A", "B1/A"]}
MEMBERS |= {f"AB/{variable}": [f"AB_1_{j}/{variable}" for j in range(3)] for variable in "yux"}


def both(config):
    return stprun.simulate(config), stprun.simulate(written_out(yaml.safe_load(config.to_yaml())))


def assert_same_statistics(config, level, precision):
    arrays, plain = both(config.replace({"levels": [level], "trials": 16, "warmup": "1 s"}))
    for name, members in MEMBERS.items():
        mean, error = (np.array([plain[f"{level}/{one}_{key}"] for one in members]) for key in ("mean", "sem"))
        error = np.hypot(error, arrays[f"{level}/{name}_sem"])
        assert_agrees(arrays[f"{level}/{name}_mean"], mean, error, precision=precision)
        variances = [
            arrays[f"{level}/{name}"].var(axis=2),
            np.stack([plain[f"{level}/{one}"].var(axis=1) for one in members], 1),
        ]
        error = np.sqrt(sum(values.var(axis=0, ddof=1) / 16 for values in variances))
        assert_agrees(variances[0].mean(axis=0), variances[1].mean(axis=0), error, precision=12 * precision)


@pytest.mark.parametrize("level", ["macro1", "macro2"])
def test_without_noise_the_traces_are_the_same(level):
    arrays, plain = both(two_arrays({"levels": [level], "connections.AB.delay": each([1, 7, 3], "ms")}))
    for name, members in MEMBERS.items():
        expected = np.stack([plain[f"{level}/{one}"] for one in members], axis=1)
        np.testing.assert_allclose(arrays[f"{level}/{name}"], expected, rtol=1e-10)
    assert np.ptp(arrays[f"{level}/B/A_mean"]) > 1


@pytest.mark.parametrize("level", ["micro", "mf1", "mf2", "mf2_age"])
def test_with_noise_the_means_and_variances_are(level):
    assert_same_statistics(two_arrays({"duration": "10 s"}), level, 0.008)


@pytest.mark.validation
@pytest.mark.parametrize("level", ["micro", "mf1", "mf2", "mf2_age"])
@pytest.mark.parametrize("neuron", [GIF, LIF | {"mu": "16 mV"}], ids=["gif", "lif"])
def test_so_they_are_for_integrate_and_fire_neurons_with_sparse_wiring(neuron, level):
    changes = {
        "duration": "5 s",
        "dt": "0.5 ms",
        "populations.A": neuron | {"members": 3, "size": each([60, 100, 150]), "v_th": each([14, 15, 16], "mV")},
        "populations.B": neuron | {"members": 2, "size": each([80, 120]), "t_ref": each([2, 5], "ms")},
        "connections.AB.coupling": matrix(3 * COUPLING),
        "connections.AB.p": matrix([[0.5, 0.2, 1], [0.3, 0.6, 0.2]], None),
        "connections.BA.coupling": matrix(BACK),
    }
    assert_same_statistics(two_arrays(changes), level, 0.008)
