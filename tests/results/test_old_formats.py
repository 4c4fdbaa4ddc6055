"""Results of earlier formats are read without today's config schema, and keep the defaults that they ran with."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from support import LIF, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app

STORED = Path(__file__).parent / "formats"
OLD_FILES = sorted(path.name for path in STORED.glob("1.[01]*.h5"))


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False)


def as_format_1_0(path, changes=None):
    """Strip a result of what format 1.0 lacks, and change keys at the top of its stored config."""
    with h5py.File(path, "r+") as file:
        names = []
        file.visit(names.append)
        for name in names:
            if name.startswith("stprun-") or name.endswith("/member_size"):
                del file[name]
        file.attrs.pop("metadata", None)
        file.attrs["format_version"] = "1.0"
        file.attrs["config"] = yaml.safe_dump(yaml.safe_load(file.attrs["config"]) | (changes or {}), sort_keys=False)
    return path


@pytest.mark.parametrize("name", OLD_FILES)
def test_a_stored_config_that_is_refused_today_breaks_only_result_config(name, tmp_path):
    path = as_format_1_0(shutil.copyfile(STORED / name, tmp_path / name), {"retired_key": 1, "counts": "retired"})
    result, original = stprun.open_result(path), stprun.open_result(STORED / name)
    assert result.rows() == original.rows() != []
    assert result.to_xarray().groups == original.to_xarray().groups
    assert stprun.plot(result).axes
    assert json.loads(show(path, "--json").stdout)["rows"] == result.rows()
    assert show(path).exit_code == 0
    assert yaml.safe_load(show(path, "--config").stdout)["retired_key"] == 1
    with pytest.raises(stprun.ConfigError, match="retired_key"):
        _ = result.config
    assert original.config.levels == tuple(original.metadata.levels)


def test_an_old_config_spells_out_the_defaults_that_it_ran_with():
    clocks = stprun.open_result(STORED / "1.1-arrays-run.h5")
    assert clocks.config.populations["P"].v_init == 0
    shown = yaml.safe_load(show(STORED / "1.0-analysis.h5", "--config").stdout)
    assert (shown["record"]["bin"], shown["warmup"], shown["levels"]) == ("1 ms", "0 s", ["micro", "mf1", "mf2"])
    assert (shown["population_dt"], shown["check"]) == ("1 ms", False)
    np.testing.assert_allclose(stprun.simulate(clocks.config)["micro/P/spike_time"], clocks["micro/P/spike_time"])


def test_an_old_default_follows_the_axis_of_the_value_that_it_stood_for(tmp_path):
    sweep = {"reset": {"populations.P.v_reset": ["0 mV", "5 mV"]}, "step": {"dt": ["1 ms", "0.5 ms"]}}
    changes = {"parameters": {"cell": LIF}, "populations": {"P": "$cell"}, "record": {}, "sweep": sweep}
    path = as_format_1_0(shutil.copyfile(STORED / "1.0.h5", tmp_path / "old.h5"), changes)
    config = stprun.open_result(path).config
    assert (config.populations["P"].v_init, config.record.bin) == (0, 0.001)
    axes = yaml.safe_load(show(path, "--config").stdout)["sweep"]
    assert (axes["reset"]["populations.P.v_init"], axes["step"]["record.bin"]) == (["0 mV", "5 mV"], ["1 ms", "0.5 ms"])


@pytest.mark.parametrize(
    "axis",
    [
        {"parameters.first": [10, 300]},
        {"populations.P.size.values[1]": [10, 300]},
        {"populations.P.size": [50, {"kind": "each", "values": [1, 2]}]},
    ],
    ids=lambda axis: next(iter(axis)),
)
def test_old_and_new_formats_describe_an_experiment_alike(axis, tmp_path):
    pulse = {"kind": "pulse", "start": {"kind": "each", "values": [300, 200], "unit": "ms"}, "duration": "0.1 s"}
    population = {"model": "poisson", "members": 2, "size": {"kind": "each", "values": ["$first", 100]}}
    population["rate"] = [{"kind": "each", "values": ["5 Hz", "50 Hz"]}, pulse | {"amplitude": "5 Hz"}]
    record = {"bin": "10 ms", "psd_window": "100 ms", "events": {"up": {"of": "S.x", "above": 0.5}}}
    record["pairs"] = {"transfer": {"from": "P.A", "to": "S.y"}}
    changes = {"parameters": {"first": 20}, "populations.P": population, "record": record, "levels": ["mf2"]}
    stprun.sweep(feedforward(changes | {"sweep": {"n": axis}}), tmp_path / "r.h5").close()
    with stprun.open_result(tmp_path / "r.h5") as new:
        metadata, table = new.metadata, show(tmp_path / "r.h5").stdout
    assert [(stimulus.start, stimulus.end) for stimulus in metadata.stimuli] == [(0.2, 0.4)]
    assert metadata.populations["P"].sizes == [20, 100]
    assert stprun.open_result(as_format_1_0(tmp_path / "r.h5")).metadata == metadata
    assert show(tmp_path / "r.h5").stdout == table
