"""The files that scripts/write_format_files.py writes now, and those that it wrote for the release."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray

import stprun
from scripts import write_format_files
from stprun.results.result import file_of
from stprun.results.spec import FORMAT_VERSION

STORED = Path(__file__).parent / "formats"
NAMES = ["run", "sweep", "check", "linear", "analysis"]


@pytest.fixture(scope="module", params=["fresh", "stored"])
def results(request, tmp_path_factory):
    folder = STORED
    if request.param == "fresh":
        folder = tmp_path_factory.mktemp("formats")
        with warnings.catch_warnings(action="ignore", category=stprun.StprunWarning):
            write_format_files.main(folder)
    return {name: stprun.open_result(folder / f"{FORMAT_VERSION}-{name}.h5") for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
def test_they_open_whole_and_are_shown_and_drawn(name, results):
    result = results[name]
    file_of(result).check()
    tree = xarray.open_datatree(file_of(result).path, engine="h5netcdf")
    for path in result:
        assert (result[path].shape, tree[path].dims) == (result.spec(path).shape, result.spec(path).dims)
    assert result.rows() and stprun.plot(result).axes and result.config.duration == result.metadata.duration


def test_they_have_every_kind_of_dataset(results):
    names = {path.rpartition("/")[2] for result in results.values() for path in result}
    expected = """
        A y u x R V w mu A_mean A_sem A_var A_var_sem A_array_sem A_psd A_gain A_phase A_trial_mean A_trial_sem
        A_window V_mean w_psd member_size spike_time spike_neuron spike_trial neuron_V neuron_w neuron_I neuron_u
        neuron_x isi_cv fano rate_spread neuron_rate rate interval_mean interval_cv duration_mean fraction onset
        onset_trial duration peak size choice latency share latency_mean undecided race_option coherence gain phase
        information status check_deviation parameters_label eigenvalue_real stable value
    """
    assert set(expected.split()) - names == set()


def test_their_values_are_those_of_the_clocks(results):
    run, sweep = results["run"], results["sweep"]
    times, neurons = run.spikes("P", trial=1)
    assert (times[0], set(neurons)) == (pytest.approx(0.006), {0, 1})
    np.testing.assert_allclose(run["micro/P/A_mean"], len(times) / 2 / 0.1)
    np.testing.assert_allclose(run["micro/P/mu"], 30)
    np.testing.assert_array_equal(run["micro/P/member_size"], [2, 3])
    for path in run:
        if path.startswith("micro/") and path in sweep and not path.endswith("/neuron"):
            np.testing.assert_array_equal(sweep[path][0], run[path], err_msg=path)
