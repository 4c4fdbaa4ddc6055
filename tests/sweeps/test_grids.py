import csv
import io
import shutil

import numpy as np
import pytest
import xarray
import yaml
from support import RATE, STP, assert_same, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.run import work

TAUS = {"from": "10 ms", "to": "1 s", "count": 3, "scale": "log"}
GRID = {
    "size": {"populations.P.size": ["1e1", 30]},
    "tau": {"connections.S.stp.tau_d": TAUS, "connections.S.stp.tau_f": ["0 ms", "5 ms", "50 ms"]},
    "U": {"connections.S.stp.U": {"from": 0.1, "to": 0.5, "count": 2}},
}


def test_each_point_equals_simulate(tmp_path):
    base = feedforward({"trials": 2, "record.neurons": 20, "record.windows": {"late": ["0.5 s", "1 s"]}})
    result = stprun.sweep(base.replace({"sweep": GRID}), tmp_path / "r.h5", jobs=3)
    assert_same(result, stprun.sweep(result.config, jobs=1))
    assert (result.axes, result["size"].tolist(), result["tau"].tolist()) == (
        ("size", "tau", "U"),
        [10, 30],
        [0.01, 0.1, 1],
    )
    for index in np.ndindex(2, 3, 2):
        stp = {"U": result["U"][index[2]], "tau_d": f"{result['tau'][index[1]]} s"}
        stp["tau_f"] = f"{result['connections_S_stp_tau_f'][index[1]]} s"
        alone = stprun.simulate(
            result.config.replace(
                {"sweep": None, "populations.P.size": result["size"][index[0]], "connections.S.stp": stp}
            )
        )
        for name in (name for name in alone if "/" in name and not name.endswith("/neuron")):
            expected = np.full(result.spec(name).shape[3:], -1 if alone[name].dtype.kind == "i" else np.nan)
            expected[tuple(map(slice, alone[name].shape))] = alone[name]
            np.testing.assert_array_equal(result.read(name, index), expected, err_msg=name)
    tree = xarray.open_datatree(tmp_path / "r.h5", engine="h5netcdf")
    assert tree["mf2/S/y"].dims == ("size", "tau", "U", "trial", "time")
    assert (tree["tau"].units, tree["micro/status"].values.all()) == ("s", True)


def test_axes_inside_and_outside_a_shared_block_both_act():
    base = feedforward({"parameters": {"stp": STP}, "connections.S.stp": "$stp", "levels": ["macro1"]})
    U, tau = {"U": {"connections.S.stp.U": [0.2, 0.5]}}, {"tau": {"parameters.stp.tau_f": ["0 s", "1 s"]}}
    one, other = (stprun.sweep(base.replace({"sweep": grid}))["macro1/S/y_mean"] for grid in (U | tau, tau | U))
    np.testing.assert_array_equal(one, other.T)
    assert len(np.unique(one)) == 4
    with pytest.raises(stprun.ConfigError, match=r"connections\.S\.stp would miss this"):
        stprun.sweep(base.replace({"connections.S.stp.U": 0.5, "sweep": tau}))


def test_an_axis_may_change_the_model():
    keys = {"model": ["poisson", "poisson_rate"], "rate": ["10 Hz", None]}
    keys |= {key: [None, RATE[key]] for key in ("mu", "tau_m", "transfer")}
    config = feedforward({"sweep": {"model": {f"populations.P.{key}": each for key, each in keys.items()}}})
    result = stprun.sweep(config)
    assert_same(stprun.sweep(yaml.safe_load(result.attrs["config"])), result)
    assert result["mf2/P/A_mean"][0] == result["mf2/P/A_mean"][1]  # both fire at 10 Hz, on the same random numbers


def test_shorter_traces_are_padded():
    grid = {"length": {"duration": ["2 s", "3 s"]}, "step": {"dt": ["0.5 ms", "1 ms"]}, "repeats": {"trials": [1, 2]}}
    result = stprun.sweep(feedforward({"sweep": grid, "record.bin": "10 ms"}))
    assert np.isfinite(result["mf2/P/A"]).sum(axis=(3, 4)).tolist() == [[[200, 400]] * 2, [[300, 600]] * 2]
    assert np.isfinite(result["mf2/P/A_psd"]).all()


def test_where_bins_differ_the_statistics_are_kept_and_it_is_said():
    with pytest.warns(stprun.StprunWarning, match="differ in record.bin"):
        result = stprun.sweep(feedforward({"sweep": {"step": {"dt": ["0.5 ms", "1 ms"]}}}))
    assert "mf2/P/A" not in result
    assert "differ in record.bin" in result.notes[0]
    assert np.isfinite(result["mf2/P/A_mean"]).all()
    assert np.isfinite(result["mf2/P/A_psd"]).sum(axis=1).tolist() == [1001, 501]


def test_all_bad_points_are_named_before_any_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(work, "Batch", None)
    grid = {"tau": {"connections.S.stp.tau_d": ["100 ms", "-1 ms", "200 ms", "-2 ms"]}, "n": {"seed": [1, 2, 3]}}
    with pytest.raises(stprun.ConfigError) as caught:
        stprun.sweep(feedforward({"sweep": grid}), tmp_path / "r.h5")
    assert [" -1 ms is negative" in each for each in caught.value.problems] == [True, False]
    assert " -2 ms is negative" in caught.value.problems[1]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"time": {"seed": [1]}}, 'uses the name "time"'),
        ({"P": {"seed": [1]}}, 'uses the name "P"'),
        ({"a": {"seed": [1, 2], "trials": [1]}}, "they move together"),
        ({"a": {"seed": [1, None]}}, "a point needs a seed"),
        ({"a": {"seed": [1]}, "b": {"seed": [2]}}, "set by the axis a too"),
        ({"a": {"populations.P.size": [10, 10.5]}}, "not a whole number"),
        ({"a": {"populations.P.sise": [10]}}, 'did you mean "size"'),
        (
            {name: {key: {"from": 1, "to": 2000, "count": 2000}} for name, key in (("a", "seed"), ("b", "trials"))},
            "limit",
        ),
    ],
)
def test_bad_axes(grid, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.sweep(feedforward({"sweep": grid}))


def test_a_failing_point_is_reported_and_the_others_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = feedforward({"populations.P": RATE, "connections.S": {"source": "P", "target": "P", "coupling": "0 mV"}})
    (tmp_path / "net.yaml").write_text(config.replace({"trials": 3, "record.neurons": 2}).to_yaml())
    for _ in range(2):
        done = CliRunner().invoke(app, ["sweep", "net.yaml", "--grid", "connections.S.coupling=1 mV,1 V,2 mV"])
        assert done.exit_code == 1
        assert "connections_S_coupling = 1 V failed: micro, trial 0: population P diverged" in done.stderr
        assert "1 of 3 points failed" in done.stderr
        tree = xarray.open_datatree(shutil.copy("results/net.h5", f"copy{_}.h5"), engine="h5netcdf")
        assert tree["mf2/status"].values.tolist() == [1, 2, 1]
        assert np.isfinite(tree["mf2/P/A"]).mean(["trial", "time"]).values.tolist() == [1, 0, 1]
        assert np.isfinite(tree["micro/P/spike_time"]).any("spike").values.tolist() == [True, False, True]
    rows = list(csv.DictReader(io.StringIO(CliRunner().invoke(app, ["show", "results/net.h5", "--csv"]).stdout)))
    assert len(rows) == 18
    assert {(row["connections_S_coupling"], row["status"], bool(row["mean"])) for row in rows} == {
        ("1.0", "done", True),
        ("1000.0", "failed", False),
        ("2.0", "done", True),
    }

    grid = {"J": {"connections.S.coupling": ["1 V", "1 mV"]}}
    with pytest.warns(stprun.StprunWarning), pytest.raises(stprun.SimulationError) as caught:
        stprun.sweep(config.replace({"sweep": grid}))
    assert np.isfinite(caught.value.result["mf1/P/A_mean"]).tolist() == [False, True]


def test_an_axis_that_a_trace_would_hide_is_warned_of():
    with pytest.warns(stprun.StprunWarning, match="the trace x will hide"):
        stprun.sweep(feedforward({"sweep": {"x": {"seed": [1, 2]}}}))


def test_text_axes_stay_text_in_a_spreadsheet(tmp_path):
    grid = {"label": {"parameters.label": ["=1+1", "@home"]}, "level": {"counts": ["discrete", "gaussian"]}}
    with pytest.warns(stprun.StprunWarning, match=r"nothing uses \$label"):
        stprun.sweep(feedforward({"parameters": {"label": "a"}, "sweep": grid}), tmp_path / "r.h5")
    rows = list(csv.DictReader(io.StringIO(CliRunner().invoke(app, ["show", str(tmp_path / "r.h5"), "--csv"]).stdout)))
    assert {row["label"] for row in rows} == {"'=1+1", "'@home"}
    assert {row["axis_level"] for row in rows} == {"discrete", "gaussian"}


def test_a_sweep_that_cannot_fit_is_refused(tmp_path):
    many = {"from": 1, "to": 1000, "count": 1000}
    grid = {"a": {"seed": many}, "b": {"populations.P.size": many}}
    with pytest.raises(stprun.ConfigError, match=r"record: the result needs .* [TP]B"):
        stprun.sweep(feedforward({"duration": "100 s", "sweep": grid}), tmp_path / "r.h5")


def test_a_warning_names_the_worst_point():
    grid = {"rate": {"populations.P.rate": ["500 Hz", "1.5 kHz", "10 Hz", "1 kHz"]}}
    with pytest.warns(stprun.StprunWarning) as caught:
        stprun.sweep(feedforward({"levels": ["mf2"], "sweep": grid}))
    (warning,) = caught
    assert "dt: " in str(warning.message)
    assert str(warning.message).endswith("(at rate = 1.5 kHz)")
