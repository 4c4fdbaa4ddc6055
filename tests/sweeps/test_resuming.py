import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import COMMAND, GIF, assert_same, feedforward, flip_bit
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.results import hdf5
from stprun.results.file_store import FileStore
from stprun.run import backends

POINTS = 40
FORMATS = Path(__file__).parents[1] / "results" / "formats"


def config(changes=None):
    grid = {"n": {"populations.P.size": {"from": 500, "to": 539, "count": POINTS}}}
    base = {"populations.P": GIF, "duration": "20 s", "levels": ["micro", "mf1"], "sweep": grid, "seed": None}
    return feedforward(base | {"record": {"bin": "0.1 s", "neurons": 1}}).replace(changes or {})


def short(changes=None):
    return config({"duration": "1 s", **(changes or {})})


@pytest.fixture
def ran(monkeypatch):
    """The (level, point) of each piece of work that this process does."""
    log, original = [], backends.run_part

    def logged(job, *arguments):
        log.extend((job.level, *point) for point in job.plan.points.tolist())
        return original(job, *arguments)

    monkeypatch.setattr(backends, "run_part", logged)
    return log


def missing(path):
    with stprun.open_result(path) as result:
        return {(level, int(i)) for level in ("micro", "mf1") for i in np.flatnonzero(result[f"{level}/status"] != 1)}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't send these signals to one process")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_stopped_sweep_resumes(tmp_path, ran, name):
    path, ending = tmp_path / "r.h5", signal.Signals[name]
    (tmp_path / "net.yaml").write_text(config().to_yaml())
    with subprocess.Popen([*COMMAND, "sweep", "net.yaml", "-o", "r.h5", "--jobs", "1"], cwd=tmp_path) as process:
        while process.poll() is None and not (path.exists() and len(missing(path)) < 2 * POINTS - 4):
            time.sleep(0.02)
        with pytest.raises(stprun.ConfigError, match="another stprun is writing it"):
            stprun.sweep(config(), path, force=True)
        process.send_signal(ending)
    assert process.returncode == (-9 if ending == signal.SIGKILL else 130)
    left, unfinished = missing(path), stprun.open_result(path)
    assert 0 < len(left) < 2 * POINTS
    assert not unfinished.complete
    assert all(np.isnan(unfinished[f"{level}/P/A"][point]).all() for level, point in left)
    shown = CliRunner().invoke(app, ["show", str(path)])
    assert (shown.exit_code, "pending" in shown.stdout) == (0, True)

    (tmp_path / "net.yaml").write_text("# only a comment is new\n" + config().to_yaml().replace("20 s", "20000ms"))
    resumed = stprun.sweep(tmp_path / "net.yaml", path)
    assert sorted(ran) == sorted(left)
    assert sorted(os.listdir(tmp_path)) == ["net.yaml", "r.h5"]
    assert_same(resumed, stprun.sweep(resumed.config))


def test_a_full_disk_keeps_the_finished_points(tmp_path, monkeypatch, ran):
    write = hdf5.write_points

    def filling(*arguments):
        if len(ran) > POINTS:
            raise OSError(errno.ENOSPC, "")
        return write(*arguments)

    monkeypatch.setattr("stprun.results.file_store.COMMIT_SECONDS", 0)
    with monkeypatch.context() as patch, pytest.raises(stprun.SimulationError, match="no space left"):
        patch.setattr(hdf5, "write_points", filling)
        stprun.sweep(config({"duration": "5 s"}), tmp_path / "r.h5", jobs=1)
    left = missing(tmp_path / "r.h5")
    assert 0 < len(left) < 2 * POINTS
    resumed = stprun.sweep(config({"duration": "5 s"}), tmp_path / "r.h5")
    assert_same(resumed, stprun.sweep(resumed.config))


def test_a_finished_sweep_runs_nothing_and_a_changed_one_is_refused_by_key(tmp_path, ran):
    path = tmp_path / "r.h5"
    first = stprun.sweep(short(), path)
    ran.clear()
    assert_same(stprun.sweep(short({"description": "new words"}), path), first)
    with pytest.raises(stprun.ConfigError, match=r"connections.S.stp.tau_d was 200 ms and is now 100 ms.*force=True"):
        stprun.sweep(short({"connections.S.stp.tau_d": "100 ms"}), path)
    with pytest.raises(stprun.ConfigError, match=r"sweep\.n"):
        stprun.sweep(short({"sweep.n": {"populations.P.size": [10, 20]}}), path)
    assert not ran
    again = stprun.sweep(short({"connections.S.stp.tau_d": "100 ms"}), path, force=True)
    assert (len(ran), again.config.connections["S"].stp.tau_d) == (2 * POINTS, 0.1)


def test_other_files_are_not_resumed(tmp_path):
    stprun.simulate(feedforward(), tmp_path / "run.h5")
    (tmp_path / "notes.h5").write_text("mine")
    for name in ("run.h5", "notes.h5"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(stprun.ConfigError, match="it exists"):
            stprun.sweep(short(), tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize(
    "spelt",
    [
        {"connections.S.stp.U0": 0.2},
        {"connections.S.delay": "0.5 ms", "record.bin": "1000 us", "record.psd_window": "1 s"},
        {"populations.G.history": "54.5 ms"},
        {"parameters": {"u": 0.2}, "connections.S.stp.U": "$u"},
        {"populations.P.rate": ["10 Hz"]},
    ],
    ids=lambda each: list(each)[-1],
)
def test_spelling_out_a_default_changes_nothing(spelt, tmp_path, ran):
    plain = feedforward({"populations.G": GIF | {"t_ref": "4.5 ms"}, "sweep": {"n": {"seed": [1, 2]}}})
    for name, one, other in (("a.h5", plain, plain.replace(spelt)), ("b.h5", plain.replace(spelt), plain)):
        first = stprun.sweep(one, tmp_path / name)
        ran.clear()
        assert_same(stprun.sweep(other, tmp_path / name), first)
        assert not ran
    assert_same(stprun.open_result(tmp_path / "a.h5"), stprun.open_result(tmp_path / "b.h5"))


def test_a_default_that_follows_an_axis_is_changed_by_spelling_it_out(tmp_path):
    plain = feedforward({"sweep": {"U": {"connections.S.stp.U": [0.2, 0.4]}}})
    stprun.sweep(plain, tmp_path / "r.h5")
    with pytest.raises(stprun.ConfigError, match=r"stp\.U0 was not set and is now 0\.2") as caught:
        stprun.sweep(plain.replace({"connections.S.stp.U0": 0.2, "connections.S.delay": "0.5 ms"}), tmp_path / "r.h5")
    assert len(caught.value.problems) == 1


def spiking():
    """The shorter points are padded."""
    record = {"bin": "0.1 s", "psd_window": "1 s", "neurons": 50}
    sweep = {"n": {"duration": ["1 s", "2 s", "3 s"]}}
    return feedforward({"levels": ["micro", "mf1"], "trials": 2, "record": record, "sweep": sweep})


def stopped_at_the_end(path, monkeypatch):
    """All points are done, and their spikes still wait in the spool."""
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(FileStore, "_finish_in_a_copy", lambda *_: 1 / 0)
        stprun.sweep(spiking(), path)
    return path.with_name(f".{path.name}.spool")


def assert_mended(path, ran, *expected):
    ran.clear()
    with pytest.warns(stprun.StprunWarning, match=f"{len(expected)} of its finished points are damaged"):
        resumed = stprun.sweep(spiking(), path)
    assert set(ran) == set(expected)
    assert_same(resumed, stprun.sweep(spiking()))
    assert CliRunner().invoke(app, ["show", str(path), "--check"]).exit_code == 0
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: os.truncate(file, file.stat().st_size // 32 * 16),
        lambda file: os.truncate(file, file.stat().st_size - 3),
        lambda file: file.write_bytes(bytes(file.stat().st_size)),
        lambda file: file.unlink(),
        lambda file: shutil.rmtree(file.parent),
    ],
    ids=["cut in half", "cut within a spike", "zeroed", "deleted", "folder deleted"],
)
def test_the_points_whose_spool_is_damaged_run_again(damage, tmp_path, monkeypatch, ran):
    damage(max(stopped_at_the_end(tmp_path / "r.h5", monkeypatch).iterdir(), key=os.path.getsize))
    assert_mended(tmp_path / "r.h5", ran, ("micro", 0), ("micro", 1), ("micro", 2))


@pytest.mark.parametrize(
    ("name", "position", "expected"),
    [
        ("mf1/S/y_mean", 1, ("mf1", 1)),
        ("micro/S/y", 29, ("micro", 0)),  # in the padding
        ("micro/P/spike_time", -1, ("micro", 2)),
    ],
)
def test_a_damaged_point_of_a_finished_sweep_runs_again_alone(name, position, expected, tmp_path, ran):
    stprun.sweep(spiking(), tmp_path / "r.h5").close()
    flip_bit(tmp_path / "r.h5", name, position)
    assert_mended(tmp_path / "r.h5", ran, expected)


def test_a_spool_that_is_deleted_during_a_run_is_missed(tmp_path, monkeypatch):
    mark = FileStore.mark
    monkeypatch.setattr(FileStore, "mark", lambda *a, **k: (shutil.rmtree(tmp_path / ".r.h5.spool"), mark(*a, **k)))
    with pytest.raises(stprun.SimulationError, match="changed during the run"):
        stprun.simulate(feedforward({"record.neurons": 10, "levels": ["micro"]}), tmp_path / "r.h5")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["1.0.h5", "1.1.h5"])
def test_a_finished_sweep_of_an_earlier_version_is_left_as_it_is(name, tmp_path, ran):
    path = shutil.copyfile(FORMATS / name, tmp_path / "r.h5")
    config = stprun.open_result(path).config
    (tmp_path / "net.yaml").write_text(config.to_yaml())
    done = CliRunner().invoke(app, ["sweep", str(tmp_path / "net.yaml"), "-o", str(path)])
    assert (done.exit_code, ran) == (0, [])
    with pytest.raises(stprun.ConfigError, match="another sweep"):
        stprun.sweep(config.replace({"trials": 7}), path)
    assert path.read_bytes() == (FORMATS / name).read_bytes()


def test_an_unfinished_sweep_of_an_earlier_version_is_refused_and_still_opens(tmp_path):
    path = shutil.copyfile(FORMATS / "1.0.h5", tmp_path / "r.h5")
    with h5py.File(path, "r+") as file:
        file["micro/status"][1], file["micro/P/A"][1] = 0, np.nan
    before = path.read_bytes()
    with pytest.raises(stprun.ConfigError, match=r"r\.h5: stprun 0\.1\.0 began"):
        stprun.sweep(stprun.open_result(path).config, path)
    assert path.read_bytes() == before
    np.testing.assert_array_equal(*(stprun.open_result(file)["micro/P/A"][0] for file in (path, FORMATS / "1.0.h5")))
