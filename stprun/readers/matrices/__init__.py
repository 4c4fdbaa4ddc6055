"""A matrix between the members of two populations, from a table, an edge list or an array in a binary file."""

from dataclasses import dataclass
from pathlib import Path

from stprun.readers.matrices.arrays import read_array
from stprun.readers.matrices.members import Layout, Members, arrange
from stprun.readers.matrices.tables import read_matrix_table
from stprun.readers.messages import summary_line
from stprun.readers.numbers import FloatArray
from stprun.units import UNITS

__all__ = ["Matrix", "Members", "read_matrix"]


@dataclass(frozen=True, eq=False)
class Matrix:
    """A value for each pair of members, with a row for each target and a column for each source."""

    values: FloatArray
    checksums: dict[str, str]
    summary: str


def read_matrix(
    path: Path,
    targets: Members,
    sources: Members,
    *,
    dataset: str | None = None,
    rows: str | None = None,
    unit: str | None = None,
) -> Matrix:
    """Read a matrix, and bring it into the order of the members.

    Parameters
    ----------
    path
        The matrix's file.
    targets, sources
        The names of the members of the connection's target and source, or their number.
    dataset
        The array to read from a file that has several, or the column of an edge list.
    rows
        "sources" or "targets": what the file's rows stand for. By default its labels decide, or else they are targets.
    unit
        The unit of the file's numbers, which are converted to the result unit of that dimension.
    """
    layout = Layout.of(targets, sources, rows)
    stored = read_array(path, dataset) or read_matrix_table(path, layout, dataset, unit)
    values, description = arrange(stored, layout, path)
    if unit:
        values = values * 10.0 ** UNITS[unit][1]
    return Matrix(values, stored.checksums, summary_line(path, description, stored.ignored))
