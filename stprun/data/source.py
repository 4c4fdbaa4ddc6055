"""A table's file as text, whether it was saved as text or as a workbook."""

import csv
import hashlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.units import format_bytes

MAX_TEXT_BYTES = 10**9
MAX_WORKBOOK_BYTES = 10**8  # unpacked

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def checksum_of(*contents: Any) -> str:
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    return f"sha256:{digest.hexdigest()}"


def read_sheets(path: Path, limit: int) -> tuple[dict[str, str], str]:
    """The text of each sheet that has any, by name, and the file's checksum. A text file is one sheet."""
    content = files.read_bytes(path, limit)
    if content.startswith(_OLD_EXCEL):
        raise ConfigError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx or as CSV")
    sheets = _workbook(content, path) if content.startswith(_ZIP) else {"": files.decode(content, path)}
    sheets = {name: text for name, text in sheets.items() if text and not text.isspace()}
    if not sheets:
        raise ConfigError(f"{path}: the file is empty; save or export it again")
    return sheets, checksum_of(content)


def _workbook(content: bytes, path: Path) -> dict[str, str]:
    """Each sheet as tab-separated text, a row to a line, so that line numbers are row numbers."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_WORKBOOK_BYTES:
            raise ConfigError(f"{path}: unpacks to more than {format_bytes(MAX_WORKBOOK_BYTES)}; save it as CSV")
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
