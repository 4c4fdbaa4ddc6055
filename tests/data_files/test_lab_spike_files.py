"""Spike files in the layouts that labs and simulators write, from the file to the result. Their values are invented."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from support import command

import stprun
from stprun.readers.spikes import read_spikes

FILES = Path(__file__).parent / "files"
S, MS = {"time_unit": "s"}, {"time_unit": "ms"}
SILENT = {"gaps": "silent"}
SONATA = {"exc/0": 4, "exc/1": 3, "exc/2": 2, "inh/0": 6, "inh/1": 5}
EXC = dict(list(SONATA.items())[:3])

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")


def config(file, keys, duration="1 s"):
    return {
        "duration": duration,
        "dt": "1 ms",
        "seed": 1,
        "levels": ["micro"],
        "populations": {"units": {"model": "recorded", "file": str(FILES / file), **keys}},
        "connections": {"syn": {"source": "units", "stp": {"U": 0.25, "tau_d": "300 ms", "tau_f": "150 ms"}}},
        "record": {"bin": "10 ms"},
    }


def counts(file, keys):
    found = read_spikes(FILES / file, stprun.load_config(config(file, keys)).populations["units"].options)
    return list(zip(found.labels, np.bincount(found.units, minlength=len(found.labels)), strict=True))


@pytest.mark.parametrize(
    ("file", "keys", "units", "y", "warnings"),
    [
        ("sonata_two_populations.csv", MS, SONATA, 1.02227, []),
        ("sonata_two_populations.csv", MS | {"select": ["exc"]}, EXC, 0.78790, []),
        ("sonata_two_populations.h5", {}, SONATA, 1.02227, []),
        ("sonata_two_populations.h5", {"select": "exc/*"}, EXC, 0.78790, []),
        ("tetrode_cluster.csv", S, {"1/1": 5, "1/2": 3, "2/1": 6, "3/1": 4}, 1.12194, []),
        ("tetrode_cluster.csv", S | {"unit_columns": "cluster"}, {"1": 15, "2": 3}, 1.67026, []),
        ("times_in_seconds.csv", S, {"e1": 5, "e2": 4, "e3": 3}, 1.00634, []),
        (
            "times_in_seconds.csv",
            MS,
            {"e1": 5, "e2": 4, "e3": 3},
            0.91797,
            ["end at 0.0008173 s of a 1 s run.*time_unit"],
        ),
        ("times_in_seconds.csv.gz", S, {"e1": 5, "e2": 4, "e3": 3}, 1.00634, []),
        ("trains_with_silent_units.txt", MS, [4, 6, 3], 1.10966, ["3 empty lines.*`empty_lines: units`"]),
        ("trains_with_silent_units.txt", MS | {"empty_lines": "units"}, [4, 0, 0, 6, 0, 3], 0.55483, []),
        ("trains_with_silent_units.txt", MS | {"empty_lines": "skip"}, [4, 6, 3], 1.10966, []),
        ("trains_double_spaced.txt", MS, [4, 6, 3], 1.10966, []),
        ("quality_and_intervals.nwb", SILENT, {"10": 6, "11": 4}, 1.26906, []),
        ("quality_and_intervals.nwb", SILENT | {"select": ["good", 12]}, {"10": 6, "11": 4, "12": 20}, 1.69775, []),
        ("phy_old", {}, {"0": 5, "3": 4}, 1.12319, []),
        ("phy_old", {"select": ["*", "noise"]}, {"0": 5, "3": 4, "7": 15}, 1.66139, []),
        ("pynn_silent_cells.ras", MS, [5, 0, 3, 0, 0, 4], 0.508, []),
        ("mea_counts.h5", S, {"ch_12": 4, "ch_13": 7, "ch_47": 2, "ch_85": 5}, 1.1, []),
        ("phy_old", {"select": ["good", "mua"]}, {"0": 5, "3": 4}, 1.12319, []),
        ("nest2_threads/spike_detector-7-1.gdf", MS, {"1": 3, "4": 4}, None, [r"one of 3 files.*7-\*\.gdf"]),
        ("nest2_threads/spike_detector-7-*.gdf", MS, {"1": 3, "2": 5, "4": 4, "5": 2}, 0.89071, []),
        ("column_per_unit.txt", S, {"ch_11a": 6, "ch_11b": 2, "ch_24a": 4}, 1.01674, []),
        ("times_in_samples.csv", {"sample_rate": "30 kHz"}, [4, 5, 2], 0.95548, []),
        ("times_in_samples.csv", {"sample_rate": "30 kHz", "time_unit": "samples"}, [4, 5, 2], 0.95548, []),
        ("cell_array.mat", S, [4, 0, 5], 0.76147, []),
        ("units_in_processing.nwb", {}, [5, 3], 1.01699, []),
        ("axion_spike_list.csv", {}, {"A1_11": 4, "A1_23": 3, "B2_11": 5}, 1.01012, []),
        ("axion_spike_list.csv", {"select": ["A1"]}, {"A1_11": 4, "A1_23": 3}, 0.89086, []),
        ("axion_spike_list.csv", {"select": ["A1_*"]}, {"A1_11": 4, "A1_23": 3}, 0.89086, []),
    ],
)
def test_a_file_gives_its_units_and_its_warnings(file, keys, units, y, warnings):
    units = units if isinstance(units, dict) else {str(index): count for index, count in enumerate(units)}
    assert counts(file, keys) == list(units.items())
    result = stprun.simulate(config(file, keys))
    assert result["micro/units/A_mean"] == pytest.approx(np.mean(list(units.values())))
    if y:
        assert result["micro/syn/y_mean"] == pytest.approx(y, abs=0.6 * 10.0 ** -len(str(y).partition(".")[2]))
    # With so few spikes, the silence at an end is often the longest by chance.
    notes = [note for note in result.notes if not re.search(r"spikes (begin|end) at 0\.[1-9]", note)]
    assert len(notes) == len(warnings)
    assert all(map(re.search, warnings, notes)), notes


@pytest.mark.parametrize(
    ("file", "keys", "message"),
    [
        ("nest2_threads/spike_detector-7-0.gdf", MS, "this thread of NEST recorded no spikes.* 2 more files"),
        ("nest2_threads/spike_detector-8-*.gdf", MS, "no such file, and none matches"),
        ("multimeter-8-0.dat", {}, "a NEST multimeter's samples"),
        ("weight_recorder-9-0.dat", {}, "weight recorder's file, where a row is an event at one synapse"),
        ("times_in_samples.csv", {}, "in samples; give the sample rate"),
        ("times_in_samples.csv", {"time_unit": "samples"}, "in samples; give the sample rate"),
        ("times_in_seconds.csv", {"sample_rate": "30 kHz"}, "aren't whole numbers"),
        ("axion_spike_list.csv", {"sample_rate": "30 kHz"}, '`sample_rate` is given for times in "s"'),
        ("sonata_two_populations.h5", S, "is in ms, but `time_unit` says s"),
        ("quality_and_intervals.nwb", {}, "unit 11 was not observed from 0.5 s to 1 s.*`duration: 0.5 s`"),
        ("index_row_time_row.csv", S, "two rows look like the unit and the time(?!.*format)"),
        ("units_by_trials.mat", S, r'"spikes" \(3 x 2\) is no list'),
        ("cell_array.mat", {}, "set `time_unit`"),
        ("current_trace.atf", {}, r"Axon text file \(ATF\) of sampled traces"),
        ("tetrode_cluster.csv", S | {"select": [3]}, r'write "3/\*" for the group'),
        ("tetrode_cluster.csv", S | {"unit_columns": ["tetrod"]}, 'did you mean "tetrode"'),
    ],
)
def test_a_file_is_refused_as_what_it_is(file, keys, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(config(file, keys))


def test_a_bare_label_selects_that_unit_in_every_group():
    assert counts("tetrode_cluster.csv", S | {"select": [1]}) == [("1/1", 5), ("2/1", 6), ("3/1", 4)]
    assert counts("tetrode_cluster.csv", S | {"select": ["1/*", "3/1"]}) == [("1/1", 5), ("1/2", 3), ("3/1", 4)]


def test_a_run_that_is_mostly_outside_the_recording_says_so_every_time():
    for _ in range(2):
        with pytest.warns(stprun.StprunWarning, match="end at 0.8173 s of a 100 s run.*`duration`"):
            stprun.simulate(config("times_in_seconds.csv", S, "100 s"))
    with pytest.warns(stprun.StprunWarning, match="begin at 9.03 s of a 10 s run.*`start: 0.0305 s`"):
        stprun.simulate(config("times_in_seconds.csv", S | {"start": "-9 s"}, "10 s"))


def test_float32_times_on_edges_fall_into_their_own_bins():
    assert stprun.simulate(config("float32_on_edges.nwb", {}))["micro/units/A"][0] == pytest.approx([100] * 100)


@pytest.mark.parametrize("verb", [["simulate"], ["sweep", "--grid", "seed=1,2"]])
def test_the_commands_say_once_what_was_read(verb, tmp_path):
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(config("times_in_seconds.csv", S)))
    done = command(*verb, "a.yaml", cwd=tmp_path)
    line = "times_in_seconds.csv: 3 units, 12 spikes (e1, e2, e3 with 5, 4, 3), from 0.0305 s to 0.8173 s\n"
    assert (done.returncode, done.stderr.count(line), done.stderr.count("warning")) == (0, 1, 0)


@pytest.mark.parametrize("progress", [False, True])
def test_python_says_what_was_read_with_progress(progress, capsys):
    stprun.simulate(config("axion_spike_list.csv", {}), progress=progress)
    assert ("to 0.9636 s; ignored: Investigator, Amplitude(mV)\n" in capsys.readouterr().err) == progress


def test_a_sweep_notices_another_file_of_a_pattern_and_never_replaces_one(tmp_path):
    folder = shutil.copytree(FILES / "nest2_threads", tmp_path / "run [1]")
    found = config(folder / "*.gdf", MS) | {"sweep": {"seeds": {"seed": [1, 2]}}}
    stprun.sweep(found, tmp_path / "a.h5").close()
    with pytest.raises(stprun.ConfigError, match="an input of the run"):
        stprun.sweep(found, folder / "spike_detector-7-1.gdf", force=True)
    (folder / "spike_detector-7-3.gdf").write_text("9\t80.000\t\n")
    with pytest.raises(stprun.ConfigError, match="has changed"):
        stprun.sweep(found, tmp_path / "a.h5")


@pytest.mark.parametrize(
    ("file", "keys", "units", "spikes"),
    [
        ("beside_event_times.mat", S, 1, 10),
        ("with_strings.mat", S, 3, 15),
        ("linked_units.nwb", {}, 3, 15),
        ("invalid_times.nwb", SILENT, 3, 19),
    ],
)
def test_files_with_other_things_beside_the_spikes(file, keys, units, spikes):
    assert len(counts(file, keys)) == units
    assert stprun.simulate(config(file, keys, "10 s"))["micro/units/A_mean"] == pytest.approx(spikes / units / 10)


def test_a_link_into_a_missing_file_is_refused(tmp_path):
    with pytest.raises(stprun.ConfigError, match=r"sorted\.nwb, which is missing"):
        stprun.simulate(config(shutil.copy(FILES / "linked_units.nwb", tmp_path), {}))


def test_a_run_that_overlaps_invalid_time_is_refused_with_a_stretch_that_runs():
    with pytest.raises(stprun.ConfigError, match=r"invalid from 2 s to 8 s.*`gaps: silent`") as refusal:
        stprun.simulate(config("invalid_times.nwb", {}, "10 s"))
    start, duration = re.findall(r"`(?:start|duration): (.*?)`", str(refusal.value))
    assert (start, duration) == ("0 s", "2 s")
    for begin, spikes in ((start, 12), ("8 s", 7)):
        result = stprun.simulate(config("invalid_times.nwb", {"start": begin}, duration))
        assert result["micro/units/A_mean"] == pytest.approx(spikes / 3 / 2)


def test_gaps_that_are_played_as_silence_lose_their_spikes(tmp_path):
    with h5py.File(path := tmp_path / "a.nwb", "w") as file:
        file.update({"units/id": [0, 1], "units/spike_times": [0.1, 0.3, 0.9, 0.5, 0.9]})
        file.update({"units/spike_times_index": [3, 5], "units/obs_intervals_index": [0, 1]})
        file["units/obs_intervals"] = [[0.4, 0.8]]
        file.update({"intervals/invalid_times/start_time": [0.2], "intervals/invalid_times/stop_time": [0.35]})
    assert counts(path, SILENT) == [("0", 2), ("1", 1)]
    with pytest.raises(stprun.ConfigError, match=r"`start: 0.4 s` and `duration: 0.4 s`"):
        stprun.simulate(config(path, {}))
