"""Time stprun: python -m scripts.bench [PART ...] [--rows WORD ...] [--repeats N]

Each part is a module of this package, whose `main(words, repeats)` prints Markdown tables for docs/performance.md.
The comparison with other simulators is a command of its own: python -m scripts.bench.peers.
"""

import argparse
import importlib
import os
import platform
import warnings

PARTS = ("levels", "synapses", "resources", "theory", "loading", "commands")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, and before NumPy is imported
    import llvmlite.binding

    from scripts.bench.timing import REPEATS
    from stprun import StprunWarning

    parser = argparse.ArgumentParser(description="Time stprun. Run it on a machine that is otherwise idle.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--rows", nargs="+", default=(), metavar="WORD", help="only rows with one of these in the title"
    )
    parser.add_argument("--repeats", type=int, default=REPEATS, help="how many runs a median is taken of")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")

    warnings.simplefilter("ignore", StprunWarning)
    print(f"{llvmlite.binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in options.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(f"scripts.bench.{part}").main(options.rows, options.repeats)


if __name__ == "__main__":
    main()
