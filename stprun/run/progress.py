"""What a run says on standard error while it works: a bar on a terminal, and only whole lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from stprun.jit.decorators import on_compile


class Progress:
    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._said: set[str] = set()
        self._bar: Any = None

    def say_once(self, text: str) -> None:
        if self._enabled and text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)

    def update(self, done: float) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done)

    @contextmanager
    def stage(self, label: str, total: float | None) -> Iterator[None]:
        with ExitStack() as stack:
            if self._enabled:
                stack.enter_context(on_compile(self._explain_wait))
                if sys.stderr.isatty() or "ipykernel" in sys.modules:
                    self._bar = _bar(label, total)
                    stack.callback(self._bar.stop)
                    self._bar.start()
                    stack.callback(setattr, self, "_bar", None)
            yield

    def _explain_wait(self) -> None:
        from stprun.jit.cache import cache_folder

        later = (
            "later runs start at once" if cache_folder() else "set NUMBA_CACHE_DIR to a writable folder to keep them"
        )
        self.say_once(f"compiling the kernels for this machine, which takes some seconds; {later}")


def _bar(label: str, total: float | None) -> Any:
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    shown = (progress.BarColumn(), progress.TimeElapsedColumn()) if total is None else (*columns, "left")
    bar = progress.Progress(label, *shown, console=Console(stderr=True), transient=True, refresh_per_second=4)
    bar.add_task(label, total=total)
    return bar
