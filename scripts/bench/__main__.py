"""python -m scripts.bench [PART ...] [--plot FILE.png]"""

import argparse
import importlib
import os
import platform

PARTS = ("kernels", "bare", "quantal", "scaling", "arrays", "column", "theory", "loading")

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    parser = argparse.ArgumentParser(description="Time stprun. Run it on a machine that is otherwise idle.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the kernels' cost against the size of the network")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")

    import llvmlite.binding

    print(f"{llvmlite.binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    options = {"kernels": [arguments.plot], "loading": [[]]}
    for part in arguments.parts or PARTS:
        print(f"\n## {part}\n", flush=True)
        importlib.import_module(f"scripts.bench.{part}").main(*options.get(part, ()))
