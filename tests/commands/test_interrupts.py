"""Ctrl-C and SIGTERM while a run is under way. tests/sweeps/test_resuming.py covers sweeps that are killed."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest
from support import COMMAND, feedforward

import stprun

ENDLESS = {"levels": ["micro"], "duration": "1e6 s", "record": {"bin": "1 s", "traces": False}}


def wait_until_writing(folder):
    """A run lays out a temporary file just before it starts."""
    for _ in range(3000):
        if any(path.stat().st_size for path in folder.glob(".r.h5.*.tmp") if path.exists()):
            time.sleep(0.5)
            return
        time.sleep(0.02)
    raise TimeoutError("the run never started")


def test_ctrl_c_stops_a_run_from_python_and_leaves_no_file(tmp_path):
    def interrupt():
        wait_until_writing(tmp_path)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        stprun.simulate(feedforward(ENDLESS), tmp_path / "r.h5")
    assert os.listdir(tmp_path) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't send these signals to one process")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=lambda ending: ending.name)
def test_the_command_ends_with_130_and_leaves_no_file(ending, tmp_path):
    (tmp_path / "net.yaml").write_text(feedforward(ENDLESS).to_yaml())
    arguments = [*COMMAND, "simulate", "net.yaml", "-o", "r.h5"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until_writing(tmp_path)
            process.send_signal(ending)
            _, messages = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, messages.splitlines()[-1]) == (130, "interrupted")
    assert "Traceback" not in messages
    assert os.listdir(tmp_path) == ["net.yaml"]
