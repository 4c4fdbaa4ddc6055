"""The formats of spike files, and how each is recognised."""

import os
from importlib import import_module
from pathlib import Path

from stprun.readers.sources import HDF5_SIGNATURE, first_bytes, is_matlab
from stprun.readers.spikes.recording import Options, Recording, check_spike_count

# Each value of the key `format`, and the module that reads it. A module is imported when a file needs it.
_MODULES = {
    "table": "text",
    "times": "text",
    "trains": "text",
    "columns": "text",
    "nwb": "nwb",
    "sonata": "sonata",
    "mea": "mea",
    "mat": "mat",
    "phy": "phy",
}
FORMATS = tuple(_MODULES)
PHY_FILES = ("spike_times.npy", "spike_clusters.npy", "params.py")


def read_file(path: Path, options: Options) -> Recording:
    """Read one file or Phy folder, in the format that the options name or that its content shows."""
    module = _MODULES[options.format] if options.format else _recognise(path)
    recording: Recording = import_module(f"stprun.readers.spikes.{module}").read(path, options)
    check_spike_count(len(recording.times), path)
    return recording


def _recognise(path: Path) -> str:
    """Return the module that reads a file."""
    if os.path.isdir(path) or path.name in PHY_FILES:
        return "phy"
    head = first_bytes(path)
    if is_matlab(head):
        return "mat"
    if not head.startswith(HDF5_SIGNATURE):
        return "nwb" if path.suffix.lower() == ".nwb" else "text"
    from stprun.readers.hdf5 import open_hdf5

    with open_hdf5(path, "NWB or SONATA") as file:
        if "units" in file.root or "spikes" not in file.root:
            return "nwb"
        return "mea" if "sCount" in file.root else "sonata"
