"""A result depends on the config and the seed alone."""

import numpy as np
import pytest
import yaml
from support import GIF, RATE, SIMULATED, STP, assert_same, command, feedforward

import stprun
from stprun.engine import batch, outputs
from stprun.run import plans


def mixed(changes=None):
    sine = {"kind": "sine", "mean": "20 Hz", "amplitude": "15 Hz", "frequency": "3 Hz"}
    base = {
        "populations.P.rate": sine,
        "populations.G": GIF | {"adaptation": [{"jump": "2 mV", "tau": "100 ms"}]},
        "populations.R": RATE,
        "connections.PG": {"source": "P", "target": "G", "coupling": "20 mV", "p": 0.3, "stp": STP},
        "connections.GR": {"source": "G", "target": "R", "coupling": "10 mV", "delay": "3 ms", "stp": STP},
        "record": {"bin": "2 ms", "neurons": 3, "trial_average": True, "windows": {"late": ["0.5 s", "1 s"]}},
    }
    return feedforward(base | {"levels": SIMULATED, "trials": 3, "warmup": "0.1 s"}).replace(changes or {})


def test_chunks_and_threads_change_nothing(monkeypatch):
    whole = stprun.simulate(mixed({"trials": 35}), jobs=1)
    monkeypatch.setattr(batch, "CALL_SECONDS", 2e-4)
    monkeypatch.setattr(outputs, "SPIKE_BUFFER", 5)
    assert_same(stprun.simulate(mixed({"trials": 35}), jobs=3), whole)


def test_the_size_of_output_blocks_changes_only_the_rounding_of_sums(monkeypatch):
    config = mixed({"record.psd_window": "0.1 s"})
    whole = stprun.simulate(config)
    monkeypatch.setattr(plans, "BLOCK_VALUES", 1)
    for name, values in stprun.simulate(config).items():
        if name.endswith(("_mean", "_sem", "_var", "_psd", "_window")):
            np.testing.assert_allclose(values, whole[name], rtol=1e-9, atol=1e-18, err_msg=name)
        else:
            np.testing.assert_array_equal(values, whole[name], err_msg=name)


def test_seeds():
    assert_same(stprun.simulate(mixed({"seed": 0})), stprun.simulate(mixed({"seed": 0})))
    one, other = (stprun.simulate(mixed({"seed": None})) for _ in range(2))
    assert one.attrs["seed"] == str(one.config.seed) != other.attrs["seed"]
    assert not np.array_equal(one["micro/P/A"], other["micro/P/A"])
    assert_same(stprun.simulate(one.config), one)
    assert len({row.tobytes() for row in one["mf2/G/A"]}) == 3
    assert stprun.simulate(feedforward({"seed": 2**100})).attrs["seed"] == str(2**100)


def test_more_trials_and_other_levels_keep_what_was_there():
    few, many = stprun.simulate(mixed({"levels": ["mf2", "micro"]})), stprun.simulate(mixed({"trials": 5}))
    for name in ("micro/G/A", "micro/GR/neuron_x", "mf2/GR/y", "mf2/R/A_window"):
        np.testing.assert_array_equal(few[name], many[name][:3])


def test_the_order_in_the_config_changes_nothing():
    config = mixed()
    backwards = stprun.load_config(
        {
            key: dict(reversed(value.items())) if isinstance(value, dict) else value
            for key, value in as_dict(config).items()
        }
    )
    assert list(backwards.populations) == ["R", "G", "P"]
    assert_same(stprun.simulate(backwards), stprun.simulate(config))


def as_dict(config):
    return yaml.safe_load(config.to_yaml())


def test_a_source_fires_the_same_counts_at_every_finite_level():
    result = stprun.simulate(mixed())
    for level in ("mf1", "mf2", "mf2_age"):
        np.testing.assert_array_equal(result[f"{level}/P/A"], result["micro/P/A"])


def test_the_warm_up_holds_a_signal_at_its_first_value():
    steps = {"kind": "steps", "times": ["0 s", "0.5 s"], "values": ["10 Hz", "30 Hz"]}
    later = steps | {"times": ["0 s", "1 s"]}
    warmed = stprun.simulate(feedforward({"populations.P.rate": steps, "warmup": "0.5 s"}))
    whole = stprun.simulate(feedforward({"populations.P.rate": later, "warmup": "0 s", "duration": "1.5 s"}))
    for name in ("micro/S/y", "mf2/S/x"):
        np.testing.assert_array_equal(warmed[name], whole[name][:, 1000:])


def test_the_kernels_are_valid_python(tmp_path):
    config = mixed({"trials": 2, "duration": "40 ms", "warmup": "0 s", "record.windows": None})
    (tmp_path / "c.yaml").write_text(config.to_yaml())
    done = command("simulate", "c.yaml", "-o", "r.h5", cwd=tmp_path, env={"NUMBA_DISABLE_JIT": "1"})
    assert done.returncode == 0, done.stderr
    interpreted = stprun.open_result(tmp_path / "r.h5")
    for name, values in stprun.simulate(config).items():
        assert interpreted[name] == pytest.approx(values, rel=1e-5, abs=1e-7), name
