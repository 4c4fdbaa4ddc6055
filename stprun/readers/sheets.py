"""A table's text, whether it comes from a text file, an .xlsx workbook, or columns in memory."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Set
from pathlib import Path

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.readers.messages import listed
from stprun.readers.sources import ZIP_SIGNATURE, EmptyFileError, parsing, read_content
from stprun.units import format_bytes

MAX_WORKBOOK_BYTES = 10**8  # unpacked

_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_AXON_TEXT = re.compile(r'"?ATF"?[\s,;]+"?[0-9]', re.IGNORECASE)
_NO_EVENTS = "of sampled traces, which holds no spike times or amplitudes; detect them, and save them as a table"
# "Strict Open XML" workbooks use other namespaces, in which openpyxl finds nothing.
_STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"
# A formula that was never computed would pass for an empty cell, so its text is made the cell's value.
_UNCOMPUTED_FORMULA = re.compile(rb'(<c r="\w+"(?: s="\d+")?)(?: t="n")?><f>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')
_FORMULA_AS_TEXT = rb'\1 t="str"><v>=\2</v></c>'


def read_sheets(path: Path, limit: int) -> tuple[dict[str, str], str]:
    """Return the text of each sheet that has any, by name, and the file's checksum. A text file is the sheet ""."""
    content, checksum = read_content(path, limit)
    if content.startswith((b"ABF ", b"ABF2")) and b"\0" in content[:20]:
        raise ConfigError(f"{path}: this is an Axon binary file (ABF) {_NO_EVENTS}")
    if content.startswith(_XLS_SIGNATURE):
        raise ConfigError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx or as CSV")
    if content.startswith(ZIP_SIGNATURE):
        sheets = _read_workbook(content, path)
    else:
        sheets = {"": files.decode(content, path).removesuffix("\x1a")}  # DOS programs end a file with Ctrl-Z
    sheets = {name: text for name, text in sheets.items() if text and not text.isspace()}
    if not sheets:
        raise EmptyFileError(f"{path}: the file is empty; save or export it again")
    if any(_AXON_TEXT.match(text) for text in sheets.values()):
        raise ConfigError(f"{path}: this is an Axon text file (ATF) {_NO_EVENTS}")
    return sheets, checksum


def columns_as_text(columns: object) -> tuple[list[str], str]:
    """Return the names of the columns in a dict or a DataFrame, and their rows as tab-separated text."""
    if not hasattr(columns, "items"):
        found = type(columns).__name__
        raise ConfigError(f"columns: expected a file name, a dict or a DataFrame, found {found}; pass one")
    names, values = [], []
    for name, column in columns.items():
        is_list = np.iterable(column) and not isinstance(column, str | bytes | Mapping | Set)
        if not is_list or getattr(column, "ndim", 1) != 1:
            raise ConfigError(f'columns: "{shorten(name)}" is not a list; give it a value for each row')
        names.append(str(name))
        values.append(list(column))
        if len(values[-1]) != len(values[0]):
            raise ConfigError(
                f'columns: "{shorten(name)}" has {len(values[-1])} values, but "{shorten(names[0])}" has '
                f"{len(values[0])}; give each a value for each row"
            )
    return names, _as_text(zip(*values, strict=True), "columns")


def _read_workbook(content: bytes, path: Path) -> dict[str, str]:
    """Return each sheet as tab-separated text, in which line numbers are row numbers."""
    import openpyxl

    sheets = {}
    with parsing(path, "an .xlsx workbook"):
        workbook = openpyxl.load_workbook(_repacked(content, path), read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some programs store wrong ones, which would cut the sheet short
            sheets[sheet.title] = _as_text(sheet.values, path)
    return sheets


def _repacked(content: bytes, path: Path) -> io.BytesIO:
    """Return a copy of a workbook in which openpyxl overlooks nothing."""
    repacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as archive, zipfile.ZipFile(repacked, "w") as copy:
        names = archive.namelist()
        if "mimetype" in names:
            raise ConfigError(f"{path}: this is an OpenDocument file; save it as .xlsx or as CSV")
        if "[Content_Types].xml" not in names:
            raise ConfigError(f"{path}: this is a zip archive of {listed(names)}; unpack it, and name the file to read")
        if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise ConfigError(f"{path}: unpacks to more than {format_bytes(MAX_WORKBOOK_BYTES)}; save it as CSV")
        for name in names:
            xml = _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(name))
            copy.writestr(name, _UNCOMPUTED_FORMULA.sub(_FORMULA_AS_TEXT, xml))
    return repacked


def _as_text(rows: Iterable[Iterable[object]], source: object) -> str:
    """Return rows of values as tab-separated text, with one line for each row."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        writer.writerow(_cells(row))
        if text.tell() > MAX_WORKBOOK_BYTES:
            raise ConfigError(f"{source}: there are too many cells in it; save it as CSV")
    return text.getvalue()


def _cells(values: Iterable[object]) -> Iterator[str]:
    """Yield values as text on one line. A missing value of Python, NumPy or pandas becomes an empty cell."""
    for value in values:
        text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        is_missing = value is None or value is np.ma.masked or text in ("nan", "<NA>")
        yield "" if is_missing else " ".join(text.split())
