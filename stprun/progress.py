"""What stprun says on standard error while it works: a bar on a terminal, and whole lines in a log or a notebook."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from stprun.errors import printable
from stprun.jit.decorators import on_compile

QUIET_SECONDS = 2.0  # a stage that ends sooner shows no progress
PACE_SECONDS = 1.0  # of work without compiling, from which the time that is left is judged
BAR_SECONDS = 0.25  # between redraws of the bar
MAX_LINE_SECONDS = 300.0  # the time between lines doubles, up to this


class Progress:
    """Reports on standard error.

    Parameters
    ----------
    enabled
        True shows everything, and False nothing. None shows only the progress of long stages and `notify`, and only
        on a terminal or in a notebook.
    """

    def __init__(self, enabled: bool | None) -> None:
        self._is_verbose = bool(enabled)
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._is_shown = (self._is_terminal or "ipykernel" in sys.modules) if enabled is None else self._is_verbose
        self._said: set[str] = set()
        self._done, self._description = 0.0, ""
        self._pace_from: tuple[float, float] | None = None  # the time and `_done` of the first advance since compiling

    def say_once(self, text: str) -> None:
        """Print a line that only a verbose run shows, unless it was printed before."""
        if self._is_verbose:
            self.notify(text)

    def notify(self, text: str) -> None:
        """Print a line that anyone who is watching should see, unless it was printed before."""
        if self._is_shown and text not in self._said:
            self._said.add(text)
            print(printable(text), file=sys.stderr, flush=True)

    def update(self, done: float) -> None:
        """Set how much of the current stage's total is done."""
        if self._pace_from is None and done > self._done:
            self._pace_from = time.monotonic(), done
        self._done = done

    def describe(self, text: str) -> None:
        """Set what a stage without a total is doing just now."""
        self._description = printable(text)

    @contextmanager
    def stage(self, label: str, total: float | None) -> Iterator[None]:
        """Show the progress of the block if it takes long. Without a `total`, only the elapsed time is shown."""
        if not self._is_shown:
            yield
            return
        self._done, self._description, self._pace_from = 0.0, "", None
        ended = threading.Event()
        reporter = threading.Thread(target=self._report, args=(label, total, ended), daemon=True)
        reporter.start()
        try:
            with on_compile(self._announce_compiling):
                yield
        finally:
            ended.set()
            reporter.join()

    def _report(self, label: str, total: float | None, ended: threading.Event) -> None:
        started, interval = time.monotonic(), QUIET_SECONDS
        while not ended.wait(interval):
            if self._is_terminal:
                self._show_bar(label, total, started, ended)
                return
            print(f"{label}: {self._status(total, started)}", file=sys.stderr, flush=True)
            interval = min(2 * interval, MAX_LINE_SECONDS)

    def _status(self, total: float | None, started: float) -> str:
        now = time.monotonic()
        since, done_then = self._pace_from or (now, self._done)
        if not total or self._done <= done_then or now - since < PACE_SECONDS:
            return f"{_clock(now - started)} so far; {self._description}".removesuffix("; ")
        left = (now - since) * max(total - self._done, 0.0) / (self._done - done_then)
        return f"{100 * min(self._done / total, 1.0):.0f} %, about {_clock(left)} left"

    def _show_bar(self, label: str, total: float | None, started: float, ended: threading.Event) -> None:
        from rich import progress
        from rich.console import Console

        columns = label, progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)
        with progress.Progress(
            *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
        ) as bar:
            task = bar.add_task("", total=total)
            while not ended.wait(BAR_SECONDS):
                bar.update(task, completed=self._done, description=self._status(total, started), refresh=True)

    def _announce_compiling(self) -> None:
        from stprun.jit.cache import cache_folder

        self._pace_from = None
        later = "set NUMBA_CACHE_DIR to a writable folder to keep them"
        if cache_folder():
            later = "later runs start at once"
        self.notify(f"compiling the kernels for this machine, which takes some seconds; {later}")


def _clock(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
