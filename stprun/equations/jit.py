"""The only module that knows numba's options and where compiled code is kept.

A `@kernel` is a plain Python function when Python calls it, and is compiled when another kernel does.
An `@entry_point` is where Python enters compiled code: it releases the GIL and is cached on disk.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.runtime import rtsys
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
# Kernels never allocate, so reference counting (_nrt) is off: it would cost more than a mesoscopic step.
# No fastmath flag that assumes finite numbers is used, since that would hide NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """A small kernel, inlined into its callers."""
    return register_jitable(**_OPTIONS, forceinline=True)(function)


def routine(function: F) -> F:
    """A kernel with loops of its own, which the compiler need not inline."""
    return register_jitable(**_OPTIONS)(function)


def vector_routine(function: F) -> F:
    """A routine whose loops must run on vector instructions, for which its sums may be reordered."""
    return register_jitable(**{**_OPTIONS, "fastmath": {"contract", "reassoc", "nsz"}})(function)


def entry_point(function: F) -> F:
    folder = cache_folder()
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # numba reads this while it decorates, and not later
    try:
        compiled = numba.njit(**_OPTIONS, nogil=True, cache=folder is not None)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if disk := getattr(compiled, "_cache", None):
        _load_directly(disk)
        disk.load_overload, disk.save_overload = _forgiving(disk.load_overload), _forgiving(disk.save_overload)
    return compiled


def _load_directly(disk: Any) -> None:
    """Before it reads its cache, numba imports all that it can compile, scipy included: a third of a short run.

    Cached kernels need only its runtime. Where numba's private method has gone, the slow way remains.
    """
    load = getattr(disk, "_load_overload", None)

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return load and load(signature, context)

    if load:
        disk.load_overload = load_overload


def _forgiving(access: Callable[..., Any]) -> Callable[..., Any]:
    """A cache that is damaged or on a full disk is done without. To numba, None means that it must compile."""

    def attempt(*arguments: Any) -> Any:
        try:
            return access(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    return attempt


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything has to be compiled, in any thread, during the block."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def cache_folder() -> Path | None:
    """A writable folder for compiled code, or None.

    Its name is a hash of all kernel sources, because numba overlooks a change in a callee's file.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted([*_PACKAGE.glob("equations/*.py"), *_PACKAGE.glob("engine/*.py")]):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache, _PACKAGE / "__pycache__"):
        if root and not str(root).startswith("~"):
            folder = Path(root, "stprun", digest.hexdigest()[:16])
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None
