"""The tuned file differs from the user's in the values alone."""

import random
import re

import pytest

from stprun import examples
from stprun.config.document import Parser
from stprun.keys.paths import leaves, parse_path, with_value
from stprun.tuning.rewrite import rewritten

TEXT = """\
# the top
parameters:
  stp: {U: 0.5, tau_d: 1 s}
populations:
  E: &cells     # an anchor
    mu: 20 mV       # µ, in its column
    tau_m: &tau '10 ms'
    terms:
      - 1 mV
      - {kind: each, values: [1, 2,   3]}

  I: {<<: *cells, size: 100}   # merged
connections:
  EE: {stp: $stp, tau_s: *tau}
"""


def changed(text, changes):
    document = Parser("").parse(text)
    for path, value in changes.items():
        document = with_value(document, parse_path(path) if isinstance(path, str) else path, value)
    return document


@pytest.mark.parametrize(
    ("changes", "edits"),
    [
        ({}, {}),
        ({"parameters.stp.U": 0.25}, {"0.5": "0.25"}),
        ({"parameters.stp.U0": 0.1}, {"1 s}": "1 s, U0: 0.1}"}),
        ({"parameters.stp.U": None}, {"U: 0.5, ": ""}),
        ({"populations.I.mu": "3 mV"}, {"100}": "100, mu: 3 mV}"}),
        ({"populations.E.mu": "16.61 mV"}, {"20 mV   ": "16.61 mV", "100}": "100, mu: 20 mV}"}),
        (
            {"populations.E.terms[1].values[2]": 4.5, "populations.I.terms[1].values[2]": 4.5},
            {"   3]": "   4.5]"},
        ),
        ({"populations.E.size": 5}, {"3]}\n": "3]}\n    size: 5\n"}),
        ({"connections.EE.stp.U": 0.1}, {"$stp": "{U: 0.1, tau_d: 1 s}"}),
        ({"connections.EE.tau_s": "2 ms"}, {"*tau": "2 ms"}),
        (
            {"populations.E.tau_m": "5 ms", "populations.I.tau_m": "5 ms"},
            {"'10 ms'": "5 ms", "*tau": "10 ms"},
        ),
        ({"seed": 3}, {"*tau}\n": "*tau}\nseed: 3\n"}),
        ({"parameters": None}, {"parameters:\n  stp: {U: 0.5, tau_d: 1 s}\n": ""}),
        ({"populations.I.mu": None}, {"100}": "100, mu: null}"}),
    ],
    ids=str,
)
def test_only_the_values_change(changes, edits):
    expected = TEXT
    for old, new in edits.items():
        assert expected.count(old) == 1
        expected = expected.replace(old, new)
    assert rewritten(TEXT, changed(TEXT, changes)) == expected


def test_an_anchor_that_has_to_go_is_given_up_on():
    assert rewritten(TEXT, changed(TEXT, {"populations.E": None})) is None


@pytest.mark.parametrize("name", ["microcircuit", "network_bursts", "ei_plastic", "working_memory"])
def test_any_values_of_an_example(name):
    text = examples.path(name).read_text("utf-8")
    paths = random.Random(1).sample([path for path, _ in leaves(Parser("").parse(text))], 12)
    wanted = changed(text, dict.fromkeys(paths, "1.25 mV"))
    new = rewritten(text, wanted)
    assert Parser("").parse(new) == wanted
    assert re.findall("#.*", new) == re.findall("#.*", text)
