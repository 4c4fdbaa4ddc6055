"""A MATLAB file: a cell array with each unit's times, or a vector of times, alone or beside one of units.

They may be fields of a struct, and a struct array counts as a cell array of each field.
"""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.readers.formats import hdf5
from stprun.readers.formats.clock import Clock
from stprun.readers.formats.traces import evenly_spaced
from stprun.readers.header import SAMPLE, TIME, UNIT, Role, name_and_unit
from stprun.readers.numbers import are_whole
from stprun.readers.recording import Options, Recording, check_count, numbered, of_trains
from stprun.readers.source import MAX_TEXT_BYTES, checksum_of

NAMES: tuple[str, ...] = ("mat",)

_SPIKES = Role("time", r"(spike|spk)s? ?(trains?|times?|t)?|trains?|ts|st", "")
_OWNERS = Role("unit", rf"(spike ?)?({UNIT.pattern})|clu", "")
_TRACE = "looks like part of a sampled trace; save nothing but each unit's spike times, in rising order"
_DEEPEST = 4  # structs within structs

Variable = tuple[str, Any]  # a dotted name, and an array or a list of arrays


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"MATLAB ") and b"\0" in _version(path)


def _version(path: Path) -> bytes:
    """Tells a MAT-file from text that starts with the same word."""
    with files.open_binary(path) as stream:
        return stream.read(128)[124:126]


def read(path: Path, options: Options) -> Recording:
    variables, checksum = _load(path)
    name = _choose(variables, path)
    value, last = variables.pop(name), name.rpartition(".")[2]
    place = f'{path}: "{shorten(name)}"'
    clock = Clock(place, "samples" if SAMPLE.fits(last) else name_and_unit(last)[1], options)
    ids = None
    if not isinstance(value, list) and _is_vector(value):
        beside = [key for key, each in variables.items() if not isinstance(each, list) and each.size == value.size]
        if len(named := [key for key in beside if _OWNERS.fits(key.rpartition(".")[2])]) == 1:
            ids = variables.pop(named[0]).ravel()
        elif beside and evenly_spaced(value.ravel()):
            raise ConfigError(f"{place} {_TRACE}")
        elif unclear := [key for key in beside if are_whole(variables[key])]:
            raise ConfigError(
                f'{place}: "{shorten(unclear[0])}" may hold the unit of each spike; name it "unit" if so, and save '
                "these two alone"
            )
    elif not isinstance(value, list) and value.ndim == 2 and 2 in value.shape:
        columns = sorted(value.T if value.shape[1] == 2 else value, key=are_whole)
        if are_whole(columns[1]) and not are_whole(columns[0]):
            value, ids = columns
    if ids is not None and are_whole(ids):
        check_count(len(ids), path)
        found = Recording(clock.seconds(value.ravel()), *numbered(ids), checksum, ("unit",))
    else:
        trains = value if isinstance(value, list) else [value]
        if ids is not None or not all(map(_is_vector, trains)):
            raise ConfigError(f"{place} is no list of spike times; save a cell array with a vector for each unit")
        trains = [np.ravel(each)[~np.isnan(np.ravel(each))] for each in trains]  # NaN pads a train
        if any((each[1:] < each[:-1]).any() or _is_raster(each) for each in trains):
            raise ConfigError(f"{place} {_TRACE}")
        found = of_trains(path, [clock.seconds(each) for each in trains], checksum)
    found.ignored = list(variables)
    return found


def _is_vector(array: Any) -> bool:
    return array.size in (0, max(array.shape, default=1))


def _is_raster(times: Any) -> bool:
    return len(times) > 2 and times[0] == times[-2]


def _choose(variables: dict[str, Any], path: Path) -> str:
    """The one variable that is named like spike times, or else the only cell array, or the only array."""
    arrays = [name for name, value in variables.items() if isinstance(value, list) or value.size > 1]
    cells = [name for name in arrays if isinstance(variables[name], list)]
    ranks = [
        [name for name in among if role.fits(name.rpartition(".")[2])]
        for among in (cells, arrays)
        for role in (TIME, _SPIKES, SAMPLE)
    ]
    best = next(filter(None, [*ranks[:3], *([] if cells else ranks[3:]), cells, arrays]), [])
    if len(best) != 1:
        cause = f'both "{shorten(best[0])}" and "{shorten(best[1])}" could be' if best else "no variable holds"
        raise ConfigError(f"{path}: {cause} the spike times; save a cell array with a vector for each unit, alone")
    return best[0]


def _load(path: Path) -> tuple[dict[str, Any], str]:
    if _version(path).strip(b"\0") == b"\2":  # saved with -v7.3
        with hdf5.opened(path, "MATLAB") as file:
            names = [name for name in file if not name.startswith("#")]
            found = dict(each for name in names for each in _flat(name, _from_hdf5(file[name], path, _DEEPEST)))
            arrays = (array for value in found.values() for array in (value if isinstance(value, list) else [value]))
            return found, hdf5.checksum(path, *map(np.ascontiguousarray, arrays))
    from scipy.io import loadmat

    content = files.read_bytes(path, MAX_TEXT_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # of a variable that can't be read
            loaded = loadmat(io.BytesIO(content))
    except Exception:  # a damaged file can fail anywhere in the parser, or ask for any amount of memory
        raise ConfigError(f"{path}: not a MATLAB file, or a damaged one; save it again") from None
    return dict(each for name, value in loaded.items() for each in _flat(name, value)), checksum_of(content)


def _from_hdf5(node: Any, path: Path, depth: int) -> Any:
    """A variable as `loadmat` gives it, but a struct as a dict."""
    if not depth or node is None:
        return None
    if hdf5.is_group(node):
        return {name: _from_hdf5(each, path, depth - 1) for name, each in node.items()}
    if node.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    if node.dtype.kind == "O":
        cells = np.empty(node.shape, object)
        for index, reference in np.ndenumerate(node[()]):
            cells[index] = _from_hdf5(node.file[reference], path, depth - 1)
        return cells
    kind = hdf5.text(node.attrs.get("MATLAB_class", ""))
    return hdf5.numbers(node, "iuf", path, ndim=2) if kind in ("double", "single") or "int" in kind else None


def _flat(name: str, value: Any) -> Iterator[Variable]:
    """The numeric arrays and the cell arrays of such. Text, objects and tables of cells are left out."""
    if isinstance(value, dict):
        for field, each in value.items():
            yield from _flat(f"{name}.{field}", each)
    elif not isinstance(value, np.ndarray) or name.count(".") > _DEEPEST:
        return
    elif value.dtype.names:
        yield from _flat(name, {key: value[key].item() if value.size == 1 else value[key] for key in value.dtype.names})
    elif _is_numeric(value):
        yield name, value
    elif value.dtype.kind == "O" and value.size and _is_vector(value) and all(map(_is_numeric, value.flat)):
        yield name, list(value.flat)


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
