"""Spike files in the layouts that labs and simulators write, from the file to the result. Their values are invented."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import command

import stprun
from stprun.readers.spikes import read_spikes

FILES = Path(__file__).parent / "files"
S, MS = {"time_unit": "s"}, {"time_unit": "ms"}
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
    found = read_spikes(FILES / file, **stprun.load_config(config(file, keys)).populations["units"].reading)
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
        ("times_in_seconds.csv", MS, {"e1": 5, "e2": 4, "e3": 3}, 0.91797, ["end at 0.82 ms of a 1 s run.*time_unit"]),
        ("times_in_seconds.csv.gz", S, {"e1": 5, "e2": 4, "e3": 3}, 1.00634, []),
        ("trains_with_silent_units.txt", MS, [4, 6, 3], 1.10966, ["3 empty lines.*`empty_lines: units`"]),
        ("trains_with_silent_units.txt", MS | {"empty_lines": "units"}, [4, 0, 0, 6, 0, 3], 0.55483, []),
        ("trains_with_silent_units.txt", MS | {"empty_lines": "skip"}, [4, 6, 3], 1.10966, []),
        ("trains_double_spaced.txt", MS, [4, 6, 3], 1.10966, []),
        (
            "quality_and_intervals.nwb",
            {},
            {"10": 6, "11": 4, "12": 20},
            1.69775,
            [r"noise \(12\)", r"unit 11 was observed only from 0 to 0.5 s \(its rate is 8 Hz, not 4\)"],
        ),
        ("quality_and_intervals.nwb", {"select": ["good"]}, {"10": 6, "11": 4}, 1.26906, ["unit 11 was observed"]),
        ("phy_old", {}, {"0": 5, "3": 4, "7": 15}, 1.66139, [r"noise \(7\)"]),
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
        assert result["micro/syn/y_mean"] == pytest.approx(y, abs=6e-6)
    assert len(result.notes) == len(warnings)
    assert all(map(re.search, warnings, result.notes)), result.notes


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
        ("sonata_two_populations.h5", S, "are in ms, but `time_unit` says s"),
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
    with pytest.warns(stprun.StprunWarning, match="begin at 9.03 s of a 10 s run.*`start`"):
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
