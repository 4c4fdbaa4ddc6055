"""Many runs at once and large arrays, beside JAX and beside a release that ran one trial at a time.

Both sides are pinned to one core and take turns. Ours is the whole of `sweep` or `simulate`; compiling is left out.
"""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import stprun
from scripts.bench.timing import example, one_core, print_table
from scripts.peers import launch
from scripts.peers.estimates import Estimate, mean_of
from stprun.config.load import source_of
from stprun.config.resolve import resolve, timing_of

REPEATS = 3
RATE_TOLERANCE = 0.02
ONE_AT_A_TIME = "3bd3c3c"  # the commit
POINTS, TRIALS = 1024, 256
Side = Callable[[], tuple[float, Estimate]]  # gives its seconds, and the mean rate

_OLDER = """
import json, sys, time, stprun
config = stprun.load_config(sys.argv[1])
stprun.simulate(config.replace({"trials": 1}), jobs=1)
started = time.perf_counter()
result = stprun.simulate(config, jobs=1)
print(json.dumps([time.perf_counter() - started, *(float(result[f"mf2/E/A_{key}"]) for key in ("mean", "sem"))]))
"""


def _ours(config: stprun.Config, run: Callable[..., Any] = stprun.simulate) -> Side:
    stprun.simulate(config.replace({"duration": "1 s", "sweep": None}))  # compiles

    def side() -> tuple[float, Estimate]:
        started = time.perf_counter()
        result = run(config, jobs=1)
        seconds, activity = (
            time.perf_counter() - started,
            result[f"{config.levels[0]}/{next(iter(config.populations))}/A"],
        )
        return seconds, mean_of(activity.reshape(-1, activity.shape[-1]).mean(axis=0))

    return side


def _jax(config: stprun.Config, mu: Any = None) -> Side:
    """The fastest of JAX's forms, which are tried on a short run."""
    network, timing = resolve(config), timing_of(config)
    model, link = network.populations[0], network.connections[0]
    numbers = {key: getattr(link.stp, key) for key in ("U", "tau_d", "tau_f")}
    numbers |= {key: getattr(model.transfer, key) for key in ("scale", "beta", "h0")}
    numbers |= {"size": model.size, "tau_m": model.tau_m, "tau_s": link.projection.receptor.tau_s}
    coupling = network.coupling(link)
    job = {key: float(values[0]) for key, values in numbers.items()} | {
        "transfer": model.transfer.kind,
        "mu": list(np.zeros(len(model.size)) + model.signal.baseline(config.dt) if mu is None else mu),
        "coupling": coupling.squeeze().tolist(),
        "noisy": config.levels[0] == "mf2",
        **{"dt": config.dt, "bins": timing.bins, "bin_steps": timing.bin_steps, "seed": config.seed},
    }
    ranks = (False, True) if np.linalg.matrix_rank(coupling) < len(coupling) / 2 else (False,)
    forms = [job | {"unroll": unroll, "low_rank": low} for unroll in (1, 4) for low in ranks]
    best = min(forms, key=lambda form: launch.run("jax", form | {"bins": timing.bins // 5})["seconds"])

    def side() -> tuple[float, Estimate]:
        answer = launch.run("jax", best)
        return answer["seconds"], mean_of(answer["A"])

    return side


def _older(config: stprun.Config, folder: Path) -> Side | None:
    """None outside a clone that has the commit."""
    root = Path(__file__).resolve().parents[2]
    archive = subprocess.run(["git", "archive", ONE_AT_A_TIME, "stprun"], cwd=root, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    (folder / "config.yaml").write_text(json.dumps(source_of(config).document))

    def side() -> tuple[float, Estimate]:
        answer = subprocess.check_output([sys.executable, "-c", _OLDER, "config.yaml"], cwd=folder)
        seconds, mean, sem = json.loads(answer)
        return seconds, Estimate(mean, sem)

    return side


def _rows(folder: Path) -> dict[tuple[str, str], Callable[[], tuple[Side, Side | None, int]]]:
    """By work and peer: what makes the two sides, and the steps that they take."""
    fig6, mu = partial(example, "population_spikes"), np.linspace(-15.0, -11.0, POINTS)
    axis = {"mu": {"populations.E.mu": {"from": f"{mu[0]} mV", "to": f"{mu[-1]} mV", "count": POINTS}}}
    points = fig6(
        {"levels": ["macro1"], "duration": "100 s", "record": {"bin": "100 ms", "traces": True}, "sweep": axis}
    )
    trials = fig6({"levels": ["mf2"], "duration": "100 s", "trials": TRIALS})

    def ring(level: str, changes: dict[str, Any]) -> tuple[Side, Side, int]:
        record = {"bin": "10 ms", "only": ["ring"]}
        config = example("replay_ring", {"levels": [level], "duration": "50 s", "record": record} | changes)
        return _ours(config), _jax(config), timing_of(config).steps

    lower = {"populations.ring.mu": "-0.9 mV"}
    network = resolve(example("replay_ring", {}))
    cosine = network.coupling(network.connections[0])
    values = cosine * np.random.default_rng(1).uniform(0.99, 1.01, cosine.shape)
    general = {"connections.lateral.coupling": {"kind": "matrix", "values": values.tolist(), "unit": "mV"}}
    return {
        (f"Fig. 6 at `macro1`, {POINTS} sweep points", "JAX"): lambda: (
            _ours(points, stprun.sweep),
            _jax(points, mu),
            POINTS * timing_of(points).steps,
        ),
        (f"Fig. 6 at `mf2`, {TRIALS} trials", f"commit {ONE_AT_A_TIME}"): lambda: (
            _ours(trials),
            _older(trials, folder),
            TRIALS * timing_of(trials).steps,
        ),
        ("`replay_ring` at `macro1`, μ = −0.9 mV", "JAX"): partial(ring, "macro1", lower),
        ("the same with a general matrix", "JAX"): partial(ring, "macro1", lower | general),
        ("`replay_ring` at `mf2`", "JAX"): partial(ring, "mf2", {}),
    }


def main() -> None:
    lines, agreed = [], True
    with tempfile.TemporaryDirectory() as folder, one_core():
        for titles, make in _rows(Path(folder)).items():
            ours, peer, steps = make()
            if peer is None:
                continue
            runs = [(ours(), peer()) for _ in range(REPEATS)]
            ratios, rates = [theirs[0] / mine[0] for mine, theirs in runs], [rate for _, rate in runs[0]]
            agreed &= (same := rates[0].agrees_with(rates[1], RATE_TOLERANCE))
            lines.append(
                [
                    *titles,
                    " / ".join(f"{rate.mean:.3g}" for rate in rates),
                    " / ".join(f"{median(run[side][0] for run in runs) / steps * 1e9:,.1f}" for side in (0, 1)),
                    f"**{median(ratios):.2g}** ({min(ratios):.2g} to {max(ratios):.2g})"
                    if same
                    else "the rates differ",
                ]
            )
    print_table(["work", "peer", "rate, Hz", "ns a step of one run", "times faster"], lines)
    if not agreed:
        sys.exit("error: stprun and a peer gave different rates; see the table")
