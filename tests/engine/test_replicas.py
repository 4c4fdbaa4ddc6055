"""Trials and points side by side: what one gives does not depend on the others, nor on threads."""

import numpy as np
import pytest
from support import GIF, LIF, RATE, SIMULATED, STP, assert_same, example

import stprun
from stprun.engine import cost
from stprun.engine.batch import Batch
from stprun.engine.loop import Clock
from stprun.engine.outputs import RunningSum, add_to_sum
from stprun.engine.spiking import threads as sharing
from stprun.jit import decorators, structs
from stprun.run import work

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
SHORT = {"duration": "0.5 s", "warmup": "0 s", "trials": 1, "record": {"bin": "1 ms"}}


@pytest.fixture
def widths(monkeypatch):
    """The replicas of each batch that runs."""
    seen = []
    monkeypatch.setattr(work, "Batch", lambda *arguments: seen.append(made := Batch(*arguments)) or made)
    return lambda: [batch.n_replicas for batch in seen]


def assert_points_equal_their_runs(config, path, values, result=None):
    result = result or stprun.sweep(config.replace({"sweep": {"x": {path: values}}}), jobs=1)
    for position, value in enumerate(values):
        alone = stprun.simulate(config.replace({path: value}), jobs=1)
        for name in (name for name in alone if "/" in name):
            np.testing.assert_array_equal(result[name][position], alone[name], err_msg=f"{name} at {value}")


@pytest.mark.parametrize("counts", ["discrete", "gaussian"])
def test_a_point_among_others_equals_its_own_run(widths, counts):
    """The sizes give counts that are mostly zero, are inverted, and are drawn by rejection."""
    levels = ["micro", "mf1", "mf2", "macro1", "macro2"] if counts == "discrete" else ["mf2"]
    config = example("population_spikes", SHORT | {"levels": levels, "counts": counts})
    assert_points_equal_their_runs(config, "populations.E.size", [1, 3, 10, 30, 100, 300, 1000, 3000, 10**4, 10**5])
    assert max(widths()) >= 8


@pytest.mark.parametrize("target", [GIF, LIF, RATE | {"members": 3}], ids=lambda keys: keys["model"])
def test_so_it_does_in_a_sparse_plastic_network(widths, target):
    link = {"source": "T", "target": "T", "coupling": "-10 mV", "p": 0.2, "tau_s": "1 ms", "stp": STP}
    network = {"populations": {"T": target}, "connections": {"TT": link}, "levels": SIMULATED, "dt": "0.5 ms"}
    config = stprun.load_config(SHORT | network | {"seed": 1, "duration": "0.1 s"})
    assert_points_equal_their_runs(config, "connections.TT.stp.U", [0.1, 0.5, 0.9])
    assert max(widths()) > 1


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("connections.EE.coupling", ["70 mV", "0 mV", "70 mV", "-5 mV"]),
        ("connections.EE.delay", ["1 ms", "3 ms", "1 ms"]),
        ("connections.EE.p", [1, 0.5, 1]),
        ("dt", ["0.5 ms", "0.25 ms"]),
        ("warmup", ["0 s", "0.1 s"]),
        ("seed", [1, 2]),
    ],
)
def test_a_point_takes_nothing_from_the_one_before_that_it_should_not(path, values):
    config = example("population_spikes", SHORT | {"levels": ["micro", "mf2"]})
    assert_points_equal_their_runs(config, path, values)


def test_a_point_that_diverges_fails_alone(widths):
    unbounded = {"populations.E.transfer": {"kind": "exponential", "r0": "5 Hz", "beta": "1 /mV"}}
    config = example("population_spikes", SHORT | unbounded | {"levels": ["mf2"], "populations.E.mu": "0 mV"})
    values = ["1 mV", "2 mV", "3 mV", "5000 mV"]
    with pytest.raises(stprun.SimulationError, match="1 of 4 points failed, the first at x = 5000 mV") as failure:
        stprun.sweep(config.replace({"sweep": {"x": {"connections.EE.coupling": values}}}), jobs=1)
    assert widths() == [4]
    assert_points_equal_their_runs(config, "connections.EE.coupling", values[:3], failure.value.result)


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_threads_own_each_block_once_and_change_nothing(monkeypatch, threads):
    config, owners = example("lif_balanced", {"levels": ["micro"], "duration": "20 ms", "warmup": "30 ms"}), []
    alone, share_out, run = stprun.simulate(config, jobs=1), sharing.share_out, Batch.run
    monkeypatch.setattr(cost, "_THREADS_FROM", 0)
    monkeypatch.setattr(Batch, "run", lambda batch, _: run(batch, lambda: threads))
    monkeypatch.setattr(sharing, "share_out", lambda works, count: (share_out(works, count), owners.extend(works)))
    assert_same(stprun.simulate(config, jobs=1), alone)
    blocks = np.array([np.diff(work.blocks.first_owned[: threads + 1]) for work in owners])
    assert blocks.min() >= 0 and blocks.sum(axis=1).tolist() == [4, 1]
    assert np.count_nonzero(blocks.sum(axis=0)) > 0.6 * min(threads, 5)


@pytest.mark.skipif(not decorators.CHECKS_BOUNDS, reason="STPRUN_CHECK_BOUNDS is off")
def test_the_tests_run_with_checks_of_every_index():
    clock = Clock(dt=1.0, step=0, tick=0, warmup=0, thread=0, stop=np.zeros(1, np.int64))
    with pytest.raises(IndexError, match="add_to_sum"):
        structs.call(add_to_sum, RunningSum(values=structs.zeros(8), sums=structs.zeros(16)), clock)


def test_an_array_of_another_type_is_refused_by_name():
    with pytest.raises(TypeError, match=r"RunningSum\.values"):
        assert RunningSum(values=np.zeros(8, int), sums=structs.zeros(8)).address
