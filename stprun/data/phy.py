"""A folder that Kilosort wrote or Phy curated: each spike's sample and cluster, and the sample rate in params.py."""

import io
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.data.header import Role
from stprun.data.source import checksum_of
from stprun.data.spikes import MAX_SPIKES, Spikes
from stprun.data.table import Table
from stprun.errors import ConfigError, shorten, warn

_SMALL_FILE = 10**6
_GROUP_ROLES = (Role("cluster", "cluster id", "cluster_id"), Role("group", "group", "group"))


def read_phy(folder: Path, time_unit: str | None, report_noise: bool) -> Spikes:
    if not (folder / "spike_times.npy").is_file():
        raise ConfigError(f"{folder}: not a folder with spike_times.npy; name a Kilosort or Phy folder, or a file")
    if time_unit:
        raise ConfigError(f"{folder}: its times are samples, at the rate in params.py; leave `time_unit` out")
    checksums: list[str] = []

    def content(name: str, limit: int) -> bytes:
        data = files.read_bytes(folder / name, limit)
        checksums.append(f"{checksum_of(data).removeprefix('sha256:')}  {name}\n")  # as sha256sum lists them
        return data

    def integers(name: str) -> Any:
        return _integers(content(name, 8 * MAX_SPIKES + 128), folder / name)

    rate = _sample_rate(content("params.py", _SMALL_FILE), folder / "params.py")
    times = integers("spike_times.npy") / rate
    # Before its first curation a folder may have only templates, which Phy then takes as the clusters.
    uncurated = not (folder / "spike_clusters.npy").exists() and (folder / "spike_templates.npy").exists()
    name = "spike_templates.npy" if uncurated else "spike_clusters.npy"
    clusters = integers(name)
    if len(clusters) != len(times):
        raise ConfigError(
            f"{folder}: {len(times):,} times but {len(clusters):,} entries in {name}; take both from the same sorting"
        )
    ids = np.unique(clusters)
    labels = tuple(str(int(each)) for each in ids)
    if report_noise:
        _report_noise(folder / "cluster_group.tsv", labels)
    units = np.searchsorted(ids, clusters).astype(np.int32)
    return Spikes(times, units, labels, checksum_of("".join(checksums).encode()))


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
    whole = values.dtype.kind in "iu" or (
        values.dtype.kind == "f" and np.isfinite(values).all() and (values == np.rint(values)).all()
    )
    if not whole or values.size != max(values.shape, default=1):
        raise ConfigError(f"{path}: not one whole number for each spike; keep it as Kilosort wrote it")
    return values.ravel().astype(np.int64, copy=False)


def _report_noise(path: Path, labels: tuple[str, ...]) -> None:
    with suppress(ConfigError):  # the file is optional, and changes no result
        table = Table(path, _GROUP_ROLES, _SMALL_FILE)
        cluster, group = map(table.require, _GROUP_ROLES)
        marked = {
            cells[cluster] for _, cells in table.rows() if len(cells) > max(cluster, group) and cells[group] == "noise"
        }
        if noise := [label for label in labels if label in marked]:
            warn(
                f"{path}: {len(noise)} clusters are marked as noise ({shorten(', '.join(noise))}) and are read too; "
                "name the ones to use with `select`"
            )
