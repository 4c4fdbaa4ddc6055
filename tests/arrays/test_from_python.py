"""NumPy values in a config, and the matrices that are too large for its text."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import xarray
import yaml
from array_cases import COUPLING, each, matrix, two_arrays
from support import RATE, assert_same, flip_bit
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.tuning.output import TunedFile

LARGE = np.random.default_rng(0).normal(0, 0.5, (500, 500))
KEY = "connections.C.coupling.values"


def large(values=LARGE, changes=None):
    link = {"source": "A", "target": "A", "coupling": matrix(values)}
    keys = {"populations": {"A": RATE | {"members": len(values)}}, "connections": {"C": link}, "duration": "20 ms"}
    return two_arrays(keys | {"levels": ["macro1"], "warmup": "0 s"}).replace(changes or {})


def test_numpy_values_are_plain_ones():
    changes = {
        "seed": np.int64(1),
        "levels": np.array(["mf2"]),
        "record.traces": np.True_,
        "populations.A.members": np.array(["left", "middle", "right"]),
        "populations.A.mu": each(np.array([-1, 0.5, 1.5], np.float32), "mV"),
        "populations.B.members": np.array(2),
        "connections.AB.p": np.float64(1),
    }
    for rows in (xarray.DataArray(COUPLING), list(COUPLING), scipy.sparse.csr_array(COUPLING), COUPLING.astype(int)):
        config = two_arrays(changes | {"connections.AB.coupling": matrix(rows)})
        assert config == two_arrays() == stprun.load_config(yaml.safe_load(config.to_yaml()))


def test_a_large_matrix_means_what_its_file_does(tmp_path):
    np.save(tmp_path / "w.npy", LARGE)
    expected = stprun.simulate(large(changes={KEY: None, "connections.C.coupling.path": tmp_path / "w.npy"}))
    mine = LARGE.copy()
    config = large(mine)
    mine[:] = 0
    assert config == large(LARGE.tolist()) == pickle.loads(pickle.dumps(config)) != large(LARGE.T)
    np.testing.assert_array_equal(stprun.simulate(config)["macro1/A/A"], expected["macro1/A/A"])


def test_the_stored_config_reruns_wherever_the_result_goes(tmp_path):
    first = stprun.simulate(large(), tmp_path / "first.h5")
    assert len(first.attrs["config"]) < 1000
    assert_same(stprun.simulate(yaml.safe_load(first.attrs["config"])), first)

    path = (tmp_path / "first.h5").rename(tmp_path / "moved.h5")
    assert stprun.open_result(path).config == large()
    text = CliRunner().invoke(app, ["show", str(path), "--config"]).stdout
    (tmp_path / "again.yaml").write_text(text)
    assert_same(stprun.simulate(tmp_path / "again.yaml", tmp_path / "again.h5"), first)
    name = yaml.safe_load(text)["connections"]["C"]["coupling"]["values"]["dataset"]
    assert f"numpy.save('{name}.npy', stprun.open_result('{path}')['{name}'])" in text
    np.testing.assert_array_equal(stprun.open_result(path)[name], LARGE)
    np.testing.assert_array_equal(xarray.open_datatree(path, engine="h5netcdf")[name], LARGE)
    assert "are intact" in CliRunner().invoke(app, ["show", str(path), "--check"]).stdout

    flip_bit(path, name, 1234)
    with pytest.raises(stprun.ConfigError, match=rf"again.yaml:\d+: {KEY}: .*{name} is damaged"):
        stprun.load_config(tmp_path / "again.yaml")
    with pytest.raises(stprun.ConfigError, match=f"{name} is damaged"):
        _ = stprun.open_result(path).config


@pytest.mark.parametrize("count", [3, 120])
def test_a_sweep_over_matrices_resumes_only_with_the_same_ones(tmp_path, count):
    one, path = LARGE[:count, :count], tmp_path / "sweep.h5"
    config = large(one, {"sweep": {"matrix": {KEY: np.stack([one, one.T])}}})
    result = stprun.sweep(config, path)
    np.testing.assert_array_equal(result["macro1/A/A"][1], stprun.simulate(large(one.T))["macro1/A/A"])
    assert_same(stprun.sweep(config.replace({"record.psd_window": "20 ms"}), path), result)
    with pytest.raises(stprun.ConfigError, match=r"sweep\.matrix"):
        stprun.sweep(large(one, {"sweep": {"matrix": {KEY: [one, 2 * one]}}}), path)


def test_an_analysis_keeps_its_matrix(tmp_path):
    config = large(LARGE[:101, :101] / 100)
    assert stprun.analyze(config, tmp_path / "analysis.h5").config == config


def test_a_tuned_config_keeps_its_matrix(tmp_path):
    TunedFile.at(tmp_path / "tuned.yaml", large(), force=False).write(large())
    assert stprun.load_config(tmp_path / "tuned.yaml") == large()


def test_a_cell_can_be_changed_and_a_parameter_can_hold_the_matrix():
    changed = LARGE.copy()
    changed[3, 7] = 1.5
    assert large(changes={f"{KEY}[3][7]": 1.5}) == large(changed)
    assert large(changes={"parameters": {"W": changed}, KEY: "$W"}) == large(changed)


def test_text_holds_a_matrix_while_it_can():
    config = large(LARGE[:101, :101].round(2))
    assert stprun.load_config(yaml.load(config.to_yaml(), yaml.CSafeLoader)) == config
    with pytest.raises(stprun.ConfigError, match=r"250,000 numbers .* numpy\.save"):
        large().to_yaml()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({KEY: LARGE[:, 1:]}, "is 500 x 499, but must be 500 x 500"),
        ({f"{KEY}[498][6]": np.inf}, "row 499, column 7: inf"),
        ({"connections.C.coupling.unit": None}, "no unit; add `unit`"),
        ({"connections.C.coupling": LARGE}, "write {kind: matrix"),
        ({"populations.A.size": LARGE}, "size: expected a number, found a list"),
    ],
)
def test_a_large_matrix_is_checked_like_a_small_one(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        large(changes=changes)
