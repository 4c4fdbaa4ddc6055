"""The keys of arrays, against rates that can be worked out by hand."""

import numpy as np
import pytest
import xarray
from array_cases import COUPLING, NAMES, each, matrix, two_arrays
from support import RATE, assert_same

import stprun

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")

RATES = np.array([5.0, 20.0, 45.0])
PULSE = {"kind": "pulse", "start": "50 ms", "duration": "20 ms", "amplitude": "1 mV"}
APART = np.subtract.outer(np.arange(3), np.arange(3))


def potentials(link, targets=3):
    """Of T's members at rest, which is tau_m times the sum of coupling times rate."""
    changes = {
        "levels": ["macro1"],
        "warmup": "0.5 s",
        "populations": {
            "S": {"model": "poisson", "members": 3, "size": each([10, 20, 40]), "rate": each(RATES, "Hz")},
            "T": RATE | {"members": targets},
        },
        "connections": {"ST": {"source": "S", "target": "T"} | link},
    }
    return 2 * np.log(stprun.simulate(two_arrays(changes))["macro1/T/A_mean"] / 10)


@pytest.mark.parametrize(
    ("link", "coupling"),
    [
        ({"coupling": "2 mV"}, np.full((3, 3), 2.0)),
        ({"coupling": matrix(COUPLING)}, COUPLING),
        ({"coupling": matrix(COUPLING / 1000, "V")}, COUPLING),
        ({"coupling": {"kind": "clusters", "same": "4 mV", "other": "-1 mV"}}, np.where(APART, -1, 4)),
        ({"coupling": {"kind": "ring", "mean": "1 mV", "amplitude": "4 mV"}}, np.where(APART, -1, 5)),
        ({"weight": matrix(COUPLING / 10), "p": 0.5}, COUPLING / 10 * [5, 10, 20]),
        ({"weight": "0.5 mV", "in_degree": matrix([[2, 0, 8]], None)}, [[1, 0, 4]]),
        ({"coupling": "3 mV", "p": {"kind": "clusters", "same": 0, "other": 0.5}}, np.where(APART, 3, 0)),
    ],
)
def test_member_j_drives_member_i_by_row_i_and_column_j(link, coupling):
    np.testing.assert_allclose(potentials(link, len(coupling)), 0.01 * (coupling @ RATES), rtol=1e-9)


@pytest.mark.parametrize("only", [[0, 2], ["left", "right"], ["right", 0]])
def test_a_term_reaches_only_its_members(only):
    pulse = PULSE | {"amplitude": each([1, 2, 4], "Hz"), "only": only}
    source = {"model": "poisson", "members": NAMES, "size": 10, "rate": [each(RATES, "Hz"), pulse]}
    result = stprun.simulate(two_arrays({"levels": ["macro1"], "populations.A": source, "connections.BA": None}))
    expected = np.tile(RATES[:, None], 20)
    expected[:, 5:7] += [[1], [0], [4]]
    np.testing.assert_allclose(result["macro1/A/A"][0], expected)


def test_shapes_and_coordinates(tmp_path):
    record = {"bin": "10 ms", "neurons": 4, "trial_average": True, "windows": {"late": ["0.1 s", "0.2 s"]}}
    config = two_arrays({"levels": ["micro"], "trials": 5, "record": record, "sweep": {"repeat": {"seed": [1, 2]}}})
    result = stprun.sweep(config, tmp_path / "arrays.h5")
    assert (result["A_member"].tolist(), result["B_member"].tolist()) == (NAMES, [0, 1])
    tree = xarray.open_datatree(tmp_path / "arrays.h5", engine="h5netcdf")
    for name, sizes in {
        "A/A": {"trial": 5, "A_member": 3, "time": 20},
        "B/A_mean": {"B_member": 2},
        "B/A_psd": {"B_member": 2, "frequency": 11},
        "B/A_window": {"trial": 5, "B_member": 2, "window": 1},
        "AB/x_trial_mean": {"A_member": 3, "time": 20},
        "BA/y": {"trial": 5, "B_member": 2, "time": 20},
        "AB/neuron_u": {"trial": 5, "neuron": 12, "time": 20},
    }.items():
        assert list(tree[f"micro/{name}"].sizes.items()) == [("repeat", 2), *sizes.items()]
    np.testing.assert_array_equal(tree["micro/A/A_mean"].sel(A_member="right"), result["micro/A/A_mean"][:, 2])


def test_kept_neurons_are_numbered_through_the_array():
    result = stprun.simulate(two_arrays({"levels": ["micro"], "record.neurons": 1000}))
    counts = np.histogram(result["micro/A/spike_neuron"], [0, 60, 160, 310])[0]
    np.testing.assert_allclose(counts, result["micro/A/A_mean"] * [60, 100, 150] * 0.2)


def test_record_only_keeps_the_same_numbers_and_nothing_else():
    config = two_arrays({"levels": ["micro", "mf2"], "record.neurons": 2})
    whole, some = stprun.simulate(config), stprun.simulate(config.replace({"record.only": ["B", "AB.x"]}))
    kept = {name: whole[name] for name in whole if "/B/" in name or "/AB/x" in name or "/member_size" in name}
    assert_same({name: some[name] for name in some if "/" in name}, kept)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"connections.AB.coupling.values": COUPLING.T}, "AB.coupling: the matrix is 3 x 2, but must be 2 x 3.*`rows`"),
        ({"connections.AB.coupling.values[1][2]": "3,5"}, r"values\[1\]\[2\]: row 2, column 3: .*3,5"),
        ({"connections.AB.coupling.values[1][0]": np.nan}, "row 2, column 1: nan can't stand here"),
        ({"connections.AB.coupling.values[1]": [1, 2]}, "row 2 has 2 values, and row 1 has 3"),
        ({"connections.AB.coupling.values": np.ma.masked_less(COUPLING, -5)}, "row 1, column 3: "),
        ({"connections.AB.coupling.unit": None}, "AB.coupling: these numbers have no unit"),
        ({"connections.AB.coupling": COUPLING}, "write {kind: matrix"),
        ({"connections.AB.coupling.dataset": "W"}, "coupling.dataset: .*`path`"),
        ({"connections.AB.p": matrix([[1, 1, 1], [1, 1.5, 1]], None)}, "row 2, column 2: 1.5 can't .* use 0 to 1"),
        ({"connections.AB.in_degree": matrix([[1, 1, 1], [61, 1, 1]], None)}, "row 2, column 1: 61 is more than"),
        ({"connections.AB.coupling": {"kind": "ring", "mean": "0 mV", "amplitude": "1 mV"}}, r"target \(2\) as in"),
        ({"populations.A.mu.values": [1, 2]}, "2 values for 3 members"),
        ({"connections.AB.stp.U": each([0.1, 0.2])}, "2 values for 3 members"),
        ({"populations.A.mu": PULSE | {"only": ["lft"]}}, 'did you mean "left"'),
    ],
)  # fmt: skip
def test_what_is_wrong_is_named_by_its_place(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(two_arrays(changes))
