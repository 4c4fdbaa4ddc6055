"""What is kept only where `record` names it: the means of V and w, signals, and single neurons' w and I."""

import numpy as np
import pytest
from support import RATE, feedforward

import stprun

ADEX = {"model": "adex", "size": 20, "c_m": "200 pF", "g_l": "10 nS", "e_l": "-65 mV", "current": "250 pA"}
ADEX |= {"v_th": "-50 mV", "delta_t": "2 mV", "v_peak": "-40 mV", "v_reset": "-65 mV", "t_ref": "5 ms"}
ADEX |= {"a": "4 nS", "b": "20 pA", "tau_w": "500 ms"}


def network(record, changes=None):
    """Adapting neurons E, each of which hears all of P."""
    connections = {"PE": {"source": "P", "target": "E", "weight": "4 pA", "tau_s": "5 ms"}}
    base = {"populations.E": ADEX, "connections": connections, "levels": ["micro"], "warmup": "0 s"}
    return feedforward(base | {"record": {"bin": "10 ms"} | record}).replace(changes or {})


def test_they_are_left_out_by_default():
    assert {row["variable"] for row in stprun.simulate(network({"only": ["E"]})).rows()} == {"A"}


def test_the_means_are_those_of_the_neurons_and_have_all_statistics():
    record = {"traces": ["E.V", "E.w"], "neurons": 20, "neuron_traces": ["V", "w", "I"]}
    result = stprun.simulate(network(record | {"windows": {"late": ["0.5 s", "1 s"]}}))
    for name, unit in (("V", "mV"), ("w", "pA")):
        trace = result[f"micro/E/{name}"]
        np.testing.assert_allclose(result[f"micro/E/neuron_{name}"].mean(axis=1), trace, atol=1e-4)
        statistics = [result[f"micro/E/{name}_{key}"].item() for key in ("mean", "var", "window")]
        assert statistics == pytest.approx([trace.mean(), trace.var(), trace[0, 50:].mean()])
        units = [result.spec(f"micro/E/{name}_{key}").units for key in ("sem", "var", "psd")]
        assert units == [unit, f"{unit}^2", f"{unit}^2/Hz"]
        assert f"E.{name} ({unit})" in repr(result)
    assert result.spec("micro/E/neuron_I").units == "pA"
    charge = 4 * 0.005 * 100 * result["micro/P/A_mean"]  # pA, but for what arrives after the end
    assert result["micro/E/neuron_I"].mean() == pytest.approx(charge, rel=0.02)


def test_a_potential_deviates_in_millivolts():
    changes = {"populations.E": RATE, "connections.PE": {"source": "P", "target": "E", "coupling": "10 mV"}}
    result = stprun.simulate(network({"only": ["E.V"]}, changes | {"levels": ["micro", "macro1"]}))
    shown = repr(result).splitlines()[2].split(" mV")[0].split()[-3]
    assert float(shown) == pytest.approx(result["macro1/E/V_mean"] - result["micro/E/V_mean"], abs=0.01)


@pytest.mark.parametrize("record", [{"traces": ["P.rate"]}, {"only": ["P", "P.rate"]}])
def test_a_signal_is_kept_as_a_trace_alone(record):
    steps = {"kind": "steps", "times": ["0 s", "0.5 s"], "values": ["0 Hz", "20 Hz"]}
    result = stprun.simulate(feedforward({"populations.P.rate": steps, "record": record | {"bin": "250 ms"}}))
    for level in result.metadata.levels:
        np.testing.assert_allclose(result[f"{level}/P/rate"], [[0, 0, 20, 20]])
    assert "mf2/P/rate_mean" not in result and stprun.plot(result).axes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"record.traces": ["P.rate"], "levels": ["linear"]}, "record: .*simulated"),
        ({"record.only": ["P", "P.rate"], "record.traces": False}, "record.only: .*trace"),
        ({"record.neurons": 1, "record.neuron_traces": ["w"]}, "record.neuron_traces: .*leave w out"),
    ],
)
def test_what_is_named_and_cannot_be_kept_gets_a_warning(changes, message):
    with pytest.warns(stprun.StprunWarning, match=message):
        stprun.simulate(feedforward(changes))


def test_a_signal_alone_is_drawn():
    (axes,) = stprun.plot(stprun.simulate(feedforward({"record.only": ["P.rate"]}))).axes
    np.testing.assert_allclose(axes.get_lines()[0].get_ydata(), 10)
