"""Matrices as people and programs save them."""

import h5py
import numpy as np
import pytest
from array_cases import two_arrays

import stprun
from stprun.config.resolve import resolve

VALUES = np.array([[0.5, 0.0, -6.0], [-3.0, 12.25, 3.0]])


def read(path, **keys):
    config = two_arrays({"connections.AB.coupling": {"kind": "matrix", "path": path, "unit": "mV", **keys}})
    projection = resolve(config).connections[0].projection
    return projection.weight * projection.in_degree


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0,-6\n-3,12.25,3\n",
        "\ufeff0,5;0;−6\r\n-3;12,25;3\r\n;;\r\n",
        "# savetxt\n5.0e-01 0.0e+00 -6.0e+00\n-3.0e+00 1.225e+01 3.0e+00\n",
        "left,middle,right\n0.5,0,-6\n-3,12.25,3\n",
        "Couplings\n\n,target,Left,Middle,Right\n,one,0.5,0,-6\n,two,-3,12.25,3\n",
        ",0,1,2\n0,0.5,0,-6\n1,-3,12.25,3\n",  # pandas
        '"","V1","V2","V3"\n"1",0.5,0,-6\n"2",-3,12.25,3\n',  # R's write.csv
        '"left" "middle" "right"\n"a" 0.5 0 -6\n"b" -3 12.25 3\n',  # and write.table
    ],
)
def test_tables(tmp_path, text):
    (tmp_path / "w.csv").write_text(text, "utf-8")
    np.testing.assert_allclose(read(tmp_path / "w.csv"), VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,-3\n0,12.25\n-6,3\n", "w.csv: the matrix is 3 x 2, but must be 2 x 3"),
        ("# W\n0.5,0,-6\n-3,1O,3\n", 'w.csv:3: row 2, column 2: "1O" is not a number'),
        ("0.5,,-6\n-3,1,3\n", "w.csv:1: row 1, column 2: the cell is empty"),
        (",0,-6\n-3,1,3\n", "w.csv:1: row 1, column 1: the cell is empty"),
        ("x,0,-6\n-3,1,3\n", 'w.csv:1: row 1, column 1: "x" is not a number'),
        ("nan,0,-6\nnan,1,3\n", 'w.csv:1: row 1, column 1: "nan" is not a number'),
        ("0.5,0,-6\n-3,1\n", "w.csv:2: row 2 has 2 values, and row 1 has 3"),
        ("right,middle,left\n0.5,0,-6\n-3,1,3\n", 'column 1 is named "right", but the source has left there'),
        (",0,1,2\n1,0.5,0,-6\n0,-3,1,3\n", "the matrix is 2 x 4"),
        ("left,middle,right\n", "no rows of numbers"),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(stprun.ConfigError, match=message):
        read(tmp_path / "w.csv")


def test_npy(tmp_path):
    np.save(tmp_path / "w.npy", np.asfortranarray(VALUES, ">f4"))
    np.testing.assert_allclose(read(tmp_path / "w.npy"), VALUES)
    bad = {"row 1, column 2: inf": np.where(VALUES, VALUES, np.inf), "complex": VALUES + 1j, r"\(6,\)": VALUES.ravel()}
    for number, (message, values) in enumerate(bad.items()):
        np.save(tmp_path / f"{number}.npy", values)
        with pytest.raises(stprun.ConfigError, match=message):
            read(tmp_path / f"{number}.npy")
    with pytest.raises(stprun.ConfigError, match="no HDF5 file"):
        read(tmp_path / "w.npy", dataset="W")


def test_hdf5(tmp_path):
    with h5py.File(tmp_path / "w.h5", "w") as file:
        file["net/weights"], file["net/sizes"] = VALUES, [1, 2]
    np.testing.assert_allclose(read(tmp_path / "w.h5", dataset="net/weights"), VALUES)
    for keys in ({}, {"dataset": "net"}, {"dataset": "net/weight"}):
        with pytest.raises(stprun.ConfigError, match=r"; .*net/weights"):
            read(tmp_path / "w.h5", **keys)
