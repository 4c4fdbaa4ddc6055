"""Run a job in a peer's own environment, which is created when it is first needed."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
REQUIREMENTS = {
    "nest": ["nest-simulator==3.10.*"],
    "brian2": ["brian2==2.9.*", "numpy<2.3", "setuptools"],
    "jax": ["jax==0.10.*"],
}


class PeerError(RuntimeError):
    """A peer couldn't be installed, or its run failed."""


def interpreter(peer: str) -> Path:
    folder = HERE.parents[1] / f".venv-{peer}"
    python, stamp, wanted = folder / "bin" / "python", folder / "installed.txt", "\n".join(REQUIREMENTS[peer])
    # The stamp is written last, so an interrupted installation is taken up again.
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"installing {peer} in {folder.name}", file=sys.stderr)
        _call(f"creating {folder.name}", [sys.executable, "-m", "venv", folder])
        _call(f"installing {peer}", [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[peer]])
        stamp.write_text(wanted)
    return python


def run(peer: str, job: dict[str, Any]) -> dict[str, Any]:
    """The answer of `run_<peer>.py` to `job`. They go through files, as both peers print on their own."""
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "job.json"), Path(folder, "answer.json")
        question.write_text(json.dumps(job))
        _call(f"running {peer}", [interpreter(peer), HERE / f"run_{peer}.py", question, answer])
        return json.loads(answer.read_text())


def _call(action: str, command: list[Any]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise PeerError(f"{action} failed:\n{done.stderr[-2000:]}")
