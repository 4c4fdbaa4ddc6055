"""A table in another spelling gives the same numbers; an ambiguous or broken one gives its line and the cause."""

import gzip
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spike_files import read as read_spikes

from stprun.errors import ConfigError, StprunWarning
from stprun.readers import columns, sheets, sources
from stprun.readers.amplitudes import read_amplitudes
from stprun.readers.signals import read_signal

pytestmark = pytest.mark.filterwarnings("error::stprun.errors.StprunWarning")


def spikes(path):
    found = read_spikes(path)
    return found.times.tolist(), [found.labels[unit] for unit in found.units]


def signal(path):
    found = read_signal(path, "voltage")
    return found.times.tolist(), found.values.tolist()


def amplitudes(path):
    sweeps = read_amplitudes(path).sweeps
    return [(each.protocol, each.times.tolist(), np.nan_to_num(each.amplitudes, nan=99).tolist()) for each in sweeps]


KINDS = {
    spikes: ("unit,t_ms\nä1,0.3\n2,12.25\nä1,1234.5\n", ([0.0003, 0.01225, 1.2345], ["ä1", "2", "ä1"])),
    signal: ("t_ms,mu_mV\n0,-1.5\n0.3,2.25\n1200,0\n", ([0, 0.0003, 1.2], [-1.5, 2.25, 0])),
    amplitudes: (
        "protocol,t_ms,amplitude\n20,0,-1.5\n20,50.5,\n20,1100,-0.75\nä,0,-2\n",
        [("20", [0, 0.0505, 1.1], [-1.5, 99, -0.75]), ("ä", [0], [-2])],
    ),
}


def cells(change):
    return lambda text: "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SPELLINGS = {
    "clean": str,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "decomposed letters": lambda text: text.replace("ä", "a\u0308"),
    "no last line end": str.rstrip,
    "capitals": header(str.upper),
    "unit in brackets": header(lambda line: line.replace("t_ms", "Time (msec)")),
    "header in a comment": header(lambda line: "# made today\n# " + line),
    "row of units": header(
        lambda line: line.replace("t_ms", "time") + "\n" + re.sub(r"(?!t_ms)\b\w+", "", line).replace("t_", "")
    ),
    "title": lambda text: "Spike times of 3 March\nrig,north\n\n" + text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n  \n"),
    "quotes": cells(lambda row: [f'"{cell}"' for cell in row]),
    "spaces": cells(lambda row: [f" {cell} " for cell in row]),
    "trailing separator": cells(lambda row: [*row, ""]),
    "columns reversed": cells(reversed),
    "another column": cells(lambda row: [*row, '"note, long"']),
    "exponents": lambda text: re.sub(r"\d+\.\d+", lambda match: f"{float(match[0]):.6E}", text),
    "typographic minus": lambda text: text.replace("-", "−"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("read", KINDS)
def test_another_spelling_gives_the_same_numbers(read, spelling, write):
    text, expected = KINDS[read]
    assert read(write(SPELLINGS[spelling](text))) == expected


def workbook(path, **contents):
    book = openpyxl.Workbook()
    for name, content in contents.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("read", KINDS)
def test_a_workbook_gives_the_same_numbers(read, tmp_path):
    text, expected = KINDS[read]
    table = [
        [None, *(float(cell) if re.fullmatch(r"[-.\d]+", cell) else cell or None for cell in line.split(","))]
        for line in text.splitlines()
    ]
    assert (
        read(workbook(tmp_path / "a.xlsx", notes=[["Recorded in March"]], data=[["A title"], [], *table])) == expected
    )


def test_a_strict_open_xml_workbook(tmp_path):
    usual = zipfile.ZipFile(workbook(tmp_path / "a.xlsx", data=[["unit", "t_s"], ["a", 0.5]]))
    with usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            xml = usual.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            for part in ("spreadsheetml", "officeDocument", "drawingml"):
                xml = xml.replace(f"schemas.openxmlformats.org/{part}/2006/", f"purl.oclc.org/ooxml/{part}/")
            strict.writestr(name, xml)
    assert spikes(tmp_path / "strict.xlsx") == ([0.5], ["a"])


def test_a_workbook_is_not_guessed_at(tmp_path):
    table = [["protocol", "t_ms", "amplitude"], ["a", 0, 1.0]]
    with pytest.raises(ConfigError, match='"one" and "two" are sheets'):
        spikes(workbook(tmp_path / "a.xlsx", one=table, two=table))
    with pytest.raises(ConfigError, match=r'xlsx:3: the amplitude "=C2\*2" is not a number'):
        amplitudes(workbook(tmp_path / "a.xlsx", one=[*table, ["a", 10, "=C2*2"]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("unit,t_s\n", ":1: there are no rows"),
        ("unit,time\n1,0.5\n", ":1: .* doesn't give the unit of the time; set `time_unit`"),
        ("unit,time_min\n1,0.5\n", ':1: .* is in "min"'),
        ("unit,t_s,time_ms\n1,0.5,500\n", ':1: both "t_s" and "time_ms"'),
        ("unit,t_s\n1,0.5\n\n2,nan\n", ':4: the time "nan" is not a number'),
        ("unit,t_s\n1,0.5\n2,1e99\n", ':3: the time "1e99" is too large'),
        ("unit,t_ms\n1,5\n2,1e\n", ':3: the time "1e" is not a number'),
        ("unit,t_s\n1,5\n2,1_0\n", ':3: the time "1_0" is not a number'),
        ("unit,t_s\n1,0.5\n2,\n", ":3: the time is empty"),
        ("unit,t_s\n1,0.5\n,0.7\n", ":3: the unit is empty"),
        ("unit,t_s\n1,0,5\n", ":2: 3 cells, where the table has 2 columns"),
        ("unit;t_s\n1;0,5\n1;2.500\n", ':3: "2.500" has a point, unlike "0,5" on line 2'),
        ("unit;t_ms\n1;500\n1;2.500\n", ':3: "2.500" may be 2500 or 2.500'),
        ("unit\tt_ms\n1\t2,500\n", ':2: "2,500" may be 2500 or 2.500'),
        ('unit,t_s\n"a,0.5\n' + "b,0.6\n" * 9, ":2: a quote"),
        ("unit,t_s\na,0.5\n#3,0.6\n", ":3: this may be a comment"),
        ("unit,t_s\na,0.5\nTotal,0.5\n", ':3: "Total" looks like a summary row'),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "an .xls or password-protected workbook"),
        (b"PK\x03\x04 cut short", "not an .xlsx workbook, or a damaged one"),
        (b"\x93NUMPY\x01\x00v\x00{'descr': '<f8'}", "not a text file"),
    ],
)
def test_a_fault_is_named_with_its_line(content, message, write):
    with pytest.raises(ConfigError, match=message):
        spikes(write(content))


@pytest.mark.parametrize("name", ["Mu M V", "V_m_V", "mu_micro_V", "mu (uV)"])
def test_a_units_prefix_is_never_dropped(name, write):
    with pytest.raises(ConfigError, match="give it in mV or V"):
        signal(write(f"t_s,{name}\n0,1.5\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,0.1\nunit,t_s\na,0.5\n", ":1: this looks like data but is above the header"),
        ("unit,t_s\nCh 1,0.5\nch1,0.6\n", '"Ch 1" and "ch1" are read as two units'),
        ("population,unit,t_s\ninh,1,0.5\nINH.,1,0.6\n", '"INH." and "inh" are read as two groups'),
    ],
)
def test_a_likely_slip_is_reported(content, message, write):
    with pytest.warns(StprunWarning, match=message):
        spikes(write(content))


def test_labels_stay_text(write):
    assert spikes(write("unit,t_s\n01,1\n1,2\n1e1,3\n"))[1] == ["01", "1", "1e1"]
    assert spikes(write("unit,t_s\nTRUE,1\nNA,2\n"))[1] == ["TRUE", "NA"]


def test_sizes_past_the_limits_are_refused(write, tmp_path, monkeypatch):
    with (path := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(ConfigError, match=r"larger than the limit of 1\.0 GB"):
        spikes(path)
    monkeypatch.setattr(sheets, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(ConfigError, match="unpacks to more than"):
        spikes(workbook(tmp_path / "a.xlsx", one=[["t_s"], [1]]))


@pytest.mark.parametrize("row", ["{},{:.3f}", '"u{}",{:.18e}', '"a,{}", {:.3f} ', '"two\nlines {}",{:.3f}'])
def test_blocks_change_neither_numbers_nor_line_numbers(row, write, monkeypatch):
    monkeypatch.setattr(columns, "CHUNK_CHARACTERS", 100)
    text = "unit,t_ms\n" + "".join(row.format(index % 3, index / 8) + "\n" for index in range(300))
    times, units = spikes(write(text))
    assert times == [index / 8000 for index in range(300)]
    assert units == units[:3] * 100
    assert len(set(units)) == 3
    with pytest.raises(ConfigError, match=f':{text.count(chr(10)) + 1}: the time "x"'):
        spikes(write(text + "1,x\n2,1.5\n"))


def outcome(read, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StprunWarning)
        try:
            return read(path)
        except ConfigError as error:
            return str(error)


@pytest.mark.parametrize("read", KINDS)
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    edits=st.lists(st.tuples(st.integers(0, 70), st.integers(0, 6), st.text(',;\t\n" #.-e01a', max_size=3)), max_size=3)
)
def test_a_damaged_table_gives_the_same_outcome_the_fast_way_and_the_careful_way(read, edits, tmp_path_factory):
    text = KINDS[read][0]
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    (path := tmp_path_factory.getbasetemp() / "damaged.csv").write_bytes(text.encode())
    fast = outcome(read, path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_parse_plain", lambda *_: None)
        assert outcome(read, path) == fast
