"""The CPU time and the memory for reading a file of spikes, by its format and size. Each is read in a new process."""

import multiprocessing
import re
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from scripts.bench.timing import REPEATS, cpu_seconds, is_selected, print_table
from stprun.readers.spikes import read_spikes

N_UNITS, RATE, SAMPLE_RATE = 500, 10.0, 30_000  # the rates are in Hz
COUNTS = (10**6, 10**7)  # of spikes
ROWS_AT_ONCE = 10**5

Integers = NDArray[np.int64]
Writer = Callable[[Path, Integers, Integers], None]  # takes the path, and each spike's sample and unit


def write_text(header: str, row: str, ticks_per_second: float, path: Path, samples: Integers, units: Integers) -> None:
    times = samples * (ticks_per_second / SAMPLE_RATE)
    with path.open("w") as stream:
        stream.write(header)
        for first in range(0, len(units), ROWS_AT_ONCE):
            part = slice(first, first + ROWS_AT_ONCE)
            stream.write("".join(map(row.format, units[part].tolist(), times[part].tolist())))


def write_nwb(path: Path, samples: Integers, units: Integers) -> None:
    with h5py.File(path, "w") as file:
        file["units/id"] = np.arange(N_UNITS)
        file["units/spike_times"] = samples[np.argsort(units, kind="stable")] / SAMPLE_RATE
        file["units/spike_times_index"] = np.bincount(units, minlength=N_UNITS).cumsum()


def write_phy(path: Path, samples: Integers, units: Integers) -> None:
    path.mkdir()
    np.save(path / "spike_times.npy", samples)
    np.save(path / "spike_clusters.npy", units.astype(np.int32))
    (path / "params.py").write_text(f"sample_rate = {SAMPLE_RATE}\n")


WRITERS: dict[str, Writer] = {
    "CSV": partial(write_text, "unit,t_s\n", "{},{:.6f}\n", 1),
    "NEST": partial(write_text, "sender\ttime_ms\n", "{}\t{:.3f}\n", 1000),
    "NWB": write_nwb,
    "Phy": write_phy,
}


def peak_megabytes() -> float:
    """Return Linux's own count, because that of getrusage starts from the parent's. It is NaN elsewhere."""
    status = Path("/proc/self/status")
    return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 1e3 if status.exists() else float("nan")


def read(path: Path, count: int) -> tuple[float, float]:
    """Return the CPU time (s) for reading a file, and how much that raised the peak memory (MB)."""

    def read_all() -> None:
        if (found := len(read_spikes(path).times)) != count:
            raise RuntimeError(f"read {found} of {count} spikes")

    before = peak_megabytes()
    return cpu_seconds(read_all), peak_megabytes() - before


def row(name: str, count: int, repeats: int) -> list[str]:
    # Each unit has a slot in each sample, and fires in it by chance.
    slots = np.cumsum(np.random.default_rng(0).geometric(RATE / SAMPLE_RATE, count))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spikes")
        WRITERS[name](path, *np.divmod(slots, N_UNITS))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            runs = [pool.submit(read, path, count).result() for _ in range(repeats)]
    seconds, megabytes = np.median(runs, axis=0)
    return [name, f"{count:,}", f"{seconds:.2f}", f"{megabytes:.0f}"]


def main(words: Sequence[str] = (), repeats: int = REPEATS) -> None:
    rows = (row(name, count, repeats) for name in WRITERS if is_selected(name, words) for count in COUNTS)
    print_table(["format", "spikes", "time (s)", "memory (MB)"], rows)
