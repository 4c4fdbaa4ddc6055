import doctest
import errno
import pickle
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import GIF, RATE, STP, assert_same, feedforward

import stprun
from stprun.results import hdf5, spool
from stprun.results.result import file_of
from stprun.results.spec import FORMAT_VERSION
from stprun.run import machine

SPARSE = {"source": "P", "target": "P", "weight": "1 mV", "p": 0.1}
STORED = Path(__file__).parent / "formats"


def everything(changes=None):
    """Axes of equal length, which a reader can only tell apart by their names."""
    record = {"bin": "250 ms", "psd_window": "1.5 s", "neurons": 4, "trial_average": True}
    record["windows"] = {name: ["0 s", "1 s"] for name in "dcba"}
    return feedforward({"duration": "1.5 s", "trials": 4, "record": record, **(changes or {})})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "deep" / "result.h5"


def test_file_memory_and_the_stored_config_agree(path):
    stored = stprun.simulate(everything({"seed": None}), path)
    assert [each.name for each in path.parent.iterdir()] == ["result.h5"]
    with h5py.File(path) as file:
        (path.parent / "again.yaml").write_text(file.attrs["config"])
        assert (file.attrs["format_version"], file.attrs["seed"]) == (FORMAT_VERSION, str(stored.config.seed))
    rerun = stprun.simulate(path.parent / "again.yaml")
    assert_same(stored, rerun)
    assert all(stored.spec(name) == rerun.spec(name) for name in stored)
    assert_same(pickle.loads(pickle.dumps(stored)), pickle.loads(pickle.dumps(rerun)))


@pytest.mark.parametrize("rate", ["10 Hz", "0 Hz"])
def test_xarray_sees_named_axes_and_units(path, rate):
    result = stprun.simulate(everything({"populations.P.rate": rate}), path)
    for tree in (xarray.open_datatree(path, engine="h5netcdf"), result.to_xarray()):
        assert tree["micro/S/neuron_u"].dims == ("trial", "neuron", "time")
        assert tree["mf2/P/A_window"].sel(window="c").dims == ("trial",)
        for name in result:
            spec = result.spec(name)
            assert (tree[name].dims, tree[name].units, tree[name].long_name) == (spec.dims, spec.units, spec.long_name)
            np.testing.assert_array_equal(tree[name], result[name])


def test_a_result_is_replaced_only_by_force_and_only_by_a_whole_one(path):
    stprun.simulate(feedforward(), path)
    before = path.read_bytes()
    with pytest.raises(stprun.ConfigError, match="force=True"):
        stprun.simulate(feedforward({"seed": 2}), path)
    runaway = {"populations.P": RATE, "connections.S": {"source": "P", "target": "P", "coupling": "1 V"}}
    with pytest.raises(stprun.SimulationError):
        stprun.simulate(feedforward(runaway), path, force=True)
    assert path.read_bytes() == before
    assert stprun.simulate(feedforward({"seed": 2}), path, force=True).config.seed == 2


def test_without_output_no_file_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = stprun.simulate(everything())
    assert not list(tmp_path.iterdir())
    result["mf2/P/A"][:] = -1
    assert result["mf2/P/A"].min() >= 0
    with pytest.raises(KeyError, match='did you mean "mf2/P/A_mean"'):
        result["mf2/P/A_maen"]


def test_a_lock_that_is_held_on_an_smb_share_refuses_the_second_writer(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    with pytest.raises(stprun.ConfigError, match="another stprun is writing it"):
        stprun.simulate(feedforward(), path)
    assert not path.exists()


def test_where_files_cannot_be_locked(path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(stprun.StprunWarning, match="no locks"):
        stprun.simulate(feedforward(), path)
    monkeypatch.undo()
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)  # HDF5's own lock would now fail
        assert stprun.open_result(path)["mf2/P/A_mean"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration": "1e6 s"}, "record: the result needs .* GB"),
        ({"populations.P": GIF | {"size": 10**8}}, "populations.P.size: this needs"),
        ({"populations.P": GIF | {"history": "1e6 s"}}, "populations.P.history: this needs .* shorten it"),
        ({"populations.P": GIF | {"size": 10**6}, "connections.S": SPARSE}, "lower p"),
        ({"duration": "1e6 s", "record": {"traces": False, "psd_window": "1e6 s"}}, "record.psd_window: this needs"),
    ],
)  # fmt: skip
def test_a_run_that_needs_too_much_memory_is_refused(changes, message, monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 4 * 10**9)
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(feedforward(changes))


def test_a_result_that_needs_too_much_disk_is_refused(path):
    with pytest.raises(stprun.ConfigError, match=r"needs .* TB, .* are free .* record.traces"):
        stprun.simulate(feedforward({"duration": "1e7 s", "trials": 10**4}), path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("on_disk", [False, True])
def test_the_spikes_of_one_trial(on_disk, path):
    config = feedforward({"trials": 3, "levels": ["micro"], "record.neurons": 100})
    config = config.replace({"sweep": {"rate": {"populations.P.rate": ["5 Hz", "20 Hz"]}}})
    output = path if on_disk else None
    run, sweep = stprun.simulate(config), stprun.sweep(config, output)
    for (times, neurons), activity in [
        (run.spikes("P"), run["micro/P/A"][0]),
        (run.spikes("P", trial=2), run["micro/P/A"][2]),
        (sweep.spikes("P", 1, point=0), sweep["micro/P/A"][0, 1]),
    ]:
        counts = np.bincount(np.rint(times / 0.0005).astype(int), minlength=2000)
        np.testing.assert_allclose(counts / (100 * 0.0005), activity)
        assert (np.diff(times) >= 0).all() and neurons.min() >= 0 and neurons.max() < 100
    for call, message in [
        (lambda: stprun.simulate(feedforward()).spikes("P"), "record.neurons"),
        (lambda: run.spikes("p"), 'did you mean "P"'),
        (lambda: run.spikes("P", 3), "0 to 2"),
        (lambda: run.spikes("P", -1), "0 to 2"),
        (lambda: sweep.spikes("P"), "along each of rate"),
    ]:
        with pytest.raises(stprun.ConfigError, match=message):
            call()


@pytest.mark.parametrize("chunk", [7, 1000])
def test_lists_of_any_length_end_up_at_their_points_and_trials(chunk, path, monkeypatch):
    axes = {"rate": {"populations.P.rate": ["0 Hz", "1 Hz", "30 Hz"]}, "repeat": {"trials": [1, 5, 2]}}
    record = {"bin": "10 ms", "neurons": 9, "events": {"e": {"of": "P.A", "above": "0 Hz"}}}
    config = feedforward({"levels": ["micro"], "record": record, "sweep": axes})
    with warnings.catch_warnings(action="ignore", category=stprun.StprunWarning):
        alone = stprun.simulate(config.replace({"populations.P.rate": "30 Hz", "trials": 5, "sweep": None}))
        in_memory = stprun.sweep(config)
        monkeypatch.setattr(spool, "CHUNK", chunk)
        assert_same(stprun.sweep(config, path, jobs=3), in_memory)
    np.testing.assert_array_equal(in_memory["micro/P/spike_time"][2, 1], alone["micro/P/spike_time"])


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed", "ignore:.*checksums are gone")
@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.parametrize("kind", ["simulate", "sweep", "analyze"])
def test_a_result_that_xarray_has_saved_again_opens_whole(engine, kind, path, tmp_path):
    pytest.importorskip({"netcdf4": "netCDF4"}.get(engine, engine))
    changes = {"populations.P.members": ["a", "b"], "description": "τ", "seed": 1 if kind != "analyze" else None}
    if kind == "sweep":
        changes["sweep"] = {"rate": {"populations.P.rate": ["0 Hz", "5 Hz"]}}
    original = getattr(stprun, kind)(everything(changes), path)
    xarray.open_datatree(path, engine="h5netcdf").to_netcdf(tmp_path / "again.nc", engine=engine)
    again = stprun.open_result(tmp_path / "again.nc")
    assert_same(again, original)
    assert [again.spec(name) for name in original] == [original.spec(name) for name in original]
    assert (again.rows(), again.config, again.run_times) == (original.rows(), original.config, original.run_times)
    assert stprun.plot(again).axes


@pytest.mark.parametrize("documented", [stprun.Result, *stprun.Result.__bases__, stprun.open_result])
def test_the_examples_in_the_docstrings_run(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changes = {"populations": {"E": RATE}, "connections": {}, "levels": ["micro", "mf2"], "record.neurons": 2}
    names = {"stprun": stprun, "numpy": np, "result": stprun.simulate(feedforward(changes), "run.h5")}
    outcomes = [doctest.DocTestRunner().run(test) for test in doctest.DocTestFinder().find(documented, globs=names)]
    assert sum(outcome.attempted for outcome in outcomes) > sum(outcome.failed for outcome in outcomes) == 0


def test_what_is_not_a_result(tmp_path):
    (tmp_path / "text.h5").write_text("duration: 1 s")
    (tmp_path / "cut.h5").write_bytes((STORED / "1.0.h5").read_bytes()[:5000])
    h5py.File(tmp_path / "other.h5", "w").close()
    for name in ("text.h5", "cut.h5", "other.h5"):
        with pytest.raises(stprun.ConfigError, match=f"{name}: this is not a stprun result"):
            stprun.open_result(tmp_path / name)


def test_a_newer_format_is_said_to_be_newer(tmp_path):
    def with_version(version):
        with h5py.File(shutil.copy(STORED / "1.0.h5", tmp_path / version), "r+") as file:
            file.attrs["format_version"] = version
        return stprun.open_result(tmp_path / version)

    with pytest.warns(stprun.StprunWarning, match="1.10 is newer"):
        assert with_version("1.10").complete
    with pytest.raises(stprun.ConfigError, match=r"2\.0 is newer"):
        with_version("2.0")


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_stored_run_and_analysis_open_whole(version):
    run, sweep = (stprun.open_result(STORED / f"{version}{ending}.h5") for ending in ("-run", ""))
    assert (run.kind, len(run), list(run.run_times)) == ("run", 47, ["micro"])
    for name in (name for name in run if "/" in name and not name.endswith("/neuron")):
        assert run[name].shape == run.spec(name).shape
        np.testing.assert_allclose(np.ravel(run[name]), np.ravel(sweep[name][0])[: run[name].size], atol=1e-12)
    analysis = stprun.open_result(STORED / f"{version}-analysis.h5")
    assert (analysis.kind, analysis["level"].tolist()) == ("analysis", ["macro1", "macro2"])
    assert analysis["state/E/A"] == pytest.approx([10, 10])
    assert all(analysis[name].shape == analysis.spec(name).shape for name in analysis)


def test_a_stored_sweep_of_statistics_opens_whole():
    """Its two members fire at exactly 100 Hz for 10 ms in every 40."""
    result = stprun.open_result(STORED / "1.1-statistics.h5")
    assert (len(result), result.config.record.pairs["transfer"].ends) == (29, (("P", "rate"), ("P", "A")))
    assert all(result[name].shape == result.spec(name).shape for name in result)
    np.testing.assert_allclose(result["micro/bursts/onset"], [[0.01, 0.05, 0.09] * 2] * 2)
    np.testing.assert_allclose(result["micro/transfer/gain"][:, 1:], 1)
    np.testing.assert_allclose(np.nanmean(result["micro/P/neuron_rate"], axis=1), result["micro/bursts/rate"])
    assert result.to_xarray()["micro/P/isi_cv"].dims == ("size", "P_member")


@pytest.mark.parametrize(("kind", "count"), [("run", 44), ("sweep", 45), ("analysis", 16)])
def test_stored_arrays_open_whole_and_are_shown_and_drawn(kind, count):
    result = stprun.open_result(STORED / f"1.1-arrays-{kind}.h5")
    file_of(result).check()
    assert (result.kind, len(result), result["P_member"].tolist()) == (kind, count, ["left", "right"])
    assert result.rows() and stprun.plot(result, "S").axes
    if kind == "analysis":
        np.testing.assert_allclose(result["state/P/A"], [[10, 10 * np.e]] * 2)
        return
    values = {name.removeprefix("micro/"): result.read(name, (0,) * len(result.axes)) for name in result}
    np.testing.assert_allclose(values["P/spike_time"], np.repeat(np.arange(0.006, 0.1, 0.009), 2))
    np.testing.assert_allclose([*values["P/A_mean"], *values["P/neuron_rate"], *values["P/isi_cv"]], [110] * 7 + [0, 0])
    np.testing.assert_allclose(values["P/neuron_V"][0, :, 0], np.mean(30 - 30 * np.exp(-np.arange(1, 6) / 10)))
    np.testing.assert_allclose(values["bursts/onset"][:3], [0.005, 0.015, 0.03])
    assert values["transfer/coherence"][1] > 0.9
    if kind == "run":
        np.testing.assert_array_equal(result.config.parameters["large"].values, np.eye(101))


def test_many_connections_make_a_small_file_with_named_axes(path):
    links = {f"c{i}": {"source": "P", "stp": STP} for i in range(40)}
    config = feedforward({"connections": links, "levels": ["micro"], "record": {"bin": "0.5 s", "neurons": 1}})
    result = stprun.simulate(config, path)
    assert_same(result, stprun.simulate(config))
    assert path.stat().st_size < 700 * len(result)  # 10 MB for the 15,000 datasets of 30 populations, all to all
    with h5py.File(path) as file:
        assert hdf5.read_specs(file) == {name: result.spec(name) for name in result}
        assert h5py.h5ds.is_attached(file["micro/c39/u"].id, file["time"].id, 1)
        assert file["micro/c39/neuron_u"].dims[1][0].name == "/micro/c39/neuron"


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_stored_sweep_opens_whole(version):
    """The stored files are never rewritten. Their source has constant activity, so A is known."""
    result = stprun.open_result(STORED / f"{version}.h5")
    assert (result.kind, result.axes, result.complete, len(result)) == ("sweep", ("rate",), True, 49)
    assert result.config.connections["S"].stp.tau_d == 0.2
    assert result["rate"].tolist() == [100, 200]
    assert result["window"].tolist() == ["late"]
    assert result.spec("micro/S/neuron_x").dims == ("rate", "trial", "neuron", "time")
    np.testing.assert_allclose(result["micro/P/A"], np.broadcast_to([[[100]], [[200]]], (2, 2, 4)))
    assert result["micro/S/y_mean"] == pytest.approx(result["micro/S/y"].mean(axis=(1, 2)))
    assert (result["micro/P/spike_neuron"] >= 0).sum(axis=1).tolist() == [40, 80]
    assert all(result[name].shape == result.spec(name).shape for name in result)
