"""LIF neurons at micro, their own noise and their start, against closed forms."""

import numpy as np
import pytest
from probes import (
    FREE,
    REGULAR,
    assert_counts,
    assert_follows,
    assert_moments,
    assert_unrelated,
    each,
    network,
    potentials,
    spread,
)
from scipy import stats
from support import GIF, RATE, SIMULATED, STP, assert_agrees, mean_and_error

import stprun

BACKGROUND = {"background": [{"rate": "20 kHz", "weight": "0.1 mV"}]}
SIGMA = {"sigma": "2 mV"}
# Neither fires, so all three have the same potential.
SILENT = {
    "lif": FREE,
    "gif": GIF | {"mu": "0 mV", "tau_m": "20 ms", "v_th": "500 mV"},
    "poisson_rate": RATE | {"tau_m": "20 ms", "transfer": RATE["transfer"] | {"h0": "500 mV"}},
}


def intervals(neurons, dt, ms=100):
    """Each neuron's, in ms."""
    result = stprun.simulate(network({"E": neurons}, ms=ms, dt=f"{dt} ms", record={"neurons": neurons["size"]}))
    times, owners = result["micro/E/spike_time"], result["micro/E/spike_neuron"]
    return [1e3 * np.diff(times[owners == neuron]) for neuron in range(neurons["size"])]


def period(mu):
    return 2 + 20 * np.log(mu / (mu - 15))


@pytest.mark.parametrize("dt", [0.01, 0.1, 0.5, 1])
def test_the_interval_is_right_to_within_a_step(dt):
    assert period(30) == pytest.approx(15.863, abs=1e-3)
    (found,) = intervals(REGULAR | {"size": 1}, dt)
    assert len(found) == 5 and np.abs(found - period(30)).max() < dt


@pytest.mark.parametrize("t_ref", [0.1, 2])
def test_under_a_huge_drive_the_interval_is_t_ref(t_ref):
    (found,) = intervals(REGULAR | {"size": 1, "mu": "100 V", "t_ref": f"{t_ref} ms"}, 0.1)
    assert found == pytest.approx([t_ref] * round(100 / t_ref - 1))


def test_mu_is_drawn_once_for_each_neuron():
    found = intervals(REGULAR | {"size": 1000, "mu": spread("uniform", "mV", min=20, max=30)}, 0.02)
    assert max(map(np.ptp, found)) < 1e-9
    periods = np.array([own[0] for own in found])
    assert [1e3 / periods.max(), 1e3 / periods.min()] == pytest.approx([33.6, 63.0], rel=0.01)
    assert_follows(15 / -np.expm1(-(periods - 2) / 20), stats.uniform(20, 10).cdf)


@pytest.mark.parametrize(
    ("key", "low", "high", "value_at"),
    [("v_th", 10, 20, lambda fade: 30 * (1 - fade)), ("v_reset", -10, 5, lambda fade: 30 - 15 / fade)],
)
def test_the_threshold_and_the_reset_are_drawn_once_for_each_neuron(key, low, high, value_at):
    found = intervals(REGULAR | {"size": 1000, key: spread("uniform", "mV", min=low, max=high)}, 0.02)
    assert max(map(np.ptp, found)) < 1e-9
    assert_follows([value_at(np.exp(-(own[0] - 2) / 20)) for own in found], stats.uniform(low, high - low).cdf)


def settled(neurons, dt):
    """The potentials of 4000 neurons after ten time constants."""
    return potentials(neurons | {"size": 4000}, ms=2 * dt, dt=f"{dt} ms", warmup="200 ms")[:, -1]


@pytest.mark.parametrize("dt", [0.1, 1])
@pytest.mark.parametrize(("noise", "mean"), [(BACKGROUND, 40), (SIGMA, 0)], ids=["background", "sigma"])
@pytest.mark.parametrize("model", SILENT)
def test_the_free_potential_does_not_depend_on_the_step(model, noise, mean, dt):
    assert_moments(settled(SILENT[model] | noise, dt), mean, 2.0)


def test_sigma_is_gaussian_and_the_checks_would_see_a_wrong_formula():
    V = settled(FREE | SIGMA, 1)
    assert_follows(V, stats.norm(0, 2 / np.sqrt(2)).cdf)
    with pytest.raises(AssertionError):
        assert_follows(V, stats.norm(0, 2).cdf)  # sigma taken for the spread of V
    with pytest.raises(AssertionError):
        assert_moments(V, 0, 2.0 * 20 / (20 + 5))  # noise through a filter of 5 ms


def test_backgrounds_add_up_each_through_its_filter():
    """Campbell's theorem."""
    rates, weights, taus = np.array([8.0, 1.0, 2.0]), np.array([0.1, -0.3, 0.2]), np.array([5.0, 5.0, 0.5])
    background = [
        {"rate": f"{rate} kHz", "weight": f"{weight} mV", "tau_s": f"{tau} ms"}
        for rate, weight, tau in zip(rates, weights, taus, strict=True)
    ]
    variance = 2.0 + (rates * weights**2 * 20**2 / (2 * (20 + taus))).sum()
    assert_moments(settled(FREE | SIGMA | {"background": background}, 0.5), 20 * rates @ weights, variance)


def new_inputs(neurons, **settings):
    """What each step adds to the potential, beyond its decay."""
    V = potentials(neurons, **settings)
    return (V[:, 1:] - np.exp(-1 / 20) * V[:, :-1]) / (20 * -np.expm1(-1 / 20))


@pytest.mark.parametrize("count", [0.014, 0.02, 2, 99, 101, 3000])
def test_a_step_has_a_poisson_number_of_inputs(count):
    found = new_inputs(FREE | {"size": 300, "background": [{"rate": f"{count} kHz", "weight": "1 mV"}]})
    assert_counts(found, stats.poisson(count).pmf)


def test_a_background_follows_its_signal_in_each_member():
    pulse = {"kind": "pulse", "start": "11 ms", "duration": "10 ms", "amplitude": "4 kHz", "only": [1]}
    background = [{"rate": [each(0, 1, unit="kHz"), pulse], "weight": "1 mV"}]
    found = new_inputs(FREE | {"members": 2, "size": 300, "background": background}, ms=31).reshape(2, 300, 3, 10)
    assert not found[0].any()
    for span, count in enumerate([1, 5, 1]):
        assert_counts(found[1, :, span], stats.poisson(count).pmf)


@pytest.mark.parametrize("noise", [SIGMA, BACKGROUND, {"background": [{"rate": "200 kHz", "weight": "1 mV"}]}], ids=str)
def test_private_means_private(noise):
    """No two of these neurons share a number: not in a vector, across blocks, members, populations or trials."""
    twins = dict.fromkeys("EF", FREE | noise | {"size": 260, "members": 2})
    result = stprun.simulate(network(twins, ms=401, trials=2))
    V = np.concatenate([result[f"micro/{name}/neuron_V"].reshape(-1, 401) for name in twins])
    steps = V[:, 1:] - np.exp(-1 / 20) * V[:, :-1]
    pairs = np.corrcoef(steps)[np.triu_indices(len(steps), 1)]
    assert np.abs(pairs).max() < 7 / np.sqrt(400)  # the largest of two million is expected near 5
    assert_moments(pairs, 0.0, 1 / 399)
    assert_unrelated(steps[:, 0::2], steps[:, 1::2])


def test_two_equal_backgrounds_are_independent():
    pair = [{"rate": "2 kHz", "weight": f"{sign} mV"} for sign in (1, -1)]
    assert_moments(new_inputs(FREE | {"background": pair}), 0.0, 4.0)


@pytest.mark.parametrize("model", ["lif", "gif"])
@pytest.mark.parametrize(("keys", "start"), [({}, [-3, -3]), ({"v_init": each(7, 9, unit="mV")}, [7, 9])])
def test_the_potential_starts_at_v_init_or_at_the_reset(model, keys, start):
    V = potentials(SILENT[model] | {"size": 1, "members": 2, "v_reset": "-3 mV", "v_init": None} | keys, ms=5)
    assert pytest.approx(np.outer(start, np.exp(-np.arange(1, 6) / 20))) == V


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize(
    "neurons",
    [REGULAR | {"sigma": "1 mV"}, SILENT["gif"] | {"mu": "30 mV", "v_th": "15 mV", "delta_u": "1 mV"}],
    ids=["lif", "gif"],
)
def test_v_init_brings_the_first_spikes_forward_at_every_level(neurons):
    """From 10 mV they come 8 ms earlier than from the reset. No neuron fires twice here."""
    neurons = neurons | {"size": 20000, "t_ref": "200 ms", "v_init": each(0, 10, unit="mV"), "members": 2}
    result = stprun.simulate(network({"E": neurons}, dt="0.1 ms", levels=SIMULATED, record={"bin": "dt"}))
    times = np.arange(1000) * 0.1
    fired = {level: result[f"{level}/E/A"][0] * 1e-4 for level in SIMULATED}
    means = {level: share @ times / share.sum(axis=1) for level, share in fired.items()}
    error = np.sqrt(2 * (fired["micro"] @ times**2 - means["micro"] ** 2) / 20000)
    assert np.diff(means["micro"]) == pytest.approx(-20 * np.log(1.5), rel=0.02)
    for level in SIMULATED:
        assert_agrees(means[level], means["micro"], error, allowance=0.005)


@pytest.mark.parametrize(
    ("source", "more"),
    [("poisson", {}), ("gif", {}), ("lif", {}), ("poisson", {"sites": 4})],
    ids=str,
)
def test_synapses_relax_from_u_init_and_x_init_at_every_level(source, more):
    quiet = {"poisson": {"model": "poisson", "rate": "0 Hz"}, "lif": FREE | SIGMA | {"v_th": "30 mV"}}
    stp = STP | {"tau_f": "50 ms", "u_init": each(0.9, 0.0), "x_init": each(0.3, 1)} | more
    population = (SILENT | quiet)[source] | {"size": 10000, "members": 2}
    result = stprun.simulate(
        network({"E": population}, {"S": {"source": "E", "stp": stp}}, levels=SIMULATED, record={})
    )
    times = np.arange(100) + 0.5
    u, x = 0.2 + np.outer([0.7, -0.2], np.exp(-times / 50)), 1 - np.outer([0.7, 0], np.exp(-times / 200))
    error = np.sqrt(0.3 * 0.7 / 40000) if more else 0.0
    for level in SIMULATED:
        for name, expected, half_step in (("u", u, 0.7 / 100), ("x", x, 0.7 / 400), ("R", u * x, 0.7 / 200)):
            found = result[f"{level}/S/{name}"][0]
            np.testing.assert_allclose(found, expected, atol=1.02 * half_step + 4 * error, err_msg=f"{level} {name}")


@pytest.mark.parametrize("source", [{"model": "poisson", "rate": "30 Hz"}, GIF | {"v_init": "18 mV"}], ids=str)
def test_the_first_releases_are_those_of_u_init_and_x_init_at_every_level(source):
    link = {"source": "E", "stp": STP | {"u_init": 0.9, "x_init": 0.5}}
    config = network({"E": source | {"size": 10**5}}, {"S": link}, ms=0.2, dt="0.1 ms", levels=SIMULATED, record={})
    result = stprun.simulate(config)
    for level in SIMULATED:
        assert result[f"{level}/S/y"][0, 0] / result[f"{level}/E/A"][0, 0] == pytest.approx(0.45, rel=2e-3), level


def test_neuron_traces_choose_what_is_kept_and_change_nothing():
    def kept(traces, **record):
        neurons = REGULAR | SIGMA | {"size": each(5, 2), "members": 2}
        record = {"neurons": 3, "neuron_traces": traces} | record
        return stprun.simulate(network({"E": neurons}, {"S": {"source": "E", "stp": STP}}, record=record))

    everything = kept(["V", "u", "x"])
    assert everything["micro/E/neuron_V"].shape == everything["micro/S/neuron_x"].shape == (1, 5, 100)
    for traces, names in ((None, "ux"), ([], ""), (["V"], "V"), ("x", "x")):
        result = kept(traces)
        assert sorted(name[-1] for name in result if "/neuron_" in name) == list(names)
        for name in result:
            np.testing.assert_array_equal(result[name], everything[name], err_msg=name)

    V, steps = everything["micro/E/neuron_V"][0], np.rint(everything["micro/E/spike_time"] * 1e3).astype(int)
    assert len(steps) > 20 and not V[everything["micro/E/spike_neuron"], steps].any() and V.max() < 15
    assert kept(["V"], bin="5 ms")["micro/E/neuron_V"][0] == pytest.approx(V.reshape(5, 20, 5).mean(axis=2))


def test_poisson_neurons_with_their_own_noise_have_the_mean_rate_over_it():
    neurons = RATE | SIGMA | {"size": 1000, "mu": spread("normal", "mV", mean=0, sd=0), "tau_m": "5 ms"}
    result = stprun.simulate(network({"E": neurons}, ms=500, warmup="50 ms", trials=20, record={}))
    mean, error = mean_and_error(result["micro/E/A"].mean(axis=1))
    assert_agrees(mean, 10 * np.exp(0.5**2 * 2.0 / 2), error, precision=0.005)
