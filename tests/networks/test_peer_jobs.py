"""The jobs that the benchmarks hand to their peers. No peer is needed here."""

import json

import pytest

from scripts.bench import peers
from scripts.peers.dense_job import to_dense_network
from scripts.peers.nest_job import to_nest
from scripts.peers.networks import microcircuit, network
from scripts.peers.sparse_job import to_sparse_network


def test_nest_gets_the_published_microcircuit():
    job = json.loads(json.dumps(to_nest(microcircuit(1.0), "iaf_psc_exp")))
    assert sum(population["size"] for population in job["populations"].values()) == 77_169
    assert sum(link["rule"]["N"] for link in job["connections"]) == pytest.approx(298.88e6, rel=1e-4)
    (doubled,) = (
        link["synapse"] for link in job["connections"] if (link["source"], link["target"]) == ("E[L4]", "E[L23]")
    )
    weight, delay = doubled["weight"], doubled["delay"]
    assert weight["mean"] * weight["scale"] == pytest.approx(2 * 87.81, rel=1e-4)  # pA
    assert delay["mean"] * delay["scale"] + delay["shift"] == pytest.approx(1.5)  # ms


def test_nest_gets_conductances_in_nS_with_the_sign_of_their_receptor():
    job = to_nest(network("coba"), "iaf_cond_exp")
    assert [link["synapse"]["weight"] for link in job["connections"]] == pytest.approx([6, 6, -67, -67])
    expected = {"g_L": 10, "E_L": -60, "E_ex": 0, "E_in": -80, "tau_syn_ex": 5, "tau_syn_in": 10, "t_ref": 4.9}
    assert {key: job["populations"]["E"]["params"][key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("key", peers.ROWS | peers.USUAL)
def test_each_row_of_the_benchmark_translates_to_json(key):
    _, (name, peer) = (peers.ROWS | peers.USUAL)[key].runs
    _, make_config = peers.networks(0.01)[name]
    job = peer.translate(make_config())
    assert json.loads(json.dumps(job)) == job


@pytest.mark.parametrize(
    ("name", "translate", "form", "message"),
    [
        ("lif_plastic", to_nest, "iaf_psc_delta", "has no tau_s"),
        ("coba", to_nest, "iaf_psc_exp", "conductances"),
        ("synaptic_memory", to_nest, "iaf_psc_exp", "signals must be constant"),
        ("lif_quantal", to_sparse_network, "table", "synapses must be alike"),
        ("lif_white_noise", to_sparse_network, "table", "sigma"),
        ("ei_plastic", to_dense_network, "per_spike", "one population"),
    ],
)
def test_what_a_peer_would_leave_out_is_refused(name, translate, form, message):
    with pytest.raises(ValueError, match=message):
        translate(network(name), form)
