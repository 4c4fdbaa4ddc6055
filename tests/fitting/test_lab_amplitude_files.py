"""Tables of amplitudes in the layouts that labs write, through `stprun.fit` and the command. They have no noise."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from support import command, feedforward

import stprun
from stprun.readers.amplitudes import read_amplitudes

FILES = Path(__file__).parents[1] / "data_files" / "files"
CONDITIONS = {"control": (0.5, 0.4, 0.05, -200), "drug": (0.15, 0.4, 0.2, -200)}
CELLS = {"c1": (0.2, 0.25, 0.3, -100), "c2": (0.6, 0.6, 0.08, -350)}

pytestmark = pytest.mark.filterwarnings("error::stprun.StprunWarning")


def assert_finds(found, truth):
    assert (found.U, found.tau_d, found.tau_f, found.A) == pytest.approx(truth, rel=1e-4)


def columns_of(name):
    with (FILES / name).open() as stream:
        return {name: list(cells) for name, *cells in zip(*csv.reader(stream), strict=True)}


@pytest.mark.parametrize(
    ("file", "read", "truth"),
    [
        ("fit_wide.csv", "22 amplitudes in 3 trains; ignored: File, Age, STD1, ", (0.3, 0.35, 0.12, 2.5)),
        ("fit_long_frequency.csv", "18 amplitudes in 3 trains\n", (0.12, 0.2, 0.4, -500)),
        ("fit_pulse_times_beside.csv", "24 amplitudes in 3 trains\n", (0.3, 0.25, 0.12, 500)),
        ("fit_single_train.csv", "10 amplitudes in 1 train\n", (0.35, 0.5, 0.1, -300)),
    ],
)
def test_layouts(file, read, truth, capsys):
    assert_finds(stprun.fit(FILES / file, progress=True), truth)
    assert read in capsys.readouterr().err
    assert_finds(stprun.fit(dict(reversed(columns_of(file).items()))), truth)
    assert capsys.readouterr().err == ""


def test_sheets_of_one_synapse_are_pooled():
    path = FILES / "fit_sheet_per_protocol.xlsx"
    found = stprun.fit(path)
    assert_finds(found, (0.25, 0.6, 0.09, -150))
    assert "2 sheets (10Hz, 40Hz) are pooled" in found.notes[0]
    assert read_amplitudes(path, ["sheet"]).summary.endswith("14 amplitudes in 2 trains")
    assert list(stprun.fit(path, by="Sheet")) == ["10Hz", "40Hz"]


@pytest.mark.parametrize(
    ("file", "column", "pooled", "truths"),
    [("fit_two_conditions.csv", "condition", 0.3208, CONDITIONS), ("fit_two_cells.csv", "cell", 0.5137, CELLS)],
)
def test_a_column_that_splits_the_data(file, column, pooled, truths):
    with pytest.raises(stprun.ConfigError, match=f"differ.* by='{column}'.* pool=True$"):
        stprun.fit(str(FILES / file))
    assert pytest.approx(pooled, abs=1e-4) == stprun.fit(FILES / file, pool=True).U
    fits = stprun.fit(FILES / file, by=column)
    assert list(fits) == list(truths)
    for name, truth in truths.items():
        assert_finds(fits[name], truth)


@pytest.mark.parametrize("name", ["Cell ID", "prep"])
@pytest.mark.parametrize("labels", [{"c1": "x", "c2": "y"}, {"c1": "1", "c2": "2"}])
@pytest.mark.parametrize("order", [np.arange(48), np.arange(48)[::-1], np.random.default_rng(0).permutation(48)])
def test_such_a_column_is_found_by_any_name_in_any_order_of_rows(name, labels, order):
    columns = columns_of("fit_two_cells.csv")
    columns[name] = [labels[cell] for cell in columns.pop("cell")]
    columns = {key: np.array(cells)[order] for key, cells in columns.items()}
    found = read_amplitudes(columns)
    assert (len(found.sweeps), found.grouping_columns) == (8, (name,))
    first, second = found.split(name).values()
    assert [sweep.amplitudes[0] for sweep in (*first.sweeps, *second.sweeps)] == [-20] * 4 + [-210] * 4


def test_measurements_and_remarks_split_nothing():
    columns = {"protocol": "aaaabbbb", "sweep": "11221122", "t_ms": "05050909", "amplitude": "12345678"}
    columns |= {"latency": "12123434", "failure": "10000100", "Rs": "11223344", "note": "xx      ", "cell": "c" * 8}
    found = read_amplitudes({name: list(cells) for name, cells in columns.items()})
    assert [sweep.amplitudes.tolist() for sweep in found.sweeps] == [[1, 2], [3, 4], [5, 6], [7, 8]]
    assert found.grouping_columns == ()


def test_a_slip_in_a_groups_label_is_reported():
    with pytest.warns(stprun.StprunWarning, match='"TTX" and "ttx" are read as two groups'):
        read_amplitudes({"drug": ["TTX", "ttx"], "frequency": [5, 5], "P1": [1, 2], "P2": [3, 4]}, ["drug"])


def test_by_several_columns_and_a_group_that_is_too_small():
    columns = columns_of("fit_two_cells.csv")
    columns["drug"] = ["none"] * 48
    with pytest.raises(stprun.ConfigError, match=r"by=\['drug', 'cell'\]"):
        stprun.fit(columns, by="drug")
    with pytest.warns(stprun.StprunWarning, match='group "none/c2": 3 amplitudes.* left out'):
        assert list(
            stprun.fit(
                {name: cells[:27] for name, cells in columns.items()} | {"pulse": [*range(6)] * 4 + [0, 1, 2]},
                by=["drug", "cell"],
            )
        ) == ["none/c1"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Freq (Hz)": ["20 Hz"], "EPSC 1 (pA)": [1], "EPSC 2 (pA)": [None], "EPSC 3 (pA)": [3], "EPSC 4 (pA)": [None]},
        {"P1": [1], "P3": [3], "time1_ms": [0], "time2_ms": [50], "time3_ms": [100]},
        {"f": [20], "P1": [1], "P2": [None], "P3": [3], "T1": [0], "T2": [50], "T3": [100]},
        {"amp_2": [3], "amp_0": [1], "ISI (ms)": [50]},
        {"PULSE #": [2, 0, 1], "rate_kHz": [0.02] * 3, "peak amplitude": np.array([3, 1, np.nan])},
    ],
)
def test_other_spellings_of_a_regular_train(columns):
    (sweep,) = read_amplitudes(columns).sweeps
    np.testing.assert_equal((sweep.times, sweep.amplitudes), ([0, 0.05, 0.1], [1, np.nan, 3]))


@pytest.mark.parametrize(
    ("source", "by", "message"),
    [
        (FILES / "fit_wide.xls", None, "save it as plain .xlsx or as CSV"),
        (FILES / "current_trace.atf", None, r"Axon text file \(ATF\)"),
        (FILES / "fit_no_header_20Hz.dat", None, 'header row is missing.*"t_s amplitude sem"'),
        ({"T1": [0], "T2": [5], "P1": [1], "P2": [2]}, None, "don't give one unit"),
        ({"f": [7], "T1": [0], "T2": [5], "P1": [1], "P2": [2]}, None, "don't give one unit"),
        ({"T1_ms": [0], "T2_ms": [5], "P1": [1], "P2": [2], "P3": [2]}, None, "time of pulse 3 is missing"),
        ({"f": [20], "P1": [1], "P2": [2], "P3": [2], "recovery delay (ms)": [500]}, None, "other times than"),
        ({"f": [20, 20], "pulse": [1, 2], "isi_ms": [0, 400], "amplitude": [1, 2]}, None, ":1: .* disagree"),
        (FILES / "fit_two_cells.csv", "cel", 'did you mean "cell"'),
        (FILES / "fit_two_cells.csv", "t_ms", "changes within a train"),
        (FILES / "fit_two_cells.csv", 3, "names no column"),
        ({"protocol": ["20Hz"], "Pulse1": [1], "Pulse2": [2]}, None, "no frequency column"),
        ({"frequency": [0], "Pulse1": [1], "Pulse2": [2]}, None, "columns:0: the frequency is 0"),
        ({"frequency": [5], "Pulse1": [1], "Amp1": [2]}, None, "could be the amplitude of pulse 1"),
        ({"frequency": [5, 5], "pulse": [1, 3], "amplitude": [1, 2]}, None, "add a row for pulse 2"),
        ({"t_ms": [0, 1], "amplitude": [1]}, None, '"amplitude" has 1 values, but "t_ms" has 2'),
        ({"t_ms": [0, 1], "amplitude": 1}, None, '"amplitude" is not a list'),
        ({}, None, "no amplitude column"),
        ([1, 2], None, "expected a file name, a dict or a DataFrame"),
    ],
)
def test_refusals(source, by, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.fit(source, by=by)


def test_a_data_frame_gives_a_synapse_that_a_config_takes():
    frame = pytest.importorskip("pandas").read_csv(FILES / "fit_wide.csv")
    found = stprun.fit(frame, free_u0=True)
    assert found == stprun.fit(frame.convert_dtypes(), True) == stprun.fit(FILES / "fit_wide.csv", True)
    assert all(low <= getattr(found, name) <= high for name, (low, high) in found.intervals.items())
    stp = feedforward({"connections.S.stp": found.stp}).connections["S"].stp
    assert (stp.U, stp.U0, stp.tau_d, stp.tau_f) == (found.U, found.U0, found.tau_d, found.tau_f)


def test_the_command_by_a_column(tmp_path):
    arguments = "fit", FILES / "fit_two_conditions.csv", "--by", "condition"
    done = command(*arguments, "--json", "-o", "a.svg", cwd=tmp_path)
    assert done.stderr == f"read {arguments[1]}: 48 amplitudes in 8 trains\nwrote a.svg\n"
    assert {name: round(fit["U"], 4) for name, fit in json.loads(done.stdout).items()} == {"control": 0.5, "drug": 0.15}
    picture, text = (tmp_path / "a.svg").read_text(encoding="utf-8"), command(*arguments, cwd=tmp_path).stdout
    for name, (U, *_) in CONDITIONS.items():
        assert f"{name}:  U = {U}," in picture
        assert text.partition(f"condition = {name}: 24 amplitudes")[2].partition("stp: ")[2].startswith(f"{{U: {U},")
