"""On a real Dask cluster of this machine's processes."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from support import COMMAND, GIF, assert_same, feedforward

import stprun
from stprun.results.file_store import FileStore
from stprun.run import cluster as dask_backend

distributed = pytest.importorskip("distributed")


def test_a_worker_dies_half_way_and_none_sees_the_files(tmp_path, monkeypatch):
    spikes = tmp_path / "spikes.csv"
    spikes.write_text("unit,t_s\n" + "".join(f"{i % 7},{i * 0.013:.3f}\n" for i in range(700)))
    changes = {
        "populations.P": {"model": "recorded", "file": str(spikes)},
        "populations.G": GIF,
        "connections.PG": {"source": "P", "target": "G", "coupling": "5 mV", "p": 0.5},
        "record": {"bin": "0.1 s", "neurons": 2, "trial_average": True, "spike_statistics": True},
        "record.events.e": {"of": "P.A", "above": "11 Hz"},
        "record.pairs.t": {"from": "S.y", "to": "G.A"},
        "sweep": {"n": {"populations.G.size": list(range(100, 130))}},
    }
    config = feedforward(changes | {"duration": "10 s", "trials": 2})
    local = stprun.sweep(config)
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        victim, marked = next(iter(client.run(os.getpid).values())), []
        create, mark = FileStore.create, FileStore.mark

        def create_and_hide_the_input(*arguments):
            spikes.unlink()
            create(*arguments)

        def mark_and_kill(store, level, points, has_failed):
            mark(store, level, points, has_failed)
            was_early = len(marked) < 30
            marked.extend(points)
            if was_early and len(marked) >= 30:
                psutil.Process(victim).kill()

        monkeypatch.setattr(FileStore, "create", create_and_hide_the_input)
        monkeypatch.setattr(FileStore, "mark", mark_and_kill)
        remote = stprun.sweep(config, tmp_path / "r.h5", scheduler=cluster.scheduler_address)
        assert victim not in client.run(os.getpid).values()
    assert_same(remote, local)


def test_an_absent_scheduler_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_backend, "CONNECT_SECONDS", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(stprun.ConfigError, match="no Dask scheduler answers"):
            address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
            stprun.sweep(feedforward({"sweep": {"n": {"seed": [1]}}}), tmp_path / "r.h5", scheduler=address)
    assert not list(tmp_path.iterdir())


def local_cluster(workers):
    return distributed.LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def until(condition):
    for _ in range(3000):
        if condition():
            return
        time.sleep(0.02)
    pytest.fail("it never happened")


def test_a_sweep_says_that_it_waits_for_workers_and_sends_a_recording_once(tmp_path, monkeypatch):
    times = np.arange(20_000) * 5e-5
    np.savetxt(tmp_path / "spikes.csv", np.c_[np.arange(20_000) % 50, times], "%g", ",", header="unit,t_s", comments="")
    source = {"model": "recorded", "file": str(tmp_path / "spikes.csv")}
    config = feedforward(
        {"populations.P": source, "levels": ["micro", "mf1", "mf2"], "sweep": {"n": {"seed": list(range(8))}}}
    )
    monkeypatch.setattr("stprun.run.scheduler.MAX_PARTS_PER_TASK", 1)
    monkeypatch.setattr("stprun.run.plans._BATCH_BYTES", 1)
    sizes, submit = [], distributed.Client.submit

    def measured(client, function, *arguments, **options):
        sizes.append(sum(len(each) if isinstance(each, bytes) else getattr(each, "nbytes", 0) for each in arguments))
        if len(sizes) == 3:
            cluster.scale(1)
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", measured)
    with local_cluster(0) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        with pytest.warns(stprun.StprunWarning, match="no workers; waiting"):
            remote = stprun.sweep(config, scheduler=client)
        until(lambda: not cluster.scheduler.tasks)
    assert_same(remote, stprun.sweep(config))
    assert len(sizes) > 24
    assert sum(size >= times.nbytes / 2 for size in sizes) == 2  # the times and the units


def start_sweep(folder, address):
    """One that would take hours."""
    changes = {"duration": "1e8 s", "record": {"bin": "1 s", "traces": False}, "sweep": {"n": {"seed": [1, 2]}}}
    (folder / "net.yaml").write_text(feedforward(changes).to_yaml())
    arguments = [*COMMAND, "sweep", "net.yaml", "-o", "r.h5", "--scheduler", address]
    return subprocess.Popen(arguments, cwd=folder, stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't send these signals to one process")
def test_workers_stop_with_the_sweep(tmp_path):
    with local_cluster(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:

        def busy():
            return any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

        for ending, exit_code in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
            with start_sweep(tmp_path, cluster.scheduler_address) as sweep:
                try:
                    until(busy)
                finally:
                    sweep.send_signal(ending)
                assert sweep.wait() == exit_code
            until(lambda: not busy())


def test_a_scheduler_that_dies_gets_a_message(tmp_path):
    script = (
        "from distributed import LocalCluster; "
        "cluster = LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address=None); "
        "print(cluster.scheduler_address, flush=True); input()"
    )
    with (
        subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as scheduler,
        start_sweep(tmp_path, scheduler.stdout.readline().decode().strip()) as sweep,
    ):
        try:
            assert any("no workers" in line for line in sweep.stderr)
            scheduler.kill()
            assert sweep.wait(60) == 1
        finally:
            sweep.kill()
        said = sweep.stderr.read()
    assert said.splitlines()[-1].startswith("error: the cluster failed"), said
    assert "Traceback" not in said
    assert not stprun.open_result(tmp_path / "r.h5").complete


def test_the_number_of_tasks_follows_the_cluster(monkeypatch):
    monkeypatch.setattr("stprun.run.machine.cores", lambda: 1)
    tasks, submit = [], distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "submit", lambda *task, **keys: tasks.append(task) or submit(*task, **keys))
    monkeypatch.setattr("stprun.run.scheduler.MAX_PARTS_PER_TASK", 1)  # as if each job were long
    monkeypatch.setattr("stprun.run.points.MIN_JOB_SECONDS", 0)
    config = feedforward({"levels": ["mf2"], "duration": "0.1 s", "sweep": {"n": {"seed": list(range(128))}}})

    def count_tasks(threads):
        tasks.clear()
        options = {"processes": False, "protocol": "inproc", "dashboard_address": None}
        with distributed.LocalCluster(n_workers=1, threads_per_worker=threads, **options) as cluster:
            stprun.sweep(config, scheduler=cluster)
        return len(tasks)

    assert count_tasks(1) < 8 <= count_tasks(8)


def test_many_short_points_are_shared_among_the_workers(monkeypatch):
    """Their steps take next to no time, but setting them up does."""
    tasks, submit = [], dask_backend._Cluster.submit
    monkeypatch.setattr(dask_backend._Cluster, "submit", lambda *task: tasks.append(task) or submit(*task))
    axis = {"seed": {"from": 1, "to": 40_000, "count": 40_000}}
    config = feedforward({"levels": ["mf2"], "duration": "2 ms", "warmup": "0 s", "sweep": {"n": axis}})
    options = {"processes": False, "protocol": "inproc", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=4, **options) as cluster:
        stprun.sweep(config, scheduler=cluster)
    assert len(tasks) >= 3
