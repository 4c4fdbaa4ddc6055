"""A network of two arrays, and the same with each member and each pair written out."""

import numpy as np
from support import RATE, STP

import stprun

NAMES = ["left", "middle", "right"]
COUPLING = np.array([[9.0, 0.0, -6.0], [-3.0, 12.0, 3.0]])  # mV, from the three of A to the two of B
BACK = np.array([[-4.0, 0.0], [2.0, -6.0], [5.0, 1.0]])


def each(values, unit=None):
    return {"kind": "each", "values": values} | ({"unit": unit} if unit else {})


def matrix(values, unit="mV"):
    return {"kind": "matrix", "values": values} | ({"unit": unit} if unit else {})


def two_arrays(changes=None):
    populations = {
        "A": RATE | {"members": NAMES, "size": each([60, 100, 150]), "mu": each([-1.0, 0.5, 1.5], "mV")},
        "B": RATE | {"members": 2, "size": each([80, 120]), "tau_m": each([10, 20], "ms")},
    }
    connections = {
        "AB": {"source": "A", "target": "B", "coupling": matrix(COUPLING), "stp": STP | {"U": each([0.2, 0.4, 0.6])}},
        "BA": {"source": "B", "target": "A", "coupling": matrix(BACK), "tau_s": "5 ms"},
    }
    config = {"duration": "0.2 s", "dt": "1 ms", "seed": 1, "levels": ["mf2"], "record": {"bin": "10 ms"}}
    return stprun.load_config(config | {"populations": populations, "connections": connections}).replace(changes or {})


def _member(node, position):
    if isinstance(node, list):
        return [_member(item, position) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("kind") != "each":
        return {key: _member(value, position) for key, value in node.items() if key != "members"}
    return f"{node['values'][position]} {node['unit']}" if "unit" in node else node["values"][position]


def written_out(document):
    """Of a config as a dict. Member j of A is the population Aj, and its connection to member i is AB_i_j."""
    counts = {
        name: len(model["members"]) if isinstance(model["members"], list) else model["members"]
        for name, model in document["populations"].items()
    }
    populations = {
        f"{name}{j}": _member(model, j) for name, model in document["populations"].items() for j in range(counts[name])
    }
    connections = {}
    for name, link in document["connections"].items():
        for i, j in np.ndindex(counts[link["target"]], counts[link["source"]]):
            cells = {key: link[key]["values"][i][j] for key in ("coupling", "p") if isinstance(link.get(key), dict)}
            if all(cells.values()):
                own = {"source": f"{link['source']}{j}", "target": f"{link['target']}{i}"}
                own |= cells | {"coupling": f"{cells['coupling']} mV"}
                connections[f"{name}_{i}_{j}"] = _member(link, j) | own
    return document | {"populations": populations, "connections": connections}
