import hashlib
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
from spike_files import read, trains
from support import public_data

from stprun.errors import ConfigError, StprunWarning

pytestmark = pytest.mark.filterwarnings("error::stprun.errors.StprunWarning")

NEST = "# NEST version: 3.8.0\n# RecordingBackendASCII version: 2\n"


@pytest.fixture
def text(tmp_path):
    def write(content):
        (tmp_path / "spikes.txt").write_text(content)
        return tmp_path / "spikes.txt"

    return write


@pytest.mark.parametrize(
    ("name", "time_unit", "units", "count", "first", "last"),
    [
        ("grasshopper_spike_times1.txt", "us", 1, 929, 0.0067, 9.9993),
        ("charlesworth2015_cortex_culture_spikes.csv", None, 59, 43341, 0.01796, 299.8908),
        ("spike_recorder-7722-0.dat", None, 465, 3189, 0.5003, 1.4986),
        ("PySpike_testdata.txt", "ms", 40, 634, 0.059955, 3.9997),
    ],
)
def test_public_files(name, time_unit, units, count, first, last):
    found = read(public_data(name), time_unit=time_unit)
    assert (len(found.labels), len(found.times), found.times[0], found.times[-1]) == (units, count, first, last)
    assert (
        found.checksums[str(public_data(name))]
        == "sha256:" + hashlib.sha256(public_data(name).read_bytes()).hexdigest()
    )
    if time_unit:
        with pytest.raises(ConfigError, match="set `time_unit`"):
            read(public_data(name))


@pytest.mark.parametrize(
    "content",
    [
        "unit,t_ms\n10,3.5\n2,1.5\n10,0.5\n",
        "Time (ms),Neuron ID\n0.5,10\n1.5,2\n3.5,10\n",
        "cluster spike_time_ms depth\n10 0.5 7\n2 1.5 9\n10 3.5 7\n",
        NEST + "sender\ttime_ms\n10\t0.500\n2\t1.500\n10\t3.500\n",
        NEST + "sender\ttime_ms\n10\t0.500\n10\t3.500\n" + NEST + "sender\ttime_ms\n2\t1.500\n",  # two threads' files
        "10\t0.500\t\n2\t1.500\t\n10\t3.500\t\n",
        NEST + "# sender\ttime_ms\n10\t0.500\n2\t1.500\n10\t3.500\n",
        "# sender\ttime(ms)\n10\t0.500\n2\t1.500\n10\t3.500\n",
        "0.5,10\n1.5,2\n3.5,10\n",
        "# i t\n1.000000e+01 5.000000e-01\n2.000000e+00 1.500000e+00\n1.000000e+01 3.500000e+00\n",
    ],
)
def test_tables(content, text):
    found = trains(text(content), time_unit="ms")
    assert list(found.items()) == [("2", [0.0015]), ("10", [0.0005, 0.0035])]


@pytest.mark.parametrize(
    ("content", "format", "expected"),
    [
        ("# a note\n2.5\n1\n\n", None, {"0": [1, 2.5]}),
        ("t_s\n2,5\n1\n", None, {"0": [1, 2.5]}),
        ("2,5\n1,25\n", "times", {"0": [1.25, 2.5]}),
        ("t_s,width\n2.5,7\n1,8\n", "times", {"0": [1, 2.5]}),
        ("0.5 1 2\n\n0.25\n\n0.1 3\n", None, {"0": [0.5, 1, 2], "1": [0.25], "2": [0.1, 3]}),
        ("0,5 1 2,5\n0,25\n", None, {"0": [0.5, 1, 2.5], "1": [0.25]}),
        ("1,2\nnan,nan\n3,nan\n", "trains", {"0": [1, 2], "1": [], "2": [3]}),
    ],
)
def test_lists_of_times(content, format, expected, text):
    assert trains(text(content), time_unit="s", format=format) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 20\n2 30\n", "not clear which column holds the times"),
        ("1.5 2.5\n2.5 3.5\n", "not clear which column holds the times"),
        ("1 2.5 7.1\n2 3.5 7.2\n", "may be a table or trains"),
        ("5 10.5 20.5 30.5\n7 11.5\n9 12.5 13.5\n", "may be a table or trains"),
        ("1\n2\n3\n4\n5\n6\n100 200\n", "may be a table or trains"),
        ("t_ms,depth\n1.5,3\n", "no unit column .* `format: times`"),
        ("unit,t_s\n1,0.5\n", "is in s, but `time_unit` says ms"),
        (NEST + "sender\ttime_step\ttime_offset\n1\t5\t0.000\n", "time_in_steps"),
        (NEST + "sender\ttime_ms\tV_m\n1\t1.000\t-70.000\n", "multimeter"),
    ],
)
def test_what_is_ambiguous_is_refused(content, message, text):
    with pytest.raises(ConfigError, match=message):
        read(text(content), time_unit="ms")


def test_the_order_of_the_rows_does_not_matter(text):
    random = np.random.default_rng(0)
    lines = [f"ch{unit},{time}\n" for unit in range(12) for time in random.choice(30, 10, replace=False)]
    one, other = (read(text("unit,t_s\n" + "".join(each))) for each in (lines, random.permutation(lines)))
    assert one.labels == other.labels == tuple(f"ch{unit}" for unit in range(12))
    assert list(zip(one.times, one.units, strict=True)) == sorted(zip(other.times, other.units, strict=True))
    assert one.units.tolist() == other.units.tolist()


def test_select(text):
    path = text("unit,t_s\nb,1\na,2\nc,3\nb,4\n")
    assert trains(path, select=["c", "b"]) == {"b": [1, 4], "c": [3]}
    with pytest.raises(ConfigError, match='the unit "B", which is not in the file; did you mean "b"'):
        read(path, select=["B"])


def test_copies_and_trials_are_kept_and_reported(text):
    with pytest.warns(StprunWarning, match="repeat another of the same unit and time"):
        assert trains(text("unit,t_s\na,1\nb,1\na,1\n")) == {"a": [1, 1], "b": [1]}
    with pytest.warns(StprunWarning, match='"trial" is not read'):
        assert trains(text("trial,unit,t_s\n1,a,2\n2,a,1\n")) == {"a": [1, 2]}


def test_nests_other_threads_are_reported(tmp_path):
    for name in ("rec-9-0.dat", "rec-9-1.dat", "rec-91-0.dat"):
        (tmp_path / name).write_text(NEST + "sender\ttime_ms\n1\t0.500\n")
    assert trains(tmp_path / "rec-91-0.dat") == {"1": [0.0005]}
    with pytest.warns(StprunWarning, match="one of 2 files that NEST wrote"):
        read(tmp_path / "rec-9-0.dat")


def nwb(path, units):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("a test", "test", datetime(2020, 1, 1, tzinfo=UTC))
    for label, times in units.items():
        content.add_unit(id=int(label), spike_times=times)
    with pynwb.NWBHDF5IO(path, "w") as stream:
        stream.write(content)
    return path


def test_nwb_as_pynwb_writes_it(tmp_path):
    units = {"12": [0.25, 1.5], "3": [], "7": (np.arange(300) / 7).tolist()}
    path = nwb(tmp_path / "a.nwb", units)
    assert trains(path) == units
    assert trains(path, select=["12"]) == {"12": [0.25, 1.5]}
    assert read(path).checksums[str(path)] == "sha256:" + hashlib.sha256(path.read_bytes()).hexdigest()
    with pytest.raises(ConfigError, match="is in s, but `time_unit`"):
        read(path, time_unit="ms")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("spike_times", np.nan, "has the spike time nan"),
        ("spike_times_index", 9, "doesn't match"),
        ("id", 1, "two units have the id 1"),
    ],
)
def test_inconsistent_nwb(name, value, message, tmp_path):
    path = nwb(tmp_path / "a.nwb", {"1": [0.5], "2": [0.7]})
    with h5py.File(path, "r+") as file:
        file["units"][name][-1] = value
    with pytest.raises(ConfigError, match=message):
        read(path)


def test_nwb_without_units_or_cut_short(tmp_path):
    path = nwb(tmp_path / "a.nwb", {})
    with pytest.raises(ConfigError, match="no sorted spikes"):
        read(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ConfigError, match="cannot read it as NWB"):
        read(path)


@pytest.fixture
def phy(tmp_path):
    np.save(tmp_path / "spike_times.npy", np.array([[30], [45_000], [2**33 * 30_000]], np.uint64))  # MATLAB's column
    np.save(tmp_path / "spike_clusters.npy", np.array([14, 3, 14], np.int32))
    np.save(tmp_path / "spike_templates.npy", np.array([[0], [1], [1]], np.uint32))
    (tmp_path / "params.py").write_bytes(
        b"dat_path = 'C:\\Users\\x.bin'\r\nsample_rate = 30000.  # Hz\r\noffset = 0\r\n"
    )
    return tmp_path


def test_phy(phy):
    assert trains(phy) == {"3": [1.5], "14": [0.001, 2**33]}
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n3\tnoise\n14\tgood\n")
    assert list(trains(phy)) == ["14"]
    assert list(trains(phy, select=["3"])) == list(trains(phy, select=["noise"])) == ["3"]
    (phy / "spike_clusters.npy").unlink()
    assert trains(phy, select=["1"]) == {"1": [1.5, 2**33]}


def test_phy_params_are_never_run_and_count_in_the_checksum(phy):
    before = read(phy).checksums[str(phy)]
    (phy / "params.py").write_text(f"open({str(phy / 'ran')!r}, 'w')\nsample_rate = 1.5e4\n")
    assert trains(phy)["3"] == [3.0]
    assert not (phy / "ran").exists()
    assert read(phy).checksums[str(phy)] != before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("params.py", "sample_rate = 3 * 10**4\n", r'sample_rate is "3 \* 10\*\*4"'),
        ("params.py", "offset = 0\n", "no sample_rate"),
        ("spike_times.npy", np.array([0.001, 1.5, 2.0]), "not one whole number for each spike"),
        ("spike_times.npy", np.array([1, 2, None]), "not a .npy array of numbers"),
        ("spike_clusters.npy", np.array([1, 2]), "3 times but 2 entries"),
    ],
)
def test_broken_phy(name, content, message, phy):
    if isinstance(content, str):
        (phy / name).write_text(content)
    else:
        np.save(phy / name, content)
    with pytest.raises(ConfigError, match=message):
        read(phy)


def test_wrong_paths(phy):
    with pytest.raises(ConfigError, match="name the folder"):
        read(phy / "spike_times.npy")
    with pytest.raises(ConfigError, match="no such file"):
        read(phy / "absent.csv")
    with pytest.raises(ConfigError, match="leave `time_unit` out"):
        read(phy, time_unit="s")


def test_a_folders_checksum_is_that_of_its_sha256sum_listing(phy):
    names = ("params.py", "spike_times.npy", "spike_clusters.npy")
    listing = "".join(f"{hashlib.sha256((phy / name).read_bytes()).hexdigest()}  {name}\n" for name in names)
    assert read(phy).checksums[str(phy)] == "sha256:" + hashlib.sha256(listing.encode()).hexdigest()


def test_a_folders_labels_count_among_its_checksums_unless_numbers_select(phy):
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n14\tgood\n")
    assert list(read(phy, select=["14"]).checksums) == [str(phy)]
    assert list(read(phy).checksums) == [str(phy), str(phy / "cluster_group.tsv")]
