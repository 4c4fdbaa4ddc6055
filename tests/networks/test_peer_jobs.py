"""The jobs that the benchmarks hand to their peers. No peer is needed here."""

import json

import pytest

from scripts.peers.networks import microcircuit, network
from scripts.peers.translate import to_brian2, to_nest


def test_nest_gets_the_published_microcircuit():
    job = json.loads(json.dumps(to_nest(microcircuit(1.0), "iaf_psc_exp")))
    assert sum(each["size"] for each in job["populations"].values()) == 77_169
    assert sum(link["rule"]["N"] for link in job["connections"]) == pytest.approx(298.88e6, rel=1e-4)
    (doubled,) = (
        link["synapse"] for link in job["connections"] if (link["source"], link["target"]) == ("E[L4]", "E[L23]")
    )
    weight, delay = doubled["weight"], doubled["delay"]
    assert weight["mean"] * weight["scale"] == pytest.approx(2 * 87.81, rel=1e-4)  # pA
    assert delay["mean"] * delay["scale"] + delay["shift"] == pytest.approx(1.5)  # ms


@pytest.mark.parametrize(
    ("name", "translate", "form", "message"),
    [
        ("lif_plastic", to_nest, "iaf_psc_delta", "has no tau_s"),
        ("synaptic_memory", to_nest, "iaf_psc_exp", "signals must be constant"),
        ("lif_quantal", to_brian2, "by_table", "synapses must be alike"),
        ("lif_white_noise", to_brian2, "by_table", "no adaptation or sigma"),
    ],
)
def test_what_a_peer_would_leave_out_is_refused(name, translate, form, message):
    with pytest.raises(ValueError, match=message):
        translate(network(name), form)
