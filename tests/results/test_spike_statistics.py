"""`record.spike_statistics`, against kept spikes and known answers."""

from pathlib import Path

import numpy as np
import pytest
from support import LIF, assert_agrees, feedforward

import stprun

FILES = Path(__file__).parents[1] / "data_files" / "files"
ASKED = {"levels": ["micro"], "record.spike_statistics": True}


def of_recording(file, changes, **keys):
    population = {"model": "recorded", "file": str(file), "time_unit": "s"} | keys
    result = stprun.simulate(feedforward(ASKED | {"populations.P": population, "record.psd_window": "0.5 s"} | changes))
    return [result[f"micro/P/{name}"].tolist() for name in ("isi_cv", "fano", "neuron_rate")]


def test_they_equal_those_of_the_kept_spikes():
    population = LIF | {"members": 2, "size": {"kind": "each", "values": [7, 12]}, "sigma": "2 mV"}
    population["mu"] = {"kind": "uniform", "min": "9 mV", "max": "17 mV"}
    changes = {"populations.P": population, "trials": 3, "duration": "2.2 s", "warmup": "0.1 s"}
    result = stprun.simulate(feedforward(ASKED | changes | {"record.psd_window": "0.5 s", "record.neurons": 12}))
    time, neuron, trial = (result[f"micro/P/spike_{name}"] for name in ("time", "neuron", "trial"))
    rates, cvs, fanos = np.full((3, 19), np.nan)
    for each in range(19):
        trains = [time[(neuron == each) & (trial == number)] for number in range(3)]
        intervals = np.concatenate(list(map(np.diff, trains)))
        counts = np.array([np.histogram(train + 1e-9, np.arange(5) / 2)[0] for train in trains])
        rates[each] = sum(map(len, trains)) / 6.6
        cvs[each] = intervals.std() / intervals.mean() if len(intervals) > 1 else np.nan
        fanos[each] = counts.var(ddof=1) / counts.mean() if counts.any() else np.nan
    assert 0 < np.isnan(cvs).sum() < 12
    np.testing.assert_allclose(result["micro/P/neuron_rate"], rates)
    np.testing.assert_allclose(result["micro/P/rate_spread"], [rates[:7].std(), rates[7:].std()])
    for name, values in (("isi_cv", cvs), ("fano", fanos)):
        np.testing.assert_allclose(result[f"micro/P/{name}"], [np.nanmean(values[:7]), np.nanmean(values[7:])])
    assert [result.spec(f"micro/P/{name}").dims for name in ("fano", "neuron_rate")] == [("P_member",), ("P_neuron",)]


def test_poisson_neurons_with_few_windows_and_few_kept():
    changes = {"populations.P": {"model": "poisson", "size": 2000, "rate": "100 Hz"}, "duration": "6 s"}
    result = stprun.simulate(feedforward(ASKED | changes | {"record.neurons": 3, "record.only": ["P"]}))
    assert_agrees(result["micro/P/fano"], 1, np.sqrt(2 / (2 * 2000)))
    assert_agrees(result["micro/P/isi_cv"], 1, np.sqrt(1 / (600 * 2000)), allowance=1.5 / 600)  # a sample's bias
    assert result["micro/P/neuron_rate"].mean() == pytest.approx(result["micro/P/A_mean"])
    assert set(result["micro/P/spike_neuron"]) == {0, 1, 2}


@pytest.mark.parametrize("trials", [1, 3])
def test_unsorted_spikes_count_once(tmp_path, trials):
    (tmp_path / "spikes.txt").write_text("0.5\n0.1\n0.2\n")
    cv, fano, rates = of_recording(tmp_path / "spikes.txt", {"trials": trials})
    assert (cv, fano, *rates) == pytest.approx((0.1 / 0.2, 0.5 / 1.5, 3))


def test_a_last_short_window_is_left_out(tmp_path):
    np.savetxt(tmp_path / "spikes.txt", 0.05 + np.arange(25) / 10)
    assert of_recording(tmp_path / "spikes.txt", {"duration": "2.5 s", "record.psd_window": "1 s"}) == [0, 0, [10]]


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
def test_units_with_too_few_spikes_are_left_out():
    file = FILES / "trains_with_silent_units.txt"
    intervals = [np.diff(np.array(line.split(), float)) for line in file.read_text().splitlines() if line]
    cv, _, rates = of_recording(file, {}, time_unit="ms", empty_lines="units")
    assert (cv, rates) == (pytest.approx(np.mean([each.std() / each.mean() for each in intervals])), [4, 0, 0, 6, 0, 3])
    early = {"duration": "0.1 s", "record.psd_window": "50 ms"}
    assert np.isnan(of_recording(file, early, time_unit="ms", empty_lines="units")[:2]).all()


def test_a_sweep_over_the_size_pads_the_rates():
    changes = {"record.psd_window": "0.5 s", "sweep.size": {"populations.P.size": [3, 5, 4]}}
    result = stprun.sweep(feedforward(ASKED | changes))
    assert np.isfinite(result["micro/P/neuron_rate"]).sum(axis=1).tolist() == [3, 5, 4]
    np.testing.assert_allclose(np.nanmean(result["micro/P/neuron_rate"], axis=1), result["micro/P/A_mean"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"levels": ["mf2"]}, "only the level micro"),
        ({"record.only": ["S"]}, "no whole population"),
        ({}, "one window"),
    ],
)
def test_what_cannot_be_measured_is_said(changes, message):
    with pytest.warns(stprun.StprunWarning, match=f"record.spike_statistics: .*{message}"):
        stprun.simulate(feedforward(ASKED | changes))
