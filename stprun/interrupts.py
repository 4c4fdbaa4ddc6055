"""Ctrl-C, only where it can be taken.

Python raises KeyboardInterrupt between any two instructions. Inside a library that may leave a lock taken, turn into
another error or get lost. So code that works with threads, HDF5 or imports runs `held`, and calls `check` as it goes.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

EXIT_CODE = 130
_chores: list[Callable[[], object]] = []


class _Gate:
    """A signal handler that passes the signal on to `handler`, or keeps it while it is closed."""

    def __init__(self, handler: Callable[..., Any]) -> None:
        self.handler, self.closed, self.waiting = handler, False, False

    def __call__(self, *_: Any) -> None:
        self.waiting = True
        if not self.closed:
            self.deliver()

    def deliver(self) -> None:
        if self.waiting:
            self.waiting = False
            self.handler(signal.SIGINT, None)


def _handler() -> Any:
    return signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None


@contextmanager
def held(closed: bool = True) -> Iterator[None]:
    """Keep Ctrl-C until `check`, or the end of the block. Within it, `held(False)` is for a wait with no known end."""
    previous = _handler()
    if not callable(previous):
        yield
        return
    gate = previous if isinstance(previous, _Gate) else _Gate(previous)
    before, gate.closed = gate.closed, closed
    try:
        if gate is not previous:
            signal.signal(signal.SIGINT, gate)
        if not closed:
            gate.deliver()
        yield
    finally:
        if gate is not previous:
            signal.signal(signal.SIGINT, previous)
        gate.closed = before
        if not before:
            gate.deliver()


def check() -> None:
    """Raise KeyboardInterrupt if one is being held."""
    if isinstance(gate := _handler(), _Gate):
        gate.deliver()


@contextmanager
def finishing(chore: Callable[[], object]) -> Iterator[None]:
    """Do `chore` after the block, even if Ctrl-C ends the program within it. It may be done twice."""
    _chores.append(chore)
    try:
        yield
    finally:
        try:
            chore()
        finally:
            _chores.remove(chore)


def end_program() -> NoReturn:
    """Without waiting for threads, since one that is compiling can't be stopped."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for chore in [*reversed(_chores), lambda: os.write(2, b"interrupted\n")]:
        with suppress(Exception):
            chore()
    os._exit(EXIT_CODE)


def take_over() -> None:
    """For the command: what is held winds down, and anything else ends at once, where no library can interfere."""

    def handle(*_: Any) -> None:
        if gate.closed:
            raise KeyboardInterrupt
        end_program()

    gate = _Gate(handle)
    for ending in (signal.SIGINT, signal.SIGTERM):  # a batch system's warning ends a run as Ctrl-C does
        signal.signal(ending, gate)
