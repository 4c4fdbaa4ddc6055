"""Where compiled code is kept between runs."""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from stprun import files

_PACKAGE = Path(__file__).parent.parent
# A change to any source compiles the kernels anew, except in these packages. A test holds that no kernel imports them.
ABOVE_KERNELS = ("cli", "plotting", "run", "results", "config", "theory", "tuning")


class Cache(NullCache):
    """One file for each signature, with a checksum, and replaced as a whole. One that is damaged is compiled again.

    numba's own cache has an index, in which two writers can mix up their entries. And before it reads, it imports all
    that it can compile, scipy included: a third of a short run. Cached kernels need only its runtime.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, signature: Any) -> Path:
        return self._folder / f"{self._name}-{hashlib.sha256(repr(signature).encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """To numba, None means that it must compile."""
        try:
            content = self._path(signature).read_bytes()
        except OSError:
            return None
        if content[:32] != hashlib.sha256(content[32:]).digest():
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content[32:]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses in this process
            return
        content = serialize.dumps(compiled._reduce())
        with suppress(OSError), files.replacing(self._path(signature)) as temporary:
            temporary.write_bytes(hashlib.sha256(content).digest() + content)


def _fingerprint() -> str:
    """A hash of all that compiled code depends on. numba freezes every constant and callee into it."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM can't tell on some systems
        features = ""
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    switches = sorted(each for each in os.environ.items() if re.match("STPRUN_|NUMBA_(?!CACHE_DIR)", each[0]))
    digest = hashlib.sha256(repr((processor, versions, switches)).encode())
    for source in sorted(_PACKAGE.rglob("[!.]*.py")):
        if source.relative_to(_PACKAGE).parts[0] not in ABOVE_KERNELS:
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """A writable folder for the compiled code of these sources on this processor, or None."""
    name = _fingerprint()
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, _PACKAGE / "__pycache__"):
        if root and not str(root).startswith("~"):
            folder = Path(root, "stprun", name)
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None
