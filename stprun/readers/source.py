"""A table's file as text, whether it was saved as text or as a workbook."""

import csv
import gzip
import hashlib
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Set
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.units import format_bytes

MAX_TEXT_BYTES = 10**9
MAX_WORKBOOK_BYTES = 10**8  # unpacked

_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_AXON_TEXT = re.compile(r'"?ATF"?[\s,;]+"?[0-9]', re.IGNORECASE)
_NO_EVENTS = "of sampled traces, which holds no spike times or amplitudes; detect them, and save them as a table"
# "Strict Open XML" has namespaces of its own, in which openpyxl finds nothing.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


class Empty(ConfigError):
    """A file without data, which is no fault in one of several."""


def checksum_of(*contents: Any) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    return f"sha256:{digest.hexdigest()}"


def checksum_of_listing(checksums: Mapping[str, str]) -> str:
    """Of several files: that of what `sha256sum` prints for them."""
    lines = (f"{checksum.removeprefix('sha256:')}  {name}\n" for name, checksum in checksums.items())
    return checksum_of("".join(lines).encode(errors="surrogateescape"))


def read_sheets(path: Path, limit: int) -> tuple[dict[str, str], str]:
    """The text of each sheet that has any, by name, and the file's checksum. A text file is one sheet."""
    stored = files.read_bytes(path, limit)
    content = _unzipped(stored, path, limit) if stored.startswith(_GZIP) else stored
    if content.startswith((b"ABF ", b"ABF2")) and b"\0" in content[:20]:
        raise ConfigError(f"{path}: this is an Axon binary file (ABF) {_NO_EVENTS}")
    if content.startswith(_OLD_EXCEL):
        raise ConfigError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx or as CSV")
    sheets = _workbook(content, path) if content.startswith(_ZIP) else {"": files.decode(content, path)}
    sheets = {name: text for name, text in sheets.items() if text and not text.isspace()}
    if not sheets:
        raise Empty(f"{path}: the file is empty; save or export it again")
    if any(map(_AXON_TEXT.match, sheets.values())):
        raise ConfigError(f"{path}: this is an Axon text file (ATF) {_NO_EVENTS}")
    return sheets, checksum_of(stored)


def text_of_columns(columns: Any) -> tuple[list[str], str]:
    """The names, and the rows as tab-separated text."""
    if not callable(getattr(columns, "items", None)):
        raise ConfigError(
            f"columns: expected a file name, a dict or a DataFrame, found {type(columns).__name__}; pass one"
        )
    names, values = [], []
    for name, column in columns.items():
        if (
            isinstance(column, str | bytes | Mapping | Set)
            or not np.iterable(column)
            or getattr(column, "ndim", 1) != 1
        ):
            raise ConfigError(f'columns: "{shorten(name)}" is not a list; give it a value for each row')
        names.append(str(name))
        values.append([_cell(value) for value in column])
        if len(values[-1]) != len(values[0]):
            raise ConfigError(
                f'columns: "{shorten(name)}" has {len(values[-1])} values, but "{shorten(names[0])}" has '
                f"{len(values[0])}; give each a value for each row"
            )
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(zip(*values, strict=True))
    return names, text.getvalue()


def _cell(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if value is None or value is np.ma.masked or text in ("nan", "<NA>") else " ".join(text.split())


def _unzipped(stored: bytes, path: Path, limit: int) -> bytes:
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(stored)) as stream:
            while content.write(stream.read(2**22)):
                if content.tell() > limit:
                    raise ConfigError(f"{path}: unpacks to more than the limit of {format_bytes(limit)}; export a part")
    except (OSError, EOFError, zlib.error):
        raise ConfigError(f"{path}: a gzip file that is damaged or cut short; copy or pack it again") from None
    return content.getvalue()


def _transitional(book: zipfile.ZipFile) -> bytes | None:
    """A strict workbook in the usual namespaces, and None for any other."""
    if not any(_STRICT.search(book.read(name)) for name in book.namelist() if name.endswith(".rels")):
        return None
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", book.read(name)))
    return content.getvalue()


def _workbook(content: bytes, path: Path) -> dict[str, str]:
    """Each sheet as tab-separated text, a row to a line, so that line numbers are row numbers."""
    import openpyxl

    try:
        book = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in book.infolist()) > MAX_WORKBOOK_BYTES:
            raise ConfigError(f"{path}: unpacks to more than {format_bytes(MAX_WORKBOOK_BYTES)}; save it as CSV")
        content = _transitional(book) or content
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it doesn't keep
            written, computed = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=each) for each in (False, True)
            )
            return {sheet.title: _as_text(sheet, computed[sheet.title], path) for sheet in written.worksheets}
    except (ConfigError, MemoryError):
        raise
    except Exception:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise ConfigError(f"{path}: not an .xlsx workbook, or a damaged one; save it again as .xlsx or CSV") from None


def _as_text(written: Any, computed: Any, path: Path) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in _values(written, computed):
        writer.writerow([" ".join(str(value).split()) if value is not None else "" for value in row])
        if text.tell() > MAX_WORKBOOK_BYTES:
            raise ConfigError(f'{path}: the sheet "{shorten(written.title)}" has too many cells; save it as CSV')
    return text.getvalue()


def _values(written: Any, computed: Any) -> Iterator[list[Any]]:
    """A formula stands for its result. One that was never computed stays as it is, lest it pass for an empty cell."""
    written.reset_dimensions()  # some programs store wrong ones, which would cut the sheet short
    computed.reset_dimensions()
    results = enumerate(computed.iter_rows())  # read only as far as there are formulas
    for index, row in enumerate(written.iter_rows()):
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            cells = next(cells for position, cells in results if position == index)
            values = [
                value if cell.value is None and cell.data_type == "n" else cell.value
                for value, cell in zip_longest(values, cells)
            ]
        yield values
