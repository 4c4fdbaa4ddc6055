"""Where compiled code is kept between runs.

numba freezes every callee and constant into the code, so the cache must notice a change to any source that a kernel
could use. A folder is named by a hash of the processor, the libraries and `KERNEL_PACKAGES`. A file in it is named by a
hash of the signature, and of the modules that define the function and any kernel that it is given.
"""

import hashlib
import inspect
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from stprun import files

_PACKAGE = Path(__file__).parent.parent
# A kernel may use its own module and these. A test holds that none uses another.
KERNEL_PACKAGES = ("units.py", "jit", "equations", "network", "engine")
_DIGEST_SIZE = 32


@cache
def _source_digest(definition: Callable[..., object]) -> str | None:
    """Return a hash of the file that defines a function or a class, or None if the cache can't vouch for it.

    Code outside stprun may call anything, so it is compiled anew in each process.
    """
    path = Path(inspect.getfile(definition)) if definition.__module__.startswith("stprun.") else None
    return hashlib.sha256(path.read_bytes()).hexdigest() if path else None


class Cache(NullCache):
    """One file for each signature, with a checksum, and replaced as a whole. One that is damaged is compiled again.

    numba's own cache has an index, in which two writers can mix up their entries. And before it reads, it imports all
    that it can compile, SciPy included, which takes a third of a short run. Cached kernels need only its runtime.
    """

    def __init__(self, folder: Path, function: Callable[..., object], others: Iterable[Callable[..., object]]) -> None:
        self._folder, self._name = folder, f"{function.__module__}.{function.__qualname__}"
        self._sources = [_source_digest(definition) for definition in (function, *others)]

    def _path(self, signature: object) -> Path:
        digest = hashlib.sha256(repr((signature, self._sources)).encode()).hexdigest()
        return self._folder / f"{self._name}-{digest[:16]}"

    def load_overload(self, signature: object, context: object) -> CompileResult | None:
        """Return the cached code, or None to have numba compile it."""
        try:
            content = self._path(signature).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
        if checksum != hashlib.sha256(payload).digest():
            return None
        if b"NRT_" in payload:  # numba compiles its runtime in each process, and most kernels never call it
            rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: object, compiled: CompileResult) -> None:
        if None in self._sources or compiled.library.has_dynamic_globals:  # the latter are addresses in this process
            return
        payload = serialize.dumps(compiled._reduce())
        with suppress(OSError), files.replacing(self._path(signature)) as temporary:
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)


def _fingerprint() -> str:
    """Return a hash of what all compiled code depends on."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM can't tell on some systems
        features = ""
    processor = llvm.get_process_triple(), llvm.get_host_cpu_name(), features
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    switches = sorted(item for item in os.environ.items() if re.match("STPRUN_|NUMBA_(?!CACHE_DIR)", item[0]))
    digest = hashlib.sha256(repr((processor, versions, switches)).encode())
    for source in sorted(_PACKAGE.rglob("[!.]*.py")):
        if source.relative_to(_PACKAGE).parts[0] in KERNEL_PACKAGES:
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path | None:
    """Return the folder for the compiled code of these sources on this processor, or None if it isn't writable."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    root = Path(chosen, "stprun") if chosen else platformdirs.user_cache_path("stprun", appauthor=False)
    folder = root / _fingerprint()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
