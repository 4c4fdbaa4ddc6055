import multiprocessing
import os
import shutil

import h5py
import numpy as np
import pytest
import xarray
from support import assert_same, feedforward, flip_bit
from test_result_files import STORED, everything
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.results import hdf5, reader

FILES = ["1.1.h5", "1.1-run.h5", "1.1-analysis.h5", "1.1-statistics.h5"]


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def copy(tmp_path):
    return lambda name: shutil.copyfile(STORED / name, tmp_path / "r.h5")


@pytest.mark.parametrize("stored", FILES)
def test_a_flipped_bit_is_noticed_in_every_dataset(stored, copy):
    whole = stprun.open_result(STORED / stored)
    assert show(STORED / stored, "--check").stdout.endswith(f"all {len(whole)} datasets are intact\n")
    for name in (name for name in whole if whole.spec(name).dtype != "str"):
        flip_bit(path := copy(stored), name, -1, bit=4)
        with stprun.open_result(path) as result, pytest.raises(stprun.ConfigError, match=f"r.h5: {name} is damaged"):
            result[name]


@pytest.mark.parametrize(
    ("stored", "name", "is_shown"),
    [
        ("1.1-run.h5", "micro/S/y_mean", True),
        ("1.1-run.h5", "micro/S/y", False),
        ("1.1.h5", "micro/P/spike_neuron", False),
        ("1.1-analysis.h5", "state/E/A", True),
    ],
)
def test_show_refuses_what_it_would_print_and_check_finds_the_rest(stored, name, is_shown, copy):
    flip_bit(path := copy(stored), name)
    for options in ([], ["--csv"], ["--json"], ["--check"]):
        done = show(path, *options)
        if is_shown or options == ["--check"]:
            assert (done.exit_code, done.stdout) == (2, "")
            assert done.stderr.startswith(f"error: {path}: {name} is damaged")
        else:
            assert done.stdout == show(STORED / stored, *options).stdout


def test_check_tells_a_point_that_was_done_from_a_pending_one(copy):
    flip_bit(path := copy("1.1.h5"), "micro/status")
    assert "micro/status is damaged at 1 of its points" in show(path, "--check").stderr


@pytest.mark.parametrize(
    ("name", "refused", "allowed"),
    [
        ("S/y_mean", [1, slice(None), [1], np.array([False, True])], [0, slice(1)]),
        ("S/y_window", [(1, 0, 0), (..., 0)], [0]),
        ("S/y_trial_mean", [(1, slice(2))], [(0, slice(2))]),
        ("S/y", [1, ..., slice(None), (-1, slice(None))], [0, (1, 0), (..., 0)]),
    ],
)
def test_a_part_is_checked_at_the_points_that_it_touches(name, refused, allowed, copy):
    flip_bit(path := copy("1.1.h5"), f"micro/{name}", -1)
    result, whole = stprun.open_result(path), stprun.open_result(STORED / "1.1.h5")[f"micro/{name}"]
    for index in refused:
        with pytest.raises(stprun.ConfigError, match="damaged at 1 of its points"):
            result.read(f"micro/{name}", index)
    for index in allowed:
        np.testing.assert_array_equal(result.read(f"micro/{name}", index), whole[index])


@pytest.mark.parametrize(
    ("text", "changed"),
    [(b"tau_d: 200", b"tau_d: 300"), (b"late", b"lave"), (b"Hz^2", b"Hz^3"), (b"format_version", b"format_wersion")],
)
def test_damaged_text_is_noticed(text, changed, copy):
    path = copy("1.1.h5")
    content = path.read_bytes()
    start = content.index(text + b"\0" if text == b"late" else text)
    path.write_bytes(content[:start] + changed + content[start + len(text) :])
    done = show(path, "--check")
    assert (done.exit_code, "damaged" in done.stderr) == (2, True)


def test_damage_among_the_texts_of_a_new_file_stops_only_the_check(tmp_path, monkeypatch):
    """HDF5 itself loops for ever on these zeros."""
    path = tmp_path / "r.h5"
    stprun.simulate(everything(), path).close()
    table, content = show(path).stdout, bytearray(path.read_bytes())
    start = content.index(b"GCOL") + 64
    content[start : start + 512] = bytes(512)
    path.write_bytes(content)
    assert show(path).stdout == table
    monkeypatch.setattr(reader, "TEXT_SECONDS", 1)
    done = show(path, "--check")
    assert (done.exit_code, "damaged" in done.stderr) == (2, True)


def test_a_file_that_is_cut_while_it_is_open(copy):
    result = stprun.open_result(path := copy("1.0.h5"))
    os.truncate(path, 100)
    with pytest.raises(stprun.ConfigError, match="damaged"):
        result["micro/S/y"]


@pytest.mark.parametrize("piece", [1, 7, 50])
def test_checksums_do_not_depend_on_the_size_of_pieces(piece, tmp_path, monkeypatch):
    config = everything({"levels": ["micro"], "sweep": {"n": {"trials": [2, 3, 4]}, "m": {"seed": [1, 2]}}})
    with monkeypatch.context() as patch:
        patch.setattr(hdf5, "SLAB", piece)
        assert_same(stprun.sweep(config, tmp_path / "r.h5"), stprun.sweep(config))
    monkeypatch.setattr(hdf5, "SLAB", piece)
    assert show(tmp_path / "r.h5", "--check").exit_code == 0


def test_files_without_checksums_say_so(tmp_path):
    done = show(STORED / "1.0.h5", "--check")
    assert (done.exit_code, "has no checksums" in done.stdout) == (0, True)
    xarray.open_datatree(STORED / "1.1-run.h5", engine="h5netcdf").to_netcdf(tmp_path / "r.h5", engine="h5netcdf")
    with pytest.warns(stprun.StprunWarning, match="checksums are gone"):
        assert_same(stprun.open_result(tmp_path / "r.h5"), stprun.open_result(STORED / "1.1-run.h5"))


def test_a_compressed_copy_reads_the_same(copy):
    with h5py.File(path := copy("1.1.h5"), "r+") as file:
        values = file["micro/S/y_mean"][()]
        file["micro/S/y_mean"][()] = 0
        del file["micro/S/y_mean"]
        file.create_dataset("micro/S/y_mean", data=values, compression="gzip")
    np.testing.assert_array_equal(stprun.open_result(path)["micro/S/y_mean"], values)


def test_a_compressed_sweep_is_not_resumed(tmp_path):
    """Writing to it would change the structure of the file, which a kill could then damage."""
    config = feedforward({"sweep": {"repeat": {"seed": [1, 2]}}})
    stprun.sweep(config, tmp_path / "r.h5").close()
    with h5py.File(tmp_path / "r.h5", "r+") as file:
        values = file.pop("micro/S/y")[()]
        file.create_dataset("micro/S/y", data=values, compression="gzip")
        file["micro/status"][0] = 0
    with pytest.raises(stprun.ConfigError, match="micro/S/y was changed"):
        stprun.sweep(config, tmp_path / "r.h5")


def test_a_users_own_additions_are_no_damage(copy):
    with h5py.File(path := copy("1.1.h5"), "r+") as file:
        file.attrs["note"], file["micro/mine"] = "for the paper", [1, 2]
    assert show(path, "--check").exit_code == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_readers_get_the_parents_values(tmp_path):
    result = stprun.simulate(feedforward({"duration": "5 s"}), tmp_path / "r.h5")
    traces = {name: result[name] for name in result if result.spec(name).dims == ("trial", "time")}

    def read_parts():
        for start in range(0, 10_000, 100):
            for name, values in traces.items():
                assert (result.read(name, (0, slice(start, None))) == values[0, start:]).all()

    workers = [multiprocessing.get_context("fork").Process(target=read_parts) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 4
