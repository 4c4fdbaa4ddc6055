"""Bad values of the keys for spiking networks get a message, and good ones survive being stored."""

import copy
import math

import numpy as np
import pytest
from probes import each, network, spread
from support import LIF, STP, assert_same

import stprun
from stprun.keys.paths import leaves

pytestmark = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
MU = [
    "30 mV",
    spread("uniform", "mV", min=0, max=2),
    {"kind": "noise", "mean": "0 mV", "sd": "1 mV", "tau": "5 ms", "frozen": True, "only": [0]},
    {"kind": "ramp", "times": ["0 s", "5 ms"], "values": ["0 mV", "1 mV"]},
    {"kind": "pulse", "start": "1 ms", "duration": "1 ms", "amplitude": "1 mV", "period": "2 ms", "count": 2},
]
NEURONS = LIF | {"size": 12, "members": 2, "mu": MU, "v_init": spread("lognormal", "mV", mean=14, sd=1)}
NEURONS |= {"v_th": spread("normal", "mV", mean=15, sd=1, min=10, max=20)}
NEURONS |= {"background": [{"rate": "1 kHz", "weight": "0.1 mV", "tau_s": "1 ms"}]}
LINK = {"source": "E", "target": "E", "weight": "0.1 mV", "in_degree": 3, "wiring": "repeats"}
LINK |= {"weight_spread": spread("lognormal", mean=1, sd=0.5), "delay": spread("normal", "ms", mean=2, sd=1, min=0)}
LINK |= {"stp": STP | {"U": spread("uniform", min=0.1, max=0.5), "u_init": 0.5, "x_init": 0.5, "sites": 3}}
CONFIG = network({"E": NEURONS}, {"EE": LINK}, ms=6, levels=["micro", "mf2_age"])
E, EE = "populations.E.", "connections.EE."


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({E + "sigma": "-1 mV"}, "sigma: -1 mV is negative"),
        ({E + "size": [10, 20]}, "size: found a list; for one value for each member, write {kind: each"),
        ({EE + "stp.tau_rec": "1 s"}, 'did you mean "tau_d"'),
        ({E + "sigma": 2}, 'sigma: 2 has no unit; write "2 mV"'),
        ({E + "t_ref": "0 ms"}, "t_ref: 0 ms is not above zero"),
        ({E + "v_reset": "15 mV"}, "v_reset: not below v_th"),
        ({E + "delta_u": "1 mV"}, 'unknown key "delta_u"'),
        (
            {E + "tau_m": spread("normal", "ms", mean=9, sd=1)},
            'tau_m: expected a time, found a block of the kind "normal"',
        ),
        ({E + "sigma": {"mean": "1 mV"}}, "sigma: expected a voltage, found a block of keys"),
        ({E + "background": NEURONS["background"][0]}, "background: expected a list, found a block"),
        ({E + "background[0].weight": None}, 'background[0]: missing key "weight"'),
        ({E + "background[0].rate": "-1 Hz"}, "background[0].rate: -1 Hz, which is negative"),
        ({E + "background[0].rate": spread("uniform", "Hz", min=1, max=2)}, "rate.kind: all neurons share this signal"),
        ({E + "mu[1].min": "3 mV"}, "mu[1].max: below min"),
        ({E + "mu[2].sd": "-1 mV"}, "mu[2].sd: it is negative"),
        ({E + "mu[2].tau": "0 ms"}, "mu[2].tau: 0 ms is not above zero"),
        ({E + "mu[2].frozen": "maybe"}, "frozen: expected true or false"),
        ({E + "mu[2].only": [2]}, "only[0]: there is no member"),
        ({E + "mu[3].times": ["5 ms", "5 ms"]}, "times: the times don't increase"),
        ({E + "mu[3].values": ["1 mV"]}, "2 times but 1 values"),
        ({E + "mu[4].period": None}, "count: a train of pulses needs a `period`"),
        ({E + "mu[4].duration": "3 ms"}, "period: shorter than the duration"),
        ({E + "mu[4].count": 0}, "count: 0 is too small"),
        ({E + "v_th.min": "19.99 mV", E + "v_th.max": "19 mV"}, "v_th: next to no value lies between min and max"),
        ({E + "v_th.sd": "0 mV", E + "v_th.min": "16 mV"}, "v_th: next to no value lies between min and max"),
        ({E + "v_th.sd": "-1 mV"}, "v_th.sd: it is negative"),
        ({E + "v_th.kind": "gaussian"}, "choose from normal, lognormal, uniform"),
        ({E + "v_th.mean": each(1, 2, 3, unit="mV")}, "mean.values: 3 values for 2 members"),
        ({E + "v_init.mean": "0 mV"}, "v_init.mean: a lognormal value is positive"),
        ({E + "v_init": each(MU[1], MU[1])}, "v_init.values[0]: expected a voltage, found a block"),
        ({EE + "delay.min": None}, "delay: this distribution can give a value below 0 s"),
        ({EE + "stp.U.max": 1.1}, "U: this distribution can give a value above 1"),
        ({EE + "stp.tau_d": spread("normal", "ms", mean=100, sd=50)}, "tau_d: this distribution can give a value"),
        ({EE + "weight_spread": spread("normal", mean=1, sd=0.5)}, "weight_spread: this distribution can give"),
        ({EE + "weight_spread": 0.5}, "weight_spread: expected a distribution"),
        ({EE + "weight_spread.mean": "1 mV"}, "weight_spread.mean: expected a number"),
        ({EE + "weight_spread.mean": 1e-300}, "weight_spread.mean: 1e-300 is out of range"),
        ({EE + "weight": spread("normal", "mV", mean=1, sd=1)}, "weight: this key takes no distribution"),
        ({EE + "stp.U0": spread("uniform", min=0, max=1)}, "U0: expected a number, found a block"),
        ({EE + "stp.x_init": 1.5}, "x_init: 1.5 is not a probability"),
        ({EE + "stp.sites": 0}, "sites: 0 is too small"),
        ({EE + "stp.sites": 2.5}, "sites: 2.5 is not a whole number"),
        ({EE + "stp.sites": 10**7}, "sites: 10000000 is above the limit"),
        ({EE + "in_degree": 0}, "in_degree: 0 connects nothing"),
        ({EE + "in_degree": each(1, 2)}, "in_degree: this key holds for each pair"),
        ({EE + "p": 0.5}, "in_degree: p is given too"),
        ({EE + "wiring": "fixed", EE + "in_degree": 2.5}, "2.5 is not a whole number; round it, or use `wiring: rand"),
        ({EE + "wiring": "random", EE + "in_degree": 13}, "13 is more than the 12 neurons of the source"),
        ({EE + "wiring": "repeat"}, 'did you mean "repeats"?'),
        ({EE + "target": None}, "wiring: a readout has one synapse for each source neuron"),
        ({EE + "tau_s": each(1, 2, unit="ms")}, "tau_s: a connection has one value"),
        ({"trials": each(1, 2)}, "trials: expected a number, found a block"),
        ({"record.neuron_traces": ["v"]}, 'neuron_traces[0]: "v" is not known here; did you mean "V"?'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_names_the_place_and_the_cause(changes, message):
    with pytest.raises(stprun.ConfigError) as caught:
        stprun.simulate(CONFIG.replace(changes))
    assert message in str(caught.value)


def test_a_list_that_looks_like_one_value_for_each_member_gets_a_warning():
    assert not any("sum of its terms" in note for note in stprun.simulate(CONFIG).notes)
    with pytest.warns(stprun.StprunWarning, match="E.mu: a list is the sum of its terms"):
        stprun.simulate(CONFIG.replace({E + "mu": ["10 mV", "12 mV"]}))


def test_synapses_that_differ_are_recorded_at_a_weight_of_zero():
    assert stprun.simulate(CONFIG.replace({EE + "weight": "0 mV", "duration": "50 ms"}))["micro/EE/y"].any()


def oddities(value):
    """Of every type, extreme, and in the forms that other keys take."""
    unit = value.partition(" ")[2] if isinstance(value, str) else ""
    low, zero, tiny, huge = (f"{number} {unit}" if unit else number for number in (-1e12, 0, 1e-27, 1e12))
    yield from (None, True, "x", [], [value, value], {}, {"kind": []}, math.nan, math.inf, 10**400, 1e-300)
    yield from (low, zero, tiny, huge, each(value), each(value, zero), each(each(value, value), None))
    yield from (spread("normal", mean=value, sd=zero), spread("lognormal", mean=tiny, sd=huge))


def runs_or_is_refused(path, value):
    document = copy.deepcopy({"populations": {"E": NEURONS}, "connections": {"EE": LINK}})
    block = document
    for key in path[:-1]:
        block = block[key]
    block[path[-1]] = value
    try:
        result = stprun.simulate(CONFIG.replace(document), jobs=1)
    except stprun.ConfigError as error:
        assert all("; " in each for each in error.problems), "no way out"
        return False
    assert all(np.isfinite(result[name]).all() for name in result), (path, value)
    return True


@pytest.mark.parametrize("every", [11, pytest.param(1, marks=pytest.mark.validation)])
def test_any_value_in_any_place_runs_or_is_refused(every):
    places = dict(leaves({"populations": {"E": NEURONS}, "connections": {"EE": LINK}}))
    places |= {path[:-1]: "1 mV" for path in places if len(path) > 3}
    cases = [(path, odd) for path, value in places.items() for odd in oddities(value)]
    assert 0.05 < np.mean([runs_or_is_refused(*case) for case in cases[::every]]) < 0.5


def test_a_stored_config_runs_again_to_the_same_result(tmp_path):
    config = CONFIG.replace({"seed": None, "duration": "50 ms", EE + "stp.sites": each(2, 30)})
    stored = stprun.simulate(config, tmp_path / "first.h5")
    (tmp_path / "again.yaml").write_text(stored.config.to_yaml())
    assert stored["micro/EE/y"].any()
    assert_same(stprun.simulate(tmp_path / "again.yaml"), stored)


def test_each_point_of_a_sweep_is_its_own_run(tmp_path):
    """The points run side by side, each with its own draws."""
    axes = {"sd": {E + "v_th.sd": ["1 mV", "2 mV"], EE + "stp.sites": [1, 30]}, "K": {EE + "in_degree": [2, 5]}}
    config = CONFIG.replace({"duration": "50 ms", "trials": 2})
    swept = stprun.sweep(config.replace({"sweep": axes}), tmp_path / "sweep.h5")
    alone = stprun.simulate(config.replace({E + "v_th.sd": "2 mV", EE + "stp.sites": 30, EE + "in_degree": 5}))
    for name in ("micro/E/neuron_V", "micro/EE/y", "micro/EE/x"):
        np.testing.assert_array_equal(swept[name][1, 1], alone[name], err_msg=name)
