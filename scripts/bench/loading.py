"""Time and memory to read spike files, by their size: python -m scripts.bench.loading [--quick]

Each file is read in a fresh process. Cost is linear in the number of spikes if the ratios per spike stay near 1.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from stprun.readers.spikes import read_spikes

UNITS, RATE, SAMPLE_RATE = 500, 10.0, 30_000

Integers = NDArray[np.int64]


def _text(header: str, row: str, scale: float, mark: str = ".") -> Callable[[Path, Integers, Integers], None]:
    def write(path: Path, samples: Integers, units: Integers) -> None:
        with path.open("w") as stream:
            stream.write(header)
            for first in range(0, len(units), 10**5):
                part = slice(first, first + 10**5)
                rows = map(row.format, units[part].tolist(), (samples[part] * (scale / SAMPLE_RATE)).tolist())
                stream.write("".join(rows).replace(".", mark))

    return write


def _nwb(path: Path, samples: Integers, units: Integers) -> None:
    with h5py.File(path, "w") as file:
        file["units/id"] = np.arange(UNITS)
        file["units/spike_times"] = samples[np.argsort(units, kind="stable")] / SAMPLE_RATE
        file["units/spike_times_index"] = np.bincount(units, minlength=UNITS).cumsum()


def _phy(path: Path, samples: Integers, units: Integers) -> None:
    path.mkdir()
    np.save(path / "spike_times.npy", samples)
    np.save(path / "spike_clusters.npy", units.astype(np.int32))
    (path / "params.py").write_text(f"sample_rate = {SAMPLE_RATE}\n")


WRITERS = {
    "CSV": _text("unit,t_s\n", "{},{:.6f}\n", 1),
    "CSV, quotes and decimal commas": _text('"unit";"t_ms"\n', '"ch{}";{:.3f}\n', 1000, ","),
    "NEST": _text("sender\ttime_ms\n", "{}\t{:.3f}\n", 1000),
    "NWB": _nwb,
    "Phy": _phy,
}


def _peak_bytes() -> float:
    """Linux's own count, because getrusage's starts from that of the parent process. NaN elsewhere."""
    status = Path("/proc/self/status")
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) if status.exists() else float("nan")


def _read(path: Path, count: int) -> tuple[float, float]:
    """Seconds, and the growth of the process's peak memory."""
    before, start = _peak_bytes(), time.perf_counter()
    found = len(read_spikes(path).times)
    seconds = time.perf_counter() - start
    if found != count:
        raise RuntimeError(f"read {found} of {count} spikes")
    return seconds, _peak_bytes() - before


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the spikes")
    large = 10**6 if parser.parse_args(arguments).quick else 10**7
    small = large // 10
    print(f"| format | {small:,} spikes | {large:,} spikes | time per spike, ratio | memory per spike, ratio |")
    print("|---|---|---|---|---|")
    for name, write in WRITERS.items():
        (short, less), (long, more) = (_measure(write, count) for count in (small, large))
        print(
            f"| {name} | {short:.2f} s, {less / 1e6:.0f} MB | {long:.2f} s, {more / 1e6:.0f} MB "
            f"| {long / short / 10:.2f} | {more / less / 10:.2f} |",
            flush=True,
        )


def _measure(write: Callable[[Path, Integers, Integers], None], count: int) -> tuple[float, float]:
    random = np.random.default_rng(0)
    slots = np.cumsum(random.geometric(RATE / SAMPLE_RATE, count))  # each unit at each sample is a slot
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "spikes"), *np.divmod(slots, UNITS))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_read, Path(folder, "spikes"), count).result()


if __name__ == "__main__":
    main()
