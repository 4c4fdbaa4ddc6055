"""A folder that Kilosort wrote or Phy curated: each spike's sample and cluster, and the sample rate in params.py."""

import io
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.readers.header import Role
from stprun.readers.labels import tidy
from stprun.readers.numbers import are_whole
from stprun.readers.recording import MAX_SPIKES, Options, Recording, numbered
from stprun.readers.source import checksum_of, checksum_of_listing
from stprun.readers.table import read_table

NAMES: tuple[str, ...] = ("phy",)

_SMALL_FILE = 10**6
_PARTS = ("spike_times.npy", "spike_clusters.npy", "params.py")
_QUALITY_FILES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv")  # curation comes first
_QUALITY_ROLES = (Role("cluster", "(cluster )?id", "cluster_id"), Role("group", "group|ks ?label", "group"))


def recognises(path: Path, head: bytes) -> bool:
    return os.path.isdir(path) or path.name in _PARTS


def read(folder: Path, options: Options) -> Recording:
    if folder.name in _PARTS:
        raise ConfigError(f"{folder}: this is one part of a Kilosort or Phy folder; name the folder")
    if not (folder / "spike_times.npy").is_file():
        raise ConfigError(
            f"{folder}: not a folder with spike_times.npy; name a Kilosort or Phy folder, a file, or a pattern such "
            f"as {folder.name}/*.dat"
        )
    if options.time_unit not in (None, "samples"):
        raise ConfigError(f"{folder}: its times are samples, at the rate in params.py; leave `time_unit` out")
    checksums = {}

    def content(name: str, limit: int) -> bytes:
        data = files.read_bytes(folder / name, limit)
        checksums[name] = checksum_of(data)
        return data

    def integers(name: str) -> Any:
        return _integers(content(name, 8 * MAX_SPIKES + 128), folder / name)

    rate, params = options.sample_rate, folder / "params.py"
    if not rate or params.exists():
        rate = _sample_rate(content(params.name, _SMALL_FILE), params)
    if options.sample_rate not in (None, rate):
        raise ConfigError(f"{params}: it gives {rate:.12g} Hz, but `sample_rate` differs; correct one of them")
    times = integers("spike_times.npy") / rate
    # Before its first curation a folder may have only templates, which Phy then takes as the clusters.
    uncurated = not (folder / "spike_clusters.npy").exists() and (folder / "spike_templates.npy").exists()
    name = "spike_templates.npy" if uncurated else "spike_clusters.npy"
    clusters = integers(name)
    if len(clusters) != len(times):
        raise ConfigError(
            f"{folder}: {len(times):,} times but {len(clusters):,} entries in {name}; take both from the same sorting"
        )
    found = Recording(times, *numbered(clusters), checksum_of_listing(checksums), ("cluster",))
    if labelled := next((folder / name for name in _QUALITY_FILES if (folder / name).is_file()), None):
        with suppress(ConfigError):  # the file is optional
            _add_quality(found, labelled, options)
    return found


def _sample_rate(content: bytes, path: Path) -> float:
    """The last value given to `sample_rate`. The file is never run, and its Windows paths needn't be valid Python."""
    found = re.findall(r"^sample_rate[ \t]*=([^#;\n]*)", files.decode(content, path), re.MULTILINE | re.IGNORECASE)
    with suppress(ValueError, IndexError):
        if 1 <= (rate := float(found[-1])) <= 1e9:
            return rate
    cause = f'sample_rate is "{shorten(found[-1])}"' if found else "no sample_rate"
    raise ConfigError(f'{path}: {cause}; give it in Hz as a plain number, like "sample_rate = 30000.0"')


def _integers(content: bytes, path: Path) -> Any:
    """A list of whole numbers. Kilosort's MATLAB versions save it as a column, and some tools as floats."""
    try:
        values = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception:  # a damaged header can fail in numpy's tokenizer, or ask for any amount of memory
        raise ConfigError(f"{path}: not a .npy array of numbers, or a damaged one; export it again") from None
    if not values.size:
        raise ConfigError(f"{path}: there are no spikes in it; check the sorting")
    if values.dtype.kind not in "iuf" or not are_whole(values) or values.size != max(values.shape, default=1):
        raise ConfigError(f"{path}: not one whole number for each spike; keep it as Kilosort wrote it")
    return values.ravel().astype(np.int64, copy=False)


def _add_quality(found: Recording, path: Path, options: Options) -> None:
    table = read_table(path, _QUALITY_ROLES, _SMALL_FILE)
    cluster, group = map(table.require, _QUALITY_ROLES)
    words = {tidy(cells[cluster]): tidy(cells[group]) for _, cells in table.rows() if len(cells) > max(cluster, group)}
    found.units = [unit._replace(tags=(words.get(unit.identity[0], "unsorted"),)) for unit in found.units]
    if not all(tidy(word).isdecimal() for word in options.select):  # only then does the result depend on it
        found.companions[str(path)] = table.checksum
