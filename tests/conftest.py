import os
import signal

import pytest

os.environ.setdefault("STPRUN_CHECK_BOUNDS", "1")  # kernels check every index; the commands that tests start do too
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores Ctrl-C for a job in the background


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("stprun.progress.QUIET_SECONDS", 3600)
