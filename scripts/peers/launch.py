"""Running a job in a peer's own environment, which is created when it is first needed.

The environments are the folders `.venv-<peer>` in the repository, or in the folder that `STPRUN_PEERS` names.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

Job = dict[str, Any]  # for a peer's script, and also its answer

HERE = Path(__file__).resolve().parent
REQUIREMENTS = {
    "annarchy": ["ANNarchy==5.0.*", "nanobind"],  # needs cmake and g++
    "brian2": ["brian2==2.9.*", "numpy<2.3", "setuptools"],  # needs g++
    "jax": ["jax==0.10.*"],
    "nest": ["nest-simulator==3.10.*"],
    "neurolib": ["neurolib==0.6.*"],
}


class PeerError(RuntimeError):
    """A peer couldn't be installed, or its run failed."""


def environment(peer: str) -> Path:
    """Return the folder of a peer's environment."""
    return Path(os.environ.get("STPRUN_PEERS") or HERE.parents[1]).resolve() / f".venv-{peer}"


def interpreter(peer: str) -> Path:
    """Return the Python of a peer's environment, and install the peer there if need be."""
    folder = environment(peer)
    python, stamp = folder / "bin" / "python", folder / "installed.txt"
    requirements = "\n".join(REQUIREMENTS[peer])
    if not (python.exists() and stamp.exists() and stamp.read_text() == requirements):
        print(f"installing {peer} in {folder}", file=sys.stderr)
        _call(f"creating {folder}", [sys.executable, "-m", "venv", folder])
        _call(f"installing {peer}", [python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[peer]])
        stamp.write_text(requirements)  # last of all, so that an interrupted installation is taken up again
    return python


def run(peer: str, job: Job) -> Job:
    """Return the answer of `run_<peer>.py` to a job. Both go through files, since the peers print on their own."""
    with tempfile.TemporaryDirectory() as folder:
        job_file, answer_file = Path(folder, "job.json"), Path(folder, "answer.json")
        job_file.write_text(json.dumps(job))
        _call(f"running {peer}", [interpreter(peer), HERE / f"run_{peer}.py", job_file, answer_file])
        return json.loads(answer_file.read_text())


def _call(action: str, command: list[str | Path]) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise PeerError(f"{action} failed:\n{done.stderr[-2000:]}")
