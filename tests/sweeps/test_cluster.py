"""On a real Dask cluster of this machine's processes."""

import os
import signal
import socket

import pytest
from support import GIF, assert_same, feedforward

import stprun
from stprun.runner import backends
from stprun.storage.file_store import FileStore

distributed = pytest.importorskip("distributed")


def test_a_worker_dies_half_way_and_none_sees_the_files(tmp_path, monkeypatch):
    spikes = tmp_path / "spikes.csv"
    spikes.write_text("unit,t_s\n" + "".join(f"{i % 7},{i * 0.013:.3f}\n" for i in range(700)))
    changes = {
        "populations.P": {"model": "recorded", "file": str(spikes)},
        "populations.G": GIF,
        "connections.PG": {"source": "P", "target": "G", "coupling": "5 mV", "p": 0.5},
        "record": {"bin": "0.1 s", "neurons": 2},
        "sweep": {"n": {"populations.G.size": list(range(100, 130))}},
    }
    config = feedforward(changes | {"duration": "10 s", "trials": 2})
    local = stprun.sweep(config)
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        victim, marked = next(iter(client.run(os.getpid).values())), []
        create, mark = FileStore.create, FileStore.mark

        def create_and_hide_the_input(*arguments):
            spikes.unlink()
            create(*arguments)

        def mark_and_kill(*arguments):
            mark(*arguments)
            marked.append(arguments)
            if len(marked) == 30:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(FileStore, "create", create_and_hide_the_input)
        monkeypatch.setattr(FileStore, "mark", mark_and_kill)
        remote = stprun.sweep(config, tmp_path / "r.h5", scheduler=cluster.scheduler_address)
        assert victim not in client.run(os.getpid).values()
    assert_same(remote, local)


def test_an_absent_scheduler_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "CONNECT_SECONDS", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(stprun.ConfigError, match="no Dask scheduler answers"):
            address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
            stprun.sweep(feedforward({"sweep": {"n": {"seed": [1]}}}), tmp_path / "r.h5", scheduler=address)
    assert not list(tmp_path.iterdir())
