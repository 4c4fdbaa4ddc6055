"""The streamed statistics against the stored traces, and against known answers."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import signal
from support import assert_agrees, feedforward, mean_and_error

import stprun
from stprun.results import scratch
from stprun.run import plans


@pytest.mark.parametrize("window", [400, 333, 2])
def test_they_equal_those_of_the_traces(window, monkeypatch):
    monkeypatch.setattr(plans, "BLOCK_VALUES", 1234)
    record = {"bin": "1 ms", "psd_window": f"{window} ms", "trial_average": True}
    record["windows"] = {"early": ["0 s", "0.1 s"], "late": ["0.7 s", "2 s"]}
    result = stprun.simulate(feedforward({"duration": "2 s", "trials": 40, "record": record, "levels": ["mf2"]}))
    for name in ("P/A", "S/y", "S/u", "S/x", "S/R"):
        trace = result[f"mf2/{name}"]
        expected = {"mean": trace.mean(), "var": trace.var(), "sem": mean_and_error(trace.mean(axis=1))[1]}
        if name == "P/A":
            expected["var_sem"] = mean_and_error(((trace - trace.mean()) ** 2).mean(axis=1))[1]
        expected["trial_mean"], expected["trial_sem"] = mean_and_error(trace)
        expected["window"] = np.stack([trace[:, :100].mean(axis=1), trace[:, 700:].mean(axis=1)], axis=1)
        if name[-1] in "Ay":
            options = {"nperseg": window, "noverlap": window - window // 2, "detrend": False, "return_onesided": False}
            frequency, spectra = signal.welch(trace - trace.mean(), 1000, "hann", **options)
            expected["psd"] = spectra.mean(axis=0)[: window // 2 + 1]
            np.testing.assert_allclose(result["frequency"], np.abs(frequency[: window // 2 + 1]))
        for key, values in expected.items():
            np.testing.assert_allclose(result[f"mf2/{name}_{key}"], values, rtol=1e-8, atol=1e-14, err_msg=key)


def test_a_bin_is_the_average_of_its_steps():
    config = feedforward({"record.neurons": 2, "warmup": "3.5 ms"})
    fine, coarse = stprun.simulate(config), stprun.simulate(config.replace({"record.bin": "5 ms"}))
    np.testing.assert_allclose(coarse["time"], fine["time"][::10])
    for name in ("micro/P/A", "micro/S/y", "mf2/S/R", "mf1/S/u", "micro/S/neuron_x"):
        np.testing.assert_allclose(coarse[name], fine[name].reshape(*coarse[name].shape, 10).mean(axis=-1), rtol=1e-12)


def test_kept_neurons_add_up_to_the_population():
    result = stprun.simulate(feedforward({"record.neurons": 500, "trials": 2, "warmup": "0.2 s"}))
    for variable in "ux":
        np.testing.assert_allclose(result[f"micro/S/neuron_{variable}"].mean(axis=1), result[f"micro/S/{variable}"])
    step = np.searchsorted(result["time"], result["micro/P/spike_time"], "right") - 1
    counts = np.bincount(result["micro/P/spike_trial"] * 2000 + step, minlength=4000)
    np.testing.assert_allclose(counts / (100 * 0.0005), result["micro/P/A"].ravel())


def test_dropping_traces_keeps_the_statistics():
    config = feedforward({"trials": 2, "record.trial_average": True})
    whole, some = stprun.simulate(config), stprun.simulate(config.replace({"record.traces": ["S.y"]}))
    assert {name.partition("/")[2] for name in set(whole) - set(some)} == {"P/A", "S/u", "S/x", "S/R"}
    for name in some:
        np.testing.assert_array_equal(some[name], whole[name])


@pytest.mark.parametrize(
    ("dt", "width"), [("0.1 ms", "0.1 ms"), ("0.1 ms", "5 ms"), ("1 ms", "1 ms"), ("1 ms", "10 ms")]
)
def test_the_spectrum_of_poisson_neurons_is_flat_and_two_sided(dt, width):
    result = stprun.simulate(feedforward({"dt": dt, "duration": "100 s", "record": {"bin": width, "traces": False}}))
    assert "two-sided" in result.spec("micro/P/A_psd").long_name
    for level in ("micro", "mf2"):
        for band in np.array_split(result[f"{level}/P/A_psd"][1:-1], 3):
            assert_agrees(band.mean(), 10 / 100, 0.1 * math.sqrt(2.1 / (99 * len(band))))


@pytest.mark.parametrize(("trials", "seconds"), [(1, 40), (3, 10), (20, 1)])
def test_the_standard_error_is_honest_for_a_correlated_signal(trials, seconds):
    """u is correlated over 140 bins, so an error that took them as independent would be 17 times too small."""
    changes = {"levels": ["mf1"], "trials": trials, "duration": f"{seconds} s", "warmup": "2 s", "dt": "1 ms"}
    changes |= {"record.traces": False, "sweep": {"repeat": {"seed": list(range(300))}}}
    result = stprun.sweep(feedforward(changes))
    claimed = math.sqrt(np.mean(result["mf1/S/u_sem"] ** 2))
    assert_agrees(claimed / result["mf1/S/u_mean"].std(ddof=1), 1, 1 / math.sqrt(2 * 299))


def test_a_stimulus_does_not_count_as_noise_when_there_are_trials():
    rate = {"kind": "steps", "times": ["0 s", "0.5 s"], "values": ["0 Hz", "200 Hz"]}
    result = stprun.simulate(feedforward({"populations.P.rate": rate, "trials": 4}))
    expected = math.sqrt(100 / (100 * 4))  # of a Poisson count: the root of rate / (size * time)
    assert_agrees(result["micro/P/A_sem"], expected, expected / math.sqrt(2 * 15), precision=0.19)


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize("trials", [2, 3, 20])
def test_more_trials_of_a_recording_are_no_more_precise_than_one(trials, tmp_path):
    random = np.random.default_rng(1)
    spikes = zip(random.integers(10, size=1000), np.sort(random.uniform(0, 10, 1000)), strict=True)
    (tmp_path / "spikes.csv").write_text("unit,t_s\n" + "".join(f"{unit},{time}\n" for unit, time in spikes))
    changes = {"populations.C": {"model": "recorded", "file": str(tmp_path / "spikes.csv")}, "duration": "10 s"}
    changes |= {"connections.S.source": "C", "levels": ["micro"], "record.bin": "20 ms", "warmup": "0 s"}
    config = feedforward(changes | {"record.events.e": {"of": "C.A", "above": "16 Hz"}})
    one, several = stprun.simulate(config), stprun.simulate(config.replace({"trials": trials}))
    for name in ("C/A_sem", "C/A_var_sem", "S/y_sem", "S/x_sem", "e/rate_sem", "e/duration_mean_sem"):
        assert several[f"micro/{name}"] == pytest.approx(one[f"micro/{name}"]) != 0
    expected = math.sqrt(10 / (100 * 10 * trials))  # the Poisson neurons beside it do gain from the trials
    assert_agrees(several["micro/P/A_sem"], expected, expected / math.sqrt(2 * 19), precision=0.17)


def test_the_error_of_an_array_is_that_of_the_mean_over_its_neurons():
    population = {"model": "poisson", "members": 2, "size": {"kind": "each", "values": [30, 10]}, "rate": "10 Hz"}
    result = stprun.simulate(feedforward({"populations.P": population, "trials": 20, "levels": ["mf2", "macro2"]}))
    for name in ("P/A", "S/x"):
        means = np.average(result[f"mf2/{name}"].mean(axis=2), axis=1, weights=[30, 10])
        assert result[f"mf2/{name}_array_sem"] == pytest.approx(mean_and_error(means)[1])
        assert result[f"macro2/{name}_array_sem"] == 0


def with_all(changes):
    record = {"bin": "2 ms", "psd_window": "0.2 s", "trial_average": True, "spike_statistics": True}
    record |= {"events": {"e": {"of": "S.y", "above": "3 Hz", "gap": "6 ms"}}}
    record |= {"pairs": {"t": {"from": "P.rate", "to": "S.y"}, "v": {"from": "S.u", "to": "P.A"}}}
    rate = {"kind": "noise", "mean": "10 Hz", "sd": "2 Hz", "tau": "20 ms"}
    population = {"model": "poisson", "members": 3, "size": 30, "rate": rate}
    return feedforward({"record": record, "populations.P": population, "levels": ["micro", "mf2"]} | changes)


@pytest.mark.parametrize("trials", [1, 19])
def test_no_statistic_depends_on_threads_on_the_other_points_or_on_what_else_is_kept(trials, tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "IN_MEMORY", 100)
    axes = {"level": {"record.events.e.above": ["3 Hz", "4 Hz"]}, "size": {"populations.P.size": [30, 20]}}
    config = with_all({"trials": trials, "sweep": axes | {"repeat": {"seed": [1, 2, 3]}}})
    whole = stprun.sweep(config, tmp_path / "sweep.h5", jobs=3)
    assert [each.name for each in tmp_path.iterdir()] == ["sweep.h5"]
    config = config.replace({"sweep": None, "record.events.e.above": "4 Hz", "populations.P.size": 20, "seed": 2})
    alone = stprun.simulate(config, jobs=1)
    for name in (name for name in alone if "/" in name):
        np.testing.assert_array_equal(whole[name][1, 1, 1][tuple(map(slice, alone[name].shape))], alone[name], name)
    little = stprun.simulate(config.replace({"record.only": ["S.R"], "record.spike_statistics": False}))
    for name in (name for name in alone if name.split("/")[1:2] in (["e"], ["t"], ["v"])):
        np.testing.assert_allclose(little[name], alone[name], rtol=1e-9, atol=1e-12, err_msg=name)


def test_memory_does_not_grow_with_the_duration(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "IN_MEMORY", 100)
    peaks = []
    for seconds in (1, 20, 80):  # the first compiles
        config = with_all({"duration": f"{seconds} s", "trials": 9, "dt": "2 ms", "record.traces": False})
        tracemalloc.start()
        stprun.simulate(config.replace({"levels": ["mf2"]}), tmp_path / f"{seconds}.h5", jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 30_000 * 15 * 8 / 4  # of the bytes that one trial's traces grow by


def test_an_axis_that_xarray_would_take_for_a_statistic_gets_a_warning():
    with pytest.warns(stprun.StprunWarning, match="xarray can't tell the axis rate from micro/e/rate"):
        stprun.sweep(with_all({"sweep.rate": {"populations.P.rate.mean": ["9 Hz", "10 Hz"]}}))
