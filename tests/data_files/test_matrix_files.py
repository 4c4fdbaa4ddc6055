"""Matrices as people and programs save them. The values of the files in files/ are invented."""

import gzip
import io
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support import RATE

import stprun
from stprun.config.resolve import resolve

FILES = Path(__file__).parent / "files"
VALUES = np.array([[0.5, 0.0, -6.0], [-3.0, 12.25, 3.0]])
SOURCES, TARGETS = ["left", "middle", "right"], ["up", "down"]
RESULT_UNITS = {"pA": "pA", "nA": "pA", "nS": "nS", "uS": "nS"}
SQUARE = np.array([[0, 1.5, 2], [3, 0, 4], [5, 6, 0]])


def config(matrix, sources=SOURCES, targets=2):
    """With `targets=None`, the array connects to itself."""
    populations = {"A": RATE | {"members": sources}} | ({"B": RATE | {"members": targets}} if targets else {})
    connection = {
        "source": "A",
        "target": "B" if targets else "A",
        "coupling": {"kind": "matrix", "unit": "mV"} | matrix,
    }
    top = {"duration": "10 ms", "dt": "1 ms", "levels": ["macro1"]}
    return stprun.load_config(top | {"populations": populations, "connections": {"AB": connection}})


def coupling(matrix, *members):
    projection = resolve(config(matrix, *members)).connections[0].projection
    return projection.weight * projection.in_degree


def read(path, *members, **keys):
    return coupling({"path": str(path)} | keys, *members)


@pytest.mark.parametrize(
    ("file", "members", "keys", "expected"),
    [
        ("labels_with_punctuation.csv", ["L23E", "L4E", "L5E"], {}, "0 9.5 8.25; 7.5 0 1.25; 0 8.25 0"),
        ("columns_in_other_order.csv", 3, {}, "0 2.25 6; 6.75 0 5; 0 9.25 0"),
        ("corner_from_to.csv", ["E", "PV", "SOM"], {}, "0 0 6; 0.75 0 1.25; 0 6.5 0"),
        ("pivot_source_rows.xlsx", ["CA1", "CA3", "DG"], {}, "0 4 7; 4 0 7; 0 0 0"),
        (
            "source_rows_header_only.csv",
            ["Pyr", "Basket", "Stellate", "Relay"],
            {"rows": "sources"},
            "0 2 0 8.5; 3.75 0 0.75 7.5; 2.75 1.5 0 0; 0 6.5 0 0",
        ),
        ("edges_three.csv", 3, {}, "0 0 3.25; 1.75 0 0; 0 6.5 0"),
        ("edges_named.tsv", ["AA", "AB", "BA", "BB"], {}, "0 7.75 5.5 6.5; 0 0 0 8.25; 8.25 3 0 1.5; 9.5 8.25 3 0"),
        ("chain.mtx", 3, {}, "0 4.5 0; 0 0 1.25; 0 0 0"),
        ("sparse.mtx", 5, {}, "0 5 1.75 9.5 3.25; 8.25 0 2.25 8 7.5; 2 6.5 0 6.75 2.5; 2.5 4.25 1 0 2; .25 9 .5 5.5 0"),
        ("layers_digit_names.tsv", 5, {}, "0 6.25 4.25 .5 0; 2.25 0 4.5 7.25 2.75; 2.75 2 0 7.5 0; 0 7.5 9.5 0 5"),
        (
            "areas_header_only.tsv",
            5,
            {},
            "0 1 6.75 5 5; 2.75 0 0 1.75 9; 5 1.25 0 0.5 2.25; 1.75 8.5 0 0 5.25; 3.25 8 4.25 0.25 0",
        ),
        ("r_write_table.txt", 3, {}, "0 8.25 7.25; 0.25 0 7.5; 8.25 9.75 0"),
        ("counts_v5.mat", 4, {}, "0 39 27 0; 24 0 0 36; 36 8 0 0; 30 0 34 0"),
        ("weights_v73.mat", 3, {"dataset": "W"}, "0 9.75 0; 0 0 2.25; 0 7 0"),
        ("sparse_csr.npz", 4, {}, "0 0 8.25 0.25; 3.75 0 2.75 3.25; 0.75 8.25 0 3; 2.75 5.25 2.5 0"),
        ("dense.npz", 3, {}, "0 0 9.25; 3.5 0 0.5; 0 1.25 0"),
        ("matrix_link.h5", 2, {"dataset": "fitted"}, "0.13 0.4; 1.99 0.97"),
        ("matrix_virtual.h5", 2, {"dataset": "v"}, "0.13 0.4; 1.99 0.97"),
    ],
)
def test_files_of_labs_and_simulators(file, members, keys, expected):
    expected = np.loadtxt(expected.split(";"))
    targets = None if expected.shape[0] == expected.shape[1] else len(expected)
    np.testing.assert_allclose(read(FILES / file, members, targets, **keys), expected)


@pytest.mark.parametrize(
    ("file", "message"), [("region_ids_header.csv", "first row is a header"), ("tvb_connectivity.zip", r"weights\.txt")]
)
def test_files_that_are_refused_as_what_they_are(file, message):
    with pytest.raises(stprun.ConfigError, match=message):
        read(FILES / file, 4, None)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0,-6\n-3,12.25,3\n",
        "\ufeff0,5;0;−6\r\n-3;12,25;3\r\n;;\r\n",
        "# savetxt\n5.0e-01 0.0e+00 -6.0e+00\n-3.0e+00 1.225e+01 3.0e+00\n",
        "left,middle,right\n0.5,0,-6\n-3,12.25,3\n",
        "RIGHT,Left,mid-dle\n-6,0.5,0\n3,-3,12.25\n",
        "right,left,middle\nmV,mV,mV\n-6,0.5,0\n3,-3,12.25\n",
        "# right left middle\n-6,0.5,0\n3,-3,12.25\n",  # savetxt's header
        "Couplings\nanimal,3\n\n,target,Left,Middle,Right\n,one,0.5,0,-6\n,two,-3,12.25,3\n",
        ",0,1,2\n0,0.5,0,-6\n1,-3,12.25,3\n",  # pandas
        'Weights; in mV\n,"a\tb","c;d",e\nf,0.5,0,-6\ng,-3,12.25,3\n',
        ",0,1,2\n1,-3,12.25,3\n0,0.5,0,-6\n",
        ",217,203,240\n11,0.5,0,-6\n7,-3,12.25,3\n",
        '"","V1","V2","V3"\n"1",0.5,0,-6\n"2",-3,12.25,3\n',  # R's write.csv
        '"left" "middle" "right"\n"a" 0.5 0 -6\n"b" -3 12.25 3\n',  # and write.table
        "right,-6,3\nleft,0.5,-3\nmiddle,0,12.25\n",  # the labels show that the rows are sources
        "pre,post,w\nleft,0,0.5\nright,0,-6\nleft,1,-3\nMiddle,1,12.25\nright,1,3\n",
        "Target ID;Source ID;Weight (mV)\n1;1;0,5\n1;3;-6\n2;1;-3\n2;2;12,25\n2;3;3\n",
    ],
)
def test_tables(text, write):
    np.testing.assert_allclose(read(write(text)), VALUES)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize(
    ("corner", "rows"),
    [
        ("", "targets"),
        ("area", "targets"),
        ("post\\pre", "targets"),
        ("To / From", "targets"),
        ("Source", "sources"),
        ("pre -> post", "sources"),
        ("presynaptic neuron", "sources"),
        ("from (rows)", "sources"),
    ],
)
def test_labels_in_any_order_either_way_round(corner, rows, counted, write):
    frame = pd.DataFrame(SQUARE, SOURCES, SOURCES)
    frame = frame if rows == "targets" else frame.T
    frame = frame.iloc[[0, 1, 2] if counted else [1, 2, 0], [2, 1, 0]]
    np.testing.assert_allclose(read(write(frame.to_csv(index_label=corner)), 3 if counted else SOURCES, None), SQUARE)


@pytest.mark.parametrize(
    "text",
    [
        "target,left,middle,right\nsource,,,\nleft,0,3,5\nmiddle,1.5,0,6\nright,2,4,0\n",
        ",postsynaptic,,\n,left,middle,right\nleft,0,3,5\nmiddle,1.5,0,6\nright,2,4,0\n",
        "right,left,middle\n0,5,6\n2,0,1.5\n4,3,0\n",  # the rows have the columns' order
        "source,0,1,2\n0,0,3,5\n1,1.5,0,6\n2,2,4,0\n",
    ],
)
def test_square_tables(text, write):
    np.testing.assert_allclose(read(write(text), SOURCES, None), SQUARE)


def test_rows_turns_a_matrix_round_and_the_summary_says_which_way(write, capsys):
    np.testing.assert_allclose(coupling({"values": VALUES.T.tolist(), "rows": "sources"}), VALUES)
    np.testing.assert_allclose(coupling({"values": SQUARE.tolist(), "rows": "sources"}, 3, None), SQUARE.T)
    path = write("0,1,0.5\n1,0,0.5\n1,1,0\n")
    for rows, other in (("sources", "targets"), ("targets", "sources")):
        stprun.simulate(config({"path": str(path), "rows": rows}, 3, None), progress=True)
        assert f"with {rows} as rows and {other} as columns" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("0.5,-3\n0,12.25\n-6,3\n", {}, "csv: the matrix is 3 x 2, but must be 2 x 3.*`rows: sources`"),
        ("# W\n0.5,0,-6\n-3,1O,3\n", {}, 'csv:3: row 2, column 2: "1O" is not a number'),
        ("0.5,1O,-6\n-3,1,3\n", {}, 'csv:1: row 1, column 2: "1O" is not a number'),
        ("0.5,,-6\n-3,1,3\n", {}, "csv:1: row 1, column 2: the cell is empty"),
        (",0,-6\n-3,1,3\n", {}, "csv:1: row 1, column 1: the cell is empty"),
        ("x,0,-6\n-3,1,3\n", {}, 'csv:1: row 1, column 1: "x" is not a number'),
        ("nan,0,-6\nnan,1,3\n", {}, 'csv:1: row 1, column 1: "nan" is not a number'),
        ("0.5,0,-6\n-3,1\n", {}, "csv:2: row 2 has 2 values, and row 1 has 3"),
        ("right,center,left\n0.5,0,-6\n-3,1,3\n", {}, 'column 2 is named "center".*middle'),
        ("left,left,right\n0.5,0,-6\n-3,1,3\n", {}, 'column 2 is named "left"'),
        (",2,1,3\na,0.5,0,-6\nb,-3,1,3\n", {}, "the numbers or the order in the file"),
        ("left,middle,right\n", {}, "no rows of numbers"),
        ("from,left,middle,right\na,1,2,3\nb,1,2,3\n", {}, 'targets, as the labels show, or sources, as "from"'),
        ("to,x,y,z\na,1,2,3\nb,1,2,3\n", {"rows": "sources"}, 'targets, as "to" .* or sources, as `rows`'),
        ("0,1,1.75\n1,2,6.5\n", {}, "a matrix or an edge list"),
        ("i,j,n\n0,1,7\n1,2,6\n", {}, "a matrix or an edge list"),
        ("source,target,weight,delay\n0,0,1,2\n", {}, 'both "weight" and "delay"'),
        ("source,target\n0,0\n", {}, "no column of values"),
        ("source,target,w\n1,1,5\n", {}, "from 0 or from 1"),
        ("source,target,w\n0,0,5\n3,1,5\n", {}, ':3: "3" is none of the members'),
        ("source,target,w\nlef,0,5\n", {}, ':2: "lef" is none of the members; did you mean "left"'),
        ("source,target,w\nleft,up,5\n", {}, "under `members`"),
        ("source,target,w\n0,0,5\n1,0,5\n0,0,2\n", {}, ":4: this pair is also on line 2"),
        ("source,target,w_V\n0,0,5\n", {}, "is in V, but `unit` says mV"),
        ("source,target,w\n0,0,5\n", {"rows": "sources"}, "leave `rows` out"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 5\n", {}, "Matrix Market file, or a damaged"),
        ("%%MatrixMarket matrix coordinate real general\n99999 99999 1\n1 1 5\n", {}, "too large"),
    ],
)
def test_a_bad_or_ambiguous_table_is_refused(text, keys, message, write):
    with pytest.raises(stprun.ConfigError, match=message):
        read(write(text), **keys)


@pytest.mark.parametrize(("unit", "scale"), [("pA", 1), ("nA", 1000), ("nS", 1), ("uS", 1000), (None, 1)])
@pytest.mark.parametrize("text", ["0,2\n0,0\n", "source,target,w {}\n1,0,2\n"])
def test_the_weights_of_currents_conductances_and_rate_units(text, unit, scale, write):
    path = write(text.format(f"({unit})" if unit else ""))
    link = {"source": "A", "target": "A", "coupling": {"kind": "matrix", "path": str(path)}}
    if unit is None:
        model = {
            "model": "rate",
            "tau": "10 ms",
            "input": 1,
            "transfer": {"kind": "power", "r0": "1 Hz", "exponent": 1},
        }
    else:
        model = {"model": "lif", "c_m": "200 pF", "g_l": "10 nS", "e_l": "-65 mV", "t_ref": "2 ms"}
        model |= {"v_th": "-50 mV", "v_reset": "-65 mV"}
        link["coupling"]["unit"] = unit
        link |= {"tau_s": "5 ms"} | ({"reversal": "0 mV"} if "S" in unit else {})
    populations = {"A": model | {"members": 2, "size": 10}}
    network = {"duration": "10 ms", "dt": "0.1 ms", "populations": populations, "connections": {"AA": link}}
    from_file = stprun.load_config(network)
    inline = {"kind": "matrix", "values": [[0, 2 * scale], [0, 0]]} | ({"unit": RESULT_UNITS[unit]} if unit else {})
    written = from_file.replace({"connections.AA.coupling": inline})
    weight, expected = (resolve(config).connections[0].projection.weight for config in (from_file, written))
    assert expected[0, 1] > 0
    np.testing.assert_allclose(weight, expected)


def test_dataset_names_the_column_of_an_edge_list(write):
    path = write("source,target,weight,delay\nleft,down,1,2\n")
    assert read(path, SOURCES, TARGETS, dataset="delay").tolist() == [[0, 0, 0], [2, 0, 0]]


def test_npy(tmp_path):
    np.save(tmp_path / "w.npy", np.asfortranarray(VALUES, ">f4"))
    np.testing.assert_allclose(read(tmp_path / "w.npy"), VALUES)
    bad = {"row 1, column 2: inf": np.where(VALUES, VALUES, np.inf), "complex": VALUES + 1j, r"\(6,\)": VALUES.ravel()}
    for number, (message, values) in enumerate(bad.items()):
        np.save(tmp_path / f"{number}.npy", values)
        with pytest.raises(stprun.ConfigError, match=message):
            read(tmp_path / f"{number}.npy")
    with pytest.raises(stprun.ConfigError, match="leave `dataset` out"):
        read(tmp_path / "w.npy", dataset="W")


@pytest.mark.parametrize("name", ["w.npz", "w.mat"])
def test_one_of_several_arrays(name, tmp_path):
    def save(**arrays):
        np.savez(path, **arrays) if name == "w.npz" else scipy.io.savemat(path, arrays)

    path = tmp_path / name
    save(W=VALUES, sizes=[1, 2, 3], species="rat")
    np.testing.assert_allclose(read(path), VALUES)
    save(W=VALUES, D=2 * VALUES)
    np.testing.assert_allclose(read(path, dataset="D"), 2 * VALUES)
    with pytest.raises(stprun.ConfigError, match='both "W" and "D"'):
        read(path)


def test_sparse_matrices(tmp_path, write):
    scipy.io.savemat(tmp_path / "w.mat", {"net": {"W": scipy.sparse.csc_array(VALUES)}})
    scipy.sparse.save_npz(tmp_path / "w.npz", scipy.sparse.coo_array(VALUES))
    scipy.io.mmwrite(stream := io.BytesIO(), VALUES)
    write(gzip.compress(stream.getvalue()), "w.mtx.gz")
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        sparse = scipy.sparse.csc_array(VALUES)
        file.update({"W/data": sparse.data, "W/ir": sparse.indices, "W/jc": sparse.indptr})
        file["W"].attrs["MATLAB_sparse"] = 2
    with (tmp_path / "v73.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for name in ("w.mat", "w.npz", "w.mtx.gz", "v73.mat"):
        np.testing.assert_allclose(read(tmp_path / name), VALUES)


def test_hdf5_even_while_it_is_open(tmp_path):
    with h5py.File(tmp_path / "w.h5", "w") as file:
        file["net/weights"], file["net/sizes"] = VALUES, [1, 2]
    with h5py.File(tmp_path / "w.h5"):
        np.testing.assert_allclose(read(tmp_path / "w.h5", dataset="net/weights"), VALUES)
    for keys in ({}, {"dataset": "net"}, {"dataset": "net/weight"}, {"dataset": "no/such/group"}):
        with pytest.raises(stprun.ConfigError, match=r"; .*net/weights"):
            read(tmp_path / "w.h5", **keys)


@pytest.mark.parametrize(("file", "dataset"), [("matrix_link.h5", "fitted"), ("matrix_virtual.h5", "v")])
def test_the_file_behind_a_link_is_needed_and_is_an_input(file, dataset, tmp_path):
    path = shutil.copy(FILES / file, tmp_path)
    with pytest.raises(stprun.ConfigError, match=r"matrix_source\.h5, which is missing"):
        read(path, 2, None, dataset=dataset)
    source = shutil.copy(FILES / "matrix_source.h5", tmp_path)
    result = stprun.simulate(config({"path": path, "dataset": dataset}, 2, None))
    assert set(json.loads(result.attrs["inputs"])) == {path, source}
    with h5py.File(source, "r+") as opened:
        opened["w"][0, 0] = 7
    assert read(path, 2, None, dataset=dataset)[0, 0] == pytest.approx(7)
