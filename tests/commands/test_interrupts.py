"""Ctrl-C at many moments. A moment is the n-th call of a function on the main thread, in a library or not."""

import gc
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from support import assert_same, example, feedforward

import stprun

STORED = Path(__file__).parents[1] / "results" / "formats" / "1.1.h5"
# Ctrl-C as the command calls a function of this name for the n-th time, from any place.
AT_A_CALL = """
import signal, sys
from stprun.__main__ import main

name, left = sys.argv.pop(1), int(sys.argv.pop(1))

def watch(frame, event, _):
    global left
    if event == "call" and frame.f_code.co_name == name and not (left := left - 1):
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)

sys.setprofile(watch)
main()
"""


def calls_in(action, interrupt_at=None):
    count = 0

    def watch(_, event, __):
        nonlocal count
        if event == "call" and (count := count + 1) == interrupt_at:
            signal.raise_signal(signal.SIGINT)

    gc.collect()
    sys.setprofile(watch)
    try:
        action()
    finally:
        sys.setprofile(None)
    return count


def interrupt_everywhere(action, moments):
    """Threads make the number of calls vary a little, so the very last ones are left out."""
    action()
    for moment in np.linspace(1, 0.95 * min(calls_in(action), calls_in(action)), moments, dtype=int):
        with pytest.raises(KeyboardInterrupt):
            calls_in(action, moment)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        yield


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that was started in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.freeze()
    yield
    gc.unfreeze()
    signal.signal(signal.SIGINT, before)


@pytest.mark.filterwarnings("error")
def test_while_reading():
    def read():
        with stprun.open_result(STORED) as result:
            return result["micro/S/y"], result.read("micro/S/y_mean", 1), result["window"], result.config

    expected = read()
    for _ in interrupt_everywhere(read, 100):
        np.testing.assert_equal(read(), expected)


@pytest.mark.filterwarnings("error")
def test_a_sweep_always_resumes_and_a_run_leaves_nothing_or_all(tmp_path):
    base = feedforward({"levels": ["micro"], "duration": "0.1 s", "record.neurons": 3})
    swept, path = base.replace({"sweep": {"n": {"seed": [1, 2, 3]}}}), tmp_path / "r.h5"
    whole = stprun.sweep(swept)
    for _ in interrupt_everywhere(lambda: stprun.sweep(swept, path, force=True).close(), 20):
        with stprun.sweep(swept, path) as resumed:
            assert_same(resumed, whole)
        assert os.listdir(tmp_path) == ["r.h5"]
    whole = stprun.simulate(base)
    for _ in interrupt_everywhere(lambda: stprun.simulate(base, path, force=True).close(), 20):
        with stprun.open_result(path) as kept:
            assert_same(kept, whole)
        assert os.listdir(tmp_path) == ["r.h5"]


def test_a_programs_own_handler_gets_the_signal_and_other_threads_work():
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append("signal"))
    calls_in(lambda: heard.append(stprun.open_result(STORED).kind), 200)
    thread = threading.Thread(target=lambda: heard.append(stprun.open_result(STORED).kind))
    thread.start()
    thread.join()
    assert heard == ["signal", "sweep", "sweep"]


@pytest.mark.parametrize(
    ("function", "call", "arguments"),
    [
        ("cb", 150, ["simulate", "net.yaml", "-o", "r.h5"]),  # in an import, where Python drops exceptions
        ("<module>", 300, ["fit", Path(__file__).parents[2] / "configs/data/amplitudes.csv"]),
        ("readinto", 5, ["show", STORED]),  # called by HDF5
        ("truncate", 1, ["simulate", "net.yaml", "-o", "r.h5"]),
        ("table", 1, ["analyze", "net.yaml", "-o", "r.h5"]),  # while it has claimed the file
        ("savefig", 1, ["plot", STORED, "-o", "r.png"]),
    ],
)
def test_a_command_ends_with_130_and_leaves_nothing(function, call, arguments, tmp_path):
    (tmp_path / "net.yaml").write_text(example("population_spikes", {"duration": "1 s"}).to_yaml())
    command = [sys.executable, "-c", AT_A_CALL, function, str(call), *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (130, "interrupted")
    assert "Traceback" not in done.stderr
    assert os.listdir(tmp_path) == ["net.yaml"]
