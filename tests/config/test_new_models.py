"""Physical units, conductances, adex, izhikevich and rate units: what their keys mean, and what is refused."""

import numpy as np
import pytest
from support import GIF, LIF, RATE

import stprun
from stprun.config.resolve import resolve

PHYSICAL = {"model": "lif", "size": 50, "c_m": "0.2 nF", "g_l": "10 nS", "e_l": "-65 mV", "current": "100 pA"}
PHYSICAL |= {"v_th": "-50 mV", "v_reset": "-60 mV", "t_ref": "2 ms"}
ADEX = PHYSICAL | {"model": "adex", "delta_t": "2 mV", "v_peak": "-40 mV", "a": "4 nS", "b": "20 pA", "tau_w": "0.5 s"}
IZHIKEVICH = {"model": "izhikevich", "size": 50, "c_m": "100 pF", "k": "0.7 nS/mV", "e_l": "-60 mV"}
IZHIKEVICH |= {"v_th": "-40 mV", "v_peak": "35 mV", "v_reset": "-50 mV"}
UNITS = {"model": "rate", "tau": "20 ms", "input": 1.5, "transfer": {"kind": "power", "r0": "1 Hz", "exponent": 2}}
AMPA = {"weight": "0.5 nS", "reversal": "0 mV", "tau_s": "5 ms"}
NOISE = {"kind": "noise", "sd": "1 mV", "tau": "10 ms", "shared": "stimulus"}


def config(target, source=None, **synapse):
    """A population T, with a connection ST from a population S or from itself if `synapse` has keys."""
    populations = {"T": target} | ({"S": source} if source else {})
    connections = {"ST": {"source": "S" if source else "T", "target": "T", **synapse}} if synapse else {}
    return {"duration": "1 s", "dt": "0.1 ms", "populations": populations, "connections": connections}


def network(*arguments, **synapse):
    return resolve(stprun.load_config(config(*arguments, **synapse)))


def each(*values, **unit):
    return {"kind": "each", "values": list(values), **unit}


def drift(neurons, V):
    return neurons.drift(np.array(V, float), neurons.v_th, *neurons.drift_parameters)


@pytest.mark.parametrize("model", [{}, {"model": "gif", "c": "10 Hz", "delta_u": "2 mV"}])
def test_physical_units_give_the_time_constant_and_the_free_potential(model):
    (neurons,) = network(PHYSICAL | model).populations
    assert neurons.tau_m == pytest.approx([0.02])
    assert neurons.free_potential(neurons.signal.baseline(1e-4)) == pytest.approx([-55])
    assert drift(neurons, -55) == pytest.approx([-500])


def test_the_drift_of_adex_and_its_hard_threshold():
    (neurons,) = network(ADEX | {"members": 2, "delta_t": each(2, 0, unit="mV")}).populations
    assert drift(neurons, -48) == pytest.approx([10 * (-17 + 2 * np.e) / 0.2, 10 * -17 / 0.2])
    assert np.isfinite(drift(neurons, 1e6)).all()
    assert neurons.spike_threshold(neurons.v_th).tolist() == [-40, -50]
    assert neurons.adaptation_current.b.tolist() == [20, 20]


def test_the_drift_of_izhikevich_and_its_time_constant_at_rest():
    (neurons,) = network(IZHIKEVICH).populations
    assert drift(neurons, -30) == pytest.approx([0.7 * 30 * 10 / 100 * 1e3])
    assert -1e-6 / drift(neurons, -60 + 1e-6) == pytest.approx(neurons.tau_m)
    assert (neurons.t_ref, neurons.adaptation_current) == ([1e-4], None)


def test_a_weight_in_pa_carries_the_charge_of_its_current():
    """100 pA for 5 ms are 0.5 pC, which raise 100 pF by 5 mV."""
    target = PHYSICAL | {"members": 2, "c_m": each(100, 200, unit="pF")}
    target |= {"background": [{"rate": "1 Hz", "weight": each(0.1, 0.2, unit="nA"), "tau_s": "5 ms"}]}
    found = network(target, weight={"kind": "matrix", "values": [[100, 0], [100, 200]], "unit": "pA"}, tau_s="5 ms")
    assert found.connections[0].projection.weight == pytest.approx(np.array([[5, 0], [2.5, 5]]))
    assert found.populations[0].background[0].weight == pytest.approx([5, 5])


def test_a_coupling_in_ns_is_shared_among_the_inputs():
    nmda = {"reversal": "0 mV", "tau_s": "100 ms", "tau_rise": "2 ms", "magnesium": "1 mM"}
    projection = network(ADEX, coupling="0.01 uS", p=0.2, **nmda).connections[0].projection
    assert projection.weight == pytest.approx(1 * 100 / 200)  # 1 nS for 100 ms onto 200 pF
    assert [values.item() for values in vars(projection.receptor).values()] == [0.1, 0.002, 0, 1]


def test_rate_units_need_no_size_and_no_unit():
    found = network(UNITS | {"adaptation": [{"gain": 0.5, "tau": "0.2 s"}]}, coupling=1.8)
    (units,) = found.populations
    assert found.coupling(found.connections[0]) == 1.8
    assert (units.signal.baseline(1e-4), units.transfer.beta, units.r_init, units.adaptation[0].gain) == (
        1.5,
        1,
        0,
        0.5,
    )


def test_the_same_number_in_another_unit_is_another_config():
    one, other = (stprun.load_config(config(ADEX, weight=f"1 {unit}", tau_s="1 ms")) for unit in ("mV", "pA"))
    assert one.connections["ST"].weight == other.connections["ST"].weight + 0 == 1
    assert one != other


@pytest.mark.parametrize(
    ("written", "place", "keyword"),
    [
        (config(PHYSICAL | {"c_m": "200 nS"}), "T.c_m", "pF"),
        (config(PHYSICAL | {"current": "1 mV"}), "T.current", "pA"),
        (config(PHYSICAL | {"current": NOISE | {"sd": 2}}), "T.current.sd", "pA"),
        (config(PHYSICAL | {"g_l": None}), "T", '"g_l"'),
        (config(PHYSICAL | {"tau_m": "20 ms"}), "T.c_m", "tau_m is given too"),
        (config(LIF | {"mu": None}), "T", '"mu"'),
        (config(LIF | {"mu": "100 pA"}), "T.mu", "mV"),
        (config(ADEX | {"mu": "1 mV"}), "T.mu", "`current`"),
        (config(ADEX | {"v_peak": None}), "T", '"v_peak"'),
        (config(ADEX | {"v_peak": "-50 mV"}), "T.v_peak", "v_th"),
        (config(ADEX | {"v_reset": "-40 mV"}), "T.v_reset", "v_peak"),
        (config(ADEX | {"v_reset": "-45 mV", "delta_t": "0 mV"}), "T.v_reset", "v_th"),
        (config(ADEX | {"tau_w": None}), "T", '"tau_w"'),
        (config(IZHIKEVICH | {"sigma": "1 mV"}), "T.sigma", "background"),
        (config(IZHIKEVICH | {"v_th": "-60 mV"}), "T.v_th", "e_l"),
        (config(IZHIKEVICH | {"k": "0.7 nS"}), "T.k", "nS/mV"),
        (config(ADEX, **AMPA | {"reversal": None}), "ST", '"reversal"'),
        (config(ADEX, **AMPA | {"tau_s": None}), "ST.weight", "tau_s"),
        (config(ADEX, **AMPA | {"weight": "-1 nS"}), "ST.weight", "negative"),
        (config(ADEX, **AMPA | {"weight": "1 pA"}), "ST.reversal", "nS"),
        (config(ADEX, **AMPA | {"weight": 1}), "ST.weight", '"1 nS"'),
        (config(ADEX, weight="1 pF"), "ST.weight", "capacitance"),
        (config(ADEX, weight="1 mV", magnesium="1 mM"), "ST.magnesium", "conductance"),
        (config(ADEX, weight="1 mV", tau_rise="1 ms"), "ST.tau_rise", "tau_s"),
        (config(ADEX, weight={"kind": "clusters", "same": "1 mV", "other": "1 pA"}), "ST.weight.other", "mV"),
        (config(GIF, weight="10 pA", tau_s="2 ms"), "ST.weight", "c_m"),
        (config(RATE, **AMPA), "ST.weight", "c_m"),
        (config(LIF | {"background": [AMPA | {"rate": "1 Hz"}]}), "T.background[0].weight", "c_m"),
        (config(RATE | {"transfer": UNITS["transfer"] | {"beta": 2}}), "T.transfer.beta", "/mV"),
        (config(UNITS | {"transfer": RATE["transfer"]}), "T.transfer.beta", "no unit"),
        (config(UNITS | {"input": "1 mV"}), "T.input", "no unit"),
        (config(UNITS | {"input": {"kind": "uniform", "min": 0, "max": 1}}), "T.input.kind", "distribution"),
        (config(UNITS, coupling="1 mV"), "ST.coupling", "no unit"),
        (config(UNITS, weight=1), "ST.weight", "size"),
        (config(UNITS | {"size": 10}, coupling=1, p=0.5), "ST.p", "sparsely"),
        (config(UNITS, coupling=1, delay={"kind": "uniform", "min": "1 ms", "max": "2 ms"}), "ST.delay", "differ"),
        (config(UNITS, coupling=1, stp={"U": 1, "tau_d": "1 s", "tau_f": "0 s", "sites": 2}), "ST.stp.sites", "random"),
        (config(UNITS, LIF, coupling=1), "ST.tau_s", "unfiltered"),
        (config(UNITS) | {"levels": ["macro1", "mf2"]}, "T", "mf2"),
        (config(LIF | {"mu": NOISE}, LIF | {"mu": NOISE | {"tau": "20 ms"}}), "S.mu.tau", "populations.T.mu"),
        (config(LIF | {"mu": [NOISE, NOISE | {"frozen": True}]}), "T.mu[1].frozen", "shares"),
    ],
)  # fmt: skip
def test_what_does_not_fit_is_refused_with_its_place(written, place, keyword):
    with pytest.raises(stprun.ConfigError) as caught:
        stprun.load_config(written)
    (message,) = caught.value.problems
    assert f".{place}: " in message
    assert keyword in message.partition(f".{place}: ")[2]
    assert "; " in message
