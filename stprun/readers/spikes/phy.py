"""A folder that Kilosort wrote or Phy curated: each spike's sample and cluster, and the sample rate in params.py."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.readers.headers import Role
from stprun.readers.labels import normalize_label
from stprun.readers.numbers import are_whole
from stprun.readers.sources import EmptyFileError, checksum_of_listing, parse_npy, read_content
from stprun.readers.spikes.formats import PHY_FILES
from stprun.readers.spikes.recording import Options, Recording, units_from_ids
from stprun.readers.table import read_table

_MAX_TEXT_BYTES = 10**7
_QUALITY_FILES = ("cluster_group.tsv", "cluster_groups.csv", "cluster_KSLabel.tsv")  # a curator's labels come first
_QUALITY_COLUMNS = (Role("cluster", "(cluster )?id", "cluster_id"), Role("group", "group|ks ?label", "group"))


def read(folder: Path, options: Options) -> Recording:
    """Read the clusters' spikes, and their qualities if the folder has them."""
    if folder.name in PHY_FILES:
        raise ConfigError(f"{folder}: this is one part of a Kilosort or Phy folder; name the folder")
    if not (folder / "spike_times.npy").is_file():
        raise ConfigError(
            f"{folder}: not a folder with spike_times.npy; name a Kilosort or Phy folder, a file, or a pattern such "
            f"as {folder.name}/*.dat"
        )
    if options.time_unit not in (None, "samples"):
        raise ConfigError(f"{folder}: its times are samples, at the rate in params.py; leave `time_unit` out")
    checksums: dict[str, str] = {}
    rate, params = options.sample_rate, folder / "params.py"
    if rate is None or params.exists():
        rate = _read_sample_rate(params, checksums)
    if options.sample_rate not in (None, rate):
        raise ConfigError(f"{params}: it gives {rate:.12g} Hz, but `sample_rate` differs; correct one of them")
    times = _read_integers(folder / "spike_times.npy", checksums) / rate
    # Before its first curation a folder may have only templates, which Phy then takes as the clusters.
    cluster_file = folder / "spike_clusters.npy"
    if not cluster_file.exists() and (folder / "spike_templates.npy").exists():
        cluster_file = folder / "spike_templates.npy"
    clusters = _read_integers(cluster_file, checksums)
    if len(clusters) != len(times):
        raise ConfigError(
            f"{folder}: {len(times):,} times but {len(clusters):,} entries in {cluster_file.name}; take both from the "
            "same sorting"
        )
    recording = Recording(times, *units_from_ids(clusters), {str(folder): checksum_of_listing(checksums)}, ("cluster",))
    quality_file = next((folder / name for name in _QUALITY_FILES if (folder / name).is_file()), None)
    # Units that are selected by their numbers are played whatever their quality.
    selects_by_number = options.select and all(normalize_label(word).isdecimal() for word in options.select)
    if quality_file is not None and not selects_by_number:
        with suppress(EmptyFileError):
            _add_qualities(recording, quality_file)
    return recording


def _read_sample_rate(path: Path, checksums: dict[str, str]) -> float:
    """Return the last value given to `sample_rate`. The file is never run, and needn't be valid Python."""
    content, checksums[path.name] = read_content(path, _MAX_TEXT_BYTES)
    values = re.findall(r"^sample_rate[ \t]*=([^#;\n]*)", files.decode(content, path), re.MULTILINE | re.IGNORECASE)
    with suppress(ValueError, IndexError):
        if 1 <= float(values[-1]) <= 1e9:
            return float(values[-1])
    cause = f'sample_rate is "{shorten(values[-1])}"' if values else "no sample_rate"
    raise ConfigError(f'{path}: {cause}; give it in Hz as a plain number, like "sample_rate = 30000.0"')


def _read_integers(path: Path, checksums: dict[str, str]) -> np.ndarray:
    """Return a list of whole numbers. Kilosort's MATLAB versions save it as a column, and some tools as floats."""
    content, checksums[path.name] = read_content(path)
    values = parse_npy(content, path)
    if values.size == 0:
        raise ConfigError(f"{path}: there are no spikes in it; check the sorting")
    if values.dtype.kind not in "iuf" or not are_whole(values) or values.size != max(values.shape, default=1):
        raise ConfigError(f"{path}: not one whole number for each spike; keep it as Kilosort wrote it")
    return values.ravel().astype(np.int64, copy=False)


def _add_qualities(recording: Recording, path: Path) -> None:
    """Tag each unit with its quality, such as good, mua or noise."""
    table, _ = read_table(path, _QUALITY_COLUMNS, _MAX_TEXT_BYTES)
    cluster, group = map(table.require, _QUALITY_COLUMNS)
    rows = [list(map(normalize_label, cells)) for _, cells in table.rows() if len(cells) > max(cluster, group)]
    qualities = {cells[cluster]: cells[group] for cells in rows}
    recording.units = [unit._replace(tags=(qualities.get(unit.identity[0], "unsorted"),)) for unit in recording.units]
    recording.checksums[str(path)] = table.checksum
