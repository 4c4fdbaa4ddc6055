"""Units told by several columns, samples, columns of times, several files, and the binary formats' other shapes."""

import gzip

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from spike_files import read, trains

from stprun.errors import ConfigError, StprunWarning
from stprun.readers import sources
from stprun.readers.spikes.clock import as_written

pytestmark = pytest.mark.filterwarnings("error::stprun.errors.StprunWarning")

TWO = {"0": [0.25, 0.5], "1": [0.125]}


@pytest.mark.parametrize(
    "header",
    ["Shank,Cluster ID", "WELL,ELECTRODE", "channel,unit", "Ch,Unit", "pop_name,gid", "tetrodeNo,cell", "area,neuron"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_groups_tell_units_apart_in_any_spelling_and_order(header, order, write):
    lines = [f"{header},t_s", "a,1,1", "b,1,2", "a,2,3", "a,1,4"]
    path = write("\n".join(";".join(line.split(",")[::order]) for line in lines))
    assert trains(path) == {"a/1": [1, 4], "a/2": [3], "b/1": [2]}
    assert trains(path, select=["b"]) == {"b/1": [2]}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("amplitude", "5 6 7"),
        ("peak_channel", "5 6 7"),
        ("area", "0.5 0.6 0.7"),
        ("quality", "good good noise"),
        ("population", "E I E"),
        ("channel", "5 6 5"),
        ("tetrode", "5  5"),
    ],
)
def test_a_column_that_is_no_part_of_the_identity_splits_nothing(name, cells, write):
    rows = map(",".join, zip(["0,0.25", "1,0.125", "0,0.5"], cells.split(" "), strict=True))
    assert trains(write("\n".join([f"unit,t_s,{name}", *rows]))) == TWO


def test_each_spikes_own_channel_splits_nothing_unless_asked(write):
    path = write("cluster,channel,t_s\n7,1,1\n7,2,2\n8,3,3\n9,4,4\n")
    with pytest.warns(StprunWarning, match='more than one "channel".*`unit_columns: .cluster.`'):
        assert list(trains(path)) == ["7", "8", "9"]
    assert list(trains(path, unit_columns=["Channel", "cluster"])) == ["1/7", "2/7", "3/8", "4/9"]


def test_a_tables_quality_selects_and_noise_is_left_out(write):
    path = write("unit,t_s,KSLabel\n0,1,good\n1,2,Noise\n")
    assert trains(path, select=["good"]) == {"0": [1]}
    assert trains(path, select=["1"]) == {"1": [2]}
    assert trains(path) == trains(path, select=["*"]) == {"0": [1]}
    assert trains(path, select=["good", "noise"]) == {"0": [1], "1": [2]}
    assert read(path).summary.endswith("left out as noise: 1")


@pytest.mark.parametrize(
    "content",
    [
        "unit,spike_samples\n0,250\n1,125\n0,500\n",
        "Time (samples);Unit\n250;0\n125;1\n500;0\n",
        "FRAME\tunit\n250\t0\n125\t1\n500\t0\n",
        "unit,time\n0,250\n1,125\n0,500\n",
        "250 500\n125\n",
        "u0,u1\n250,125\n500,\n",
    ],
)
def test_samples(content, write):
    assert list(trains(write(content), sample_rate=1000).values()) == list(TWO.values())


@pytest.mark.parametrize(
    "content",
    [
        "left,right\n0.25,0.125\n0.5\n",
        "Recorded in March\n\nleft (s);right (s)\n0,25;0,125\n0,5;\n",
        ",left,right\n0,0.25,0.125\n1,0.5,\n",
        "left,right,remark\n0.25,0.125,a word\n0.5,,\n",
        "left,right\n-,-\n0.25,0.125\n0.5,\n",
        "left right\n0.25 0.125\n0.5 NaN\n",
        "left\tright\ns\ts\n0.25\t0.125\n0.5\t \n",
    ],
)
def test_a_column_for_each_unit(content, write):
    assert trains(write(content), time_unit="s") == {"left": [0.25, 0.5], "right": [0.125]}


@pytest.mark.parametrize(("first", "labels"), [(0, "012"), (7, "789")])
def test_pynn_declares_its_silent_cells_by_index_or_by_id(first, labels, write):
    path = write(f"# first_id = 7\n# last_id = 9\n2.0\t{first + 1}.0\n")
    assert trains(path, time_unit="s") == dict(zip(labels, [[], [2], []], strict=True))


def test_noise_in_phys_column_group_is_left_out_but_a_population_of_that_name_is_not(write):
    assert list(trains(write("cluster_id,group,t_s\n1,good,1\n2,noise,2\n"))) == ["1"]
    assert list(trains(write("node_id,population,t_s\n1,exc,1\n2,noise,2\n"))) == ["1", "2"]


def test_a_plates_block_of_wells_ends_the_table_wherever_its_title_stands(write):
    assert trains(write("Time (s),Electrode,Name\n1,A1_11,\n,,rig\n,,Well Information\nA2,A1,Well\n")) == {"A1_11": [1]}


def test_columns_without_a_header_need_the_format(write):
    assert trains(write("0.25,0.125\n0.5,nan\n"), time_unit="s", format="columns") == TWO


def samples(header, row):
    return "\n".join([header, *(row.format(t=step / 10, v=-70 + np.sin(step)) for step in range(20))])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("who,onset\n1,0.5\n2,0.7\n", "no time column .* `format: columns`"),
        ("unit,stim_time,latency\n1,0.5,0.01\n", "stimuli rather than spikes"),
        ("0 0 0 1 1 1 2 2 2 2\n.1 .2 .3 .4 .5 .6 .7 .8 .9 1\n", "two rows"),
        ("# variable = v\n# first_id = 0\n# last_id = 1\n-65.5 0\n", 'PyNN recorded "v"'),
        ("# first_id = 0\n# last_id = 1\n0.5 2\n", "declare the cells 0 to 1"),
        ("unit,t_s,quality\n1,0.5,noise\n", "all these units are marked as noise"),
        ("neuron,onset\n1,0.5\n2,\n", "no time column"),
        ("ch1,ch2\n0.5,0.7\n0.2,0.9\n", ":3: .* column 1 don't rise"),
        ("ch1,ch2,ch3\n0.5,#DIV/0!,0.7\n0.6,0.7,0.8\n", ':2: the time in column 2 "#DIV/0!" is not a number'),
        ("unit t_s\n1 0.5 7\n", ":2: 3 cells, where the table has 2"),
        ("ch1,ch1\n0.5,0.7\n", 'two columns are named "ch1"'),
        ("tetrode,unit,t_s\n1,1,0.5\n,1,0.7\n", ':3: the column "tetrode" is empty'),
        ("id,unit,t_s\n1,1,0.5\n", "could be the unit; .* `unit_columns`"),
        (samples("t_s,ch1,ch2", "{t},{v},{v}"), "sampled trace"),
        (samples("Time (s),I (pA)", "{t},{v}"), "sampled trace"),
        (samples("neuron,t_s,V_m", "1,{t},{v}\n2,{t},{v}"), "sampled trace"),
        (samples("", "{t} {v}"), "sampled trace"),
        (gzip.compress(b"unit,t_s\n1,0.5\n", mtime=0)[:-4], "gzip file that is damaged"),
        (b"ABF2" + bytes(100), "Axon binary file"),
    ],
)
def test_refusals(content, message, write):
    with pytest.raises(ConfigError, match=message):
        read(write(content), time_unit="s")


def test_regular_spikes_are_no_trace(write):
    assert len(trains(write(samples("unit,t_s,amplitude", "1,{t},{v}")))["1"]) == 20
    assert len(trains(write(samples("t_s,width", "{t},{v}")), format="times")["0"]) == 20


def test_a_gzip_file_counts_as_what_it_unpacks_to(write):
    with pytest.raises(ConfigError, match="unpacks to more than"):
        sources.read_content(write(gzip.compress(bytes(10**5))), 10**4)


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("t_s\n1\n", "t_s\n2\n", {"a/0": [1], "b/0": [2]}),
        ("unit,t_s\n1,1\n1,3\n", "unit,t_ms\n1,2000\n", {"a/1": [1, 3], "b/1": [2]}),
        ("unit,t_s\n1,1\n1,2\n", "unit,t_s\n1,3\n2,4\n", {"1": [1, 2, 3], "2": [4]}),
        ("unit,t_s\n1,1\n", "unit t_s\n", {"1": [1]}),
    ],
)
def test_files_are_groups_unless_one_continues_the_other(one, other, expected, write):
    write(one, "a.csv")
    assert trains(write(other, "b.csv").with_name("*.csv")) == expected


def test_a_name_that_exists_is_no_pattern(write):
    write("t_s\n2\n", "a1.csv")
    assert trains(write("t_s\n1\n", "a[1].csv")) == {"0": [1]}


def cells(*trains):
    found = np.empty(len(trains), object)
    for index, each in enumerate(trains):
        found[index] = np.array(each)
    return found


@pytest.mark.parametrize(
    "variables",
    [
        {"data": cells(*TWO.values()), "fs": 3e4, "name": "rat"},
        {"spikes": {"times": cells(*TWO.values()), "ts": cells([250, 500], [125]), "UID": [1, 2]}},
        {"units": np.array([(np.array(each), "good") for each in TWO.values()], [("spikeTimes", "O"), ("kind", "O")])},
        {"spike_times": [0.25, 0.125, 0.5], "spike_clusters": [0, 1, 0]},
        {"data": cells(*TWO.values()), "trial_events": cells([1], [2, 3]), "stimTimes": [1, 2]},
        {"times": [0.25, 0.125, 0.5], "units": [0, 1, 0], "spikes": np.ones((3, 32))},
        {"cluster_class": [[0, 0.25], [1, 0.125], [0, 0.5]]},
    ],
)
def test_matlab_variables(variables, tmp_path):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    assert trains(tmp_path / "a.mat", time_unit="s") == TWO


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"a": cells([1, 2], [3]), "b": cells([1], [2, 3])}, 'both "a" and "b"'),
        ({"v": np.sin(np.arange(50))}, "sampled trace"),
        ({"t": np.arange(50) / 10, "v": np.sin(np.arange(50))}, "sampled trace"),
        ({"times": [0.1, 0.2, 0.4], "who": [1, 2, 1]}, '"who" may hold the unit'),
        ({"raster": np.eye(5)}, "no list of spike times"),
        ({"spikes": [0.1, 0.2, 0.4], "times": [0.5, 0.9]}, 'both "spikes" and "times"'),
        ({"data": cells([1, 2], [3]), "times": [0.5, 0.9]}, 'both "times" and "data"'),
        ({"spikes": cells(cells([1], [2, 3]), cells([1], [2, 3])), "stim": [1, 2]}, '"spikes" .* is no list'),
        ({"name": "rat"}, "no variable holds"),
    ],
)
def test_matlab_files_that_are_not_guessed_at(variables, message, tmp_path):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(ConfigError, match=message):
        read(tmp_path / "a.mat", time_unit="s")


def test_matlab_in_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, values in {"a": [[0.25], [0.5]], "b": [[0.125]], "c": [0, 0]}.items():
            file[f"#refs#/{name}"] = values
            file[f"#refs#/{name}"].attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_empty": int(name == "c")})
        file.create_dataset("spikes", data=[[file[f"#refs#/{name}"].ref] for name in "abc"], dtype=h5py.ref_dtype)
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert trains(path, time_unit="s") == TWO | {"2": []}


@pytest.mark.parametrize(("group", "ids"), [("spikes", "gids"), ("spikes/v1", "node_ids")])
@pytest.mark.parametrize("unit", ["milliseconds", np.bytes_("ms"), None])
def test_sonata(group, ids, unit, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file[f"{group}/{ids}"], file[f"{group}/timestamps"] = [0, 1, 0], np.float32([250, 125, 500])
        file[f"{group}/timestamps"].attrs.update({"units": unit} if unit else {})
    assert trains(path, time_unit=None if unit else "ms") == TWO


def test_several_units_tables_are_groups_and_overlapping_intervals_count_once(tmp_path):
    with h5py.File(path := tmp_path / "a.nwb", "w") as file:
        for name in ("a", "b"):
            table = file.create_group(f"processing/{name}")
            table.update({"id": [0], "spike_times": [0.25, 0.75], "spike_times_index": [2]})
            table.update({"obs_intervals": [[0.7, 0.8], [0.0, 0.4], [0.1, 0.3]], "obs_intervals_index": [3]})
    with pytest.warns(StprunWarning, match="2 units tables"):
        assert list(trains(path)) == ["processing/a/0", "processing/b/0"]
    problem = read(path, select=["processing/b"]).gap_problem(0, 1, 0.1)
    assert "not observed from 0.4 s to 0.7 s" in problem
    assert "`start: 0 s` and `duration: 0.4 s`" in problem


def test_a_float32_is_the_decimal_that_it_prints_as():
    stored = np.float32([0, -0.01, *np.arange(5000) / 100, *np.arange(5000) * 0.0371])
    assert as_written(stored).tolist() == [float(str(each)) for each in stored]
