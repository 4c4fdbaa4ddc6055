"""Single neurons and synapses at micro, against an adaptive solver of their equations."""

import numpy as np
import pytest
from adaptive_solver import solve_neuron
from model_cases import ADEX, AMPA, GABA, IZHIKEVICH, LIF, NEURONS, NMDA, one_neuron

import stprun

SYNAPSES = {
    "current": {"weight": 150, "tau_s": 5},
    "current_with_rise": {"weight": -150, "tau_s": 5, "tau_rise": 1.5},
    "alpha_current": {"weight": 150, "tau_s": 4, "tau_rise": 4},
    "alpha_current_as_slow_as_the_membrane": {"weight": 100, "tau_s": 20, "tau_rise": 20},
    "excitatory_conductance": AMPA | {"weight": 2},
    "shunting_conductance": GABA | {"weight": 60},
    "alpha_conductance": AMPA | {"weight": 2, "tau_rise": 5},
    "nmda": NMDA | {"weight": 5},
    "magnesium_without_rise": AMPA | {"weight": 20, "magnesium": 2},
}
FIRING = NEURONS | {
    "adex_that_peaks_at_0_mV": ADEX | {"v_peak": 0},
    "fast_spiking_adex": ADEX | {"delta_t": 0.5, "v_peak": -47.5, "a": 0, "b": 0},
    "adex_with_a_hard_threshold": {key: value for key, value in ADEX.items() if key != "v_peak"} | {"delta_t": 0},
}
CHATTERING = IZHIKEVICH | {"c_m": 50, "k": 1.5, "a": 1, "v_reset": -40, "b": 150, "v_peak": 25}


def in_mid_step(synapse, times, dt):
    """Return a synapse whose spikes arrive in the middle of the steps that start at these times (ms)."""
    return synapse | {"arrivals": [time + dt / 2 for time in times]}


def subthreshold_errors(neuron, synapse, dt):
    """Return the largest error of each recorded variable, as a share of its range."""
    synapses = [in_mid_step(synapse, [5, 20], dt)]
    result = stprun.simulate(one_neuron(neuron, synapses, 60, dt))
    step_ends = 1e3 * result["time"] + dt
    at_ends, at_middles = solve_neuron(neuron, synapses, step_ends), solve_neuron(neuron, synapses, step_ends - dt / 2)
    expected = {"V": at_ends.V, "I": at_ends.I}
    if "tau_w" in neuron:
        expected["w"] = at_middles.w
    return np.array(
        [
            np.abs(result[f"micro/N/neuron_{name}"][0, 0] - course).max() / np.ptp(course)
            for name, course in expected.items()
        ]
    )


@pytest.mark.parametrize("synapse", SYNAPSES)
@pytest.mark.parametrize("model", NEURONS)
def test_V_I_and_w_converge_to_second_order(model, synapse):
    neuron = NEURONS[model] | {"current": 20}
    coarse, fine = (subthreshold_errors(neuron, SYNAPSES[synapse], dt) for dt in (0.2, 0.05))
    assert fine.max() < 2e-4
    order = np.log(coarse / fine) / np.log(4)
    assert order.min() > 1.8


def test_an_alpha_function_peaks_at_its_weight_over_e():
    synapse = in_mid_step({"weight": 100, "tau_s": 4, "tau_rise": 4}, [5], 0.01)
    current = stprun.simulate(one_neuron(LIF, [synapse], 100, 0.01))["micro/N/neuron_I"][0, 0]
    assert current.max() == pytest.approx(100 / np.e, rel=1e-4)
    assert 0.01 * current.argmax() == pytest.approx(5 + 4, abs=0.02)
    assert 0.01 * current.sum() == pytest.approx(100 * 4, rel=1e-4)


@pytest.mark.parametrize("closeness", [1e-12, 1e-6, 1e-4, 1e-2])
def test_nearly_equal_time_constants_lose_no_precision(closeness):
    synapse = {"weight": 100, "tau_s": 20 * (1 + closeness), "tau_rise": 20 * (1 - closeness)}
    assert subthreshold_errors(LIF, synapse, 0.05).max() < 1e-5


def spike_times(neuron, synapses, ms, dt):
    """Return stprun's, at the middle of their steps, and the solver's, in ms."""
    result = stprun.simulate(one_neuron(neuron, synapses, ms, dt))
    return 1e3 * result["micro/N/spike_time"] + dt / 2, solve_neuron(neuron, synapses, np.array([ms])).spikes


@pytest.mark.parametrize("current", [300, 700])
@pytest.mark.parametrize("model", FIRING)
def test_rates_under_a_constant_current_are_within_a_percent(model, current):
    """The time of the nth spike measures the rate without the rounding of a count. The highest rate is 190 Hz."""
    found, expected = spike_times(FIRING[model] | {"current": current}, [], 300, 0.05)
    count = min(len(found), len(expected))
    assert count >= max(5, len(expected) - 1)
    assert found[count - 1] == pytest.approx(expected[count - 1], rel=0.01)


@pytest.mark.parametrize("model", FIRING)
def test_spike_times_converge(model):
    """A spike is tied to the time grid, so each interval is off by a step or two at most."""
    for dt in (0.1, 0.01):
        found, expected = spike_times(FIRING[model] | {"current": 400}, [], 150, dt)
        assert len(found) == len(expected) > 3
        assert np.abs(np.diff(found, prepend=0) - np.diff(expected, prepend=0)).max() < 2 * dt


@pytest.mark.validation
@pytest.mark.parametrize("current", [300, 400, 500, 600, 700, 800])
def test_the_spike_count_of_a_bursting_neuron_converges(current):
    """Its spikes are 3 ms apart, and a small shift can add one to each burst. So it needs a shorter step."""
    found, expected = spike_times(CHATTERING | {"current": current}, [], 2000, 0.01)
    assert len(found) == pytest.approx(len(expected), rel=0.01, abs=1)


@pytest.mark.validation
@pytest.mark.parametrize("model", NEURONS)
def test_spike_counts_under_random_conductances_are_within_a_percent(model):
    random, ms, dt = np.random.default_rng(1), 10_000, 0.05
    synapses = []
    for synapse, rate in (
        (AMPA | {"weight": 6}, 0.3),
        (GABA | {"weight": 6, "tau_rise": 1}, 0.1),
        (NMDA | {"weight": 4}, 0.05),
    ):
        times = random.choice(np.arange(20, 10 * ms - 20), round(rate * ms), replace=False) / 10
        synapses.append(in_mid_step(synapse, np.sort(times), dt))
    found, expected = spike_times(NEURONS[model], synapses, ms, dt)
    assert len(expected) > 200
    assert len(found) == pytest.approx(len(expected), rel=0.01)


def test_the_culture_neuron_fires_when_its_reference_does():
    """The cell of Yamamoto et al. (2023), Sci Adv 9:eade1755, against the times (ms) of another solver."""
    neuron = {"model": "izhikevich", "c_m": 50, "k": 0.5, "e_l": -60, "v_th": -45, "v_peak": 35, "v_reset": -50}
    neuron |= {"a": 0.5, "b": 50, "tau_w": 50}
    expected = {40: (54.283, 167.678), 60: (28.306, 89.823), 100: (16.689, 44.516), 300: (6.959, 12.356)}
    for current, (first_spike, last_interval) in expected.items():
        found = 1e3 * stprun.simulate(one_neuron(neuron | {"current": current}, [], 2000, 0.05)).spikes("N")[0]
        assert [found[0], found[-1] - found[-2]] == pytest.approx([first_spike, last_interval], rel=0.01)


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize("dt", [0.1, 1])
@pytest.mark.parametrize("model", ["lif", "gif", "adex", "adex_that_peaks_at_0_mV", "izhikevich"])
class TestWildInput:
    def run(self, neuron, synapses, dt):
        """Return the number of spikes in 100 ms, and the potential."""
        result = stprun.simulate(one_neuron(neuron, [in_mid_step(synapse, [5], dt) for synapse in synapses], 100, dt))
        assert all(np.isfinite(result[name]).all() for name in result if "/neuron_" in name)
        return len(result["micro/N/spike_time"]), result["micro/N/neuron_V"][0, 0]

    def test_a_huge_current_fires_the_neuron_whenever_it_is_free(self, model, dt):
        count, _ = self.run(FIRING[model] | {"current": 1e9}, [], dt)
        assert count == round(100 / FIRING[model].get("t_ref", dt))

    def test_a_huge_negative_current_leads_where_it_should(self, model, dt):
        neuron = FIRING[model] | {"current": -1e5}
        count, V = self.run(neuron, [], dt)
        assert count == 0
        assert V[-1] == pytest.approx(solve_neuron(neuron, [], np.array([100.0])).V[0], rel=1e-3)

    def test_huge_inhibition_never_takes_V_past_its_reversal(self, model, dt):
        count, V = self.run(FIRING[model], [GABA | {"weight": 1e7}], dt)
        assert count == 0
        assert -80 <= V.min() < -79.99

    def test_huge_conductances_that_oppose_each_other_settle(self, model, dt):
        synapses = [NMDA | {"weight": 1e5}, GABA | {"weight": 1e5, "tau_s": 50}]
        count, V = self.run(FIRING[model], synapses, dt)
        assert count == 0
        assert V[-1] == pytest.approx(-77.71, abs=0.05)  # where 80 + V = -V / (1 + exp(-0.062 V) / 3.57) * 50 / 48

    @pytest.mark.parametrize("synapse", [AMPA | {"weight": 1e9}, NMDA | {"weight": 1e9}, {"weight": -1e9, "tau_s": 1}])
    def test_nothing_overflows(self, model, dt, synapse):
        _, V = self.run(FIRING[model], [synapse], dt)
        assert V.max() <= FIRING[model].get("v_peak", FIRING[model]["v_th"]) + 0.1
