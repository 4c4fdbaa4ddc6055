"""Sweeps whose points are resolved many at a time: axes from arrays, and what must not depend on that."""

import numpy as np
import pytest
from support import GIF, LIF, RATE, STP, assert_same, example, feedforward
from typer.testing import CliRunner

import stprun
from stprun import examples, units
from stprun.cli import app
from stprun.config import stacks
from stprun.config.inputs import Inputs
from stprun.config.load import axes_of, point, source_of
from stprun.config.resolve import resolve_defaults
from stprun.keys.paths import format_path, leaves
from stprun.network import tree
from stprun.run.plans import plans_of, plans_of_stack

QUIET = pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
LOGNORMAL_DELAY = {"kind": "lognormal", "mean": "4 ms", "sd": "2 ms"}
NORMAL_THRESHOLD = {"kind": "normal", "mean": "15 mV", "sd": "2 mV"}
BRIEF = {"duration": "20 ms", "warmup": "0 s", "levels": ["mf2"], "record.traces": False}


def samples(count):
    rng = np.random.default_rng(1)
    return {
        "connections.S.stp.tau_d": {"values": rng.uniform(50, 900, count), "unit": "ms"},
        "connections.S.stp.U": {"values": rng.uniform(0.1, 0.9, count)},
        "populations.P.rate": {"values": rng.integers(1, 80, count), "unit": "Hz"},
        "seed": rng.integers(2**63, size=count),
    }


def sample_as_written(axis, position):
    written = {}
    for path, entry in axis.items():
        entry = entry if isinstance(entry, dict) else {"values": entry}
        value = entry["values"].item(position)
        written[path] = f"{value} {entry['unit']}" if "unit" in entry else value
    return written


def assert_point_equals_its_run(result, index, changes):
    alone = stprun.simulate(result.config.replace({"sweep": None} | changes))
    for name in (name for name in alone if "/" in name and "check" not in name):
        np.testing.assert_array_equal(result.read(name, index), alone[name], err_msg=f"{name} at {index}")


@pytest.mark.parametrize("count", [30, 3000])
def test_samples_from_arrays_equal_their_own_runs(count, monkeypatch):
    monkeypatch.setattr(stacks, "STACK_VALUES", 5 * count)
    monkeypatch.setattr("stprun.run.points.MAX_KEPT_VALUES", 1000)
    axis = samples(count)
    result = stprun.sweep(feedforward(BRIEF | {"trials": 3, "sweep": {"sample": axis}}))
    assert result.spec("sample").units == "s"
    np.testing.assert_allclose(result["sample"], axis["connections.S.stp.tau_d"]["values"] / 1000, rtol=1e-15)
    np.testing.assert_array_equal(result["seed"], axis["seed"])
    for position in range(1, count, count // 6):
        assert_point_equals_its_run(result, position, sample_as_written(axis, position))


def test_seeds_of_64_bits_keep_them_all(monkeypatch):
    monkeypatch.setattr("stprun.config.document.MOST_WRITTEN", 100)  # so that 20 seeds count as a large array
    seeds = np.random.SeedSequence(1).generate_state(20, np.uint64)
    result = stprun.sweep(feedforward(BRIEF | {"duration": "1 s", "sweep": {"sample": {"seed": seeds}}}))
    assert_point_equals_its_run(result, seeds.argmax(), {"seed": int(seeds.max())})


def test_more_samples_than_a_text_holds_are_stored_and_resumed(tmp_path):
    axis, path = samples(60_000), tmp_path / "r.h5"
    config = feedforward(BRIEF | {"duration": "2 ms", "record.only": ["S.y"], "sweep": {"sample": axis}})
    with stprun.sweep(config, path) as result:
        assert result.complete and len(result.attrs["config"]) < 2000
        assert_point_equals_its_run(result, 59_999, sample_as_written(axis, 59_999))
    (tmp_path / "again.yaml").write_text(CliRunner().invoke(app, ["show", str(path), "--config"]).stdout)
    assert axes_of(stprun.load_config(tmp_path / "again.yaml")) == axes_of(config)
    stprun.sweep(config, path).close()
    axis["connections.S.stp.U"]["values"][41_000] = 0.5
    with pytest.raises(stprun.ConfigError, match=r"stp\.U\[41000\] was .* now 0\.5"):
        stprun.sweep(config.replace({"sweep.sample": axis}), path)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("connections.S.stp.tau_d", -1.0, "-1 ms is negative"),
        ("connections.S.stp.tau_d", np.nan, "nan ms"),
        ("connections.S.stp.tau_d", 1e-40, "out of range"),
        ("connections.S.stp.U", 1.5, "not a probability"),
        ("connections.S.stp.U", 0.0, "nothing is ever released"),
        ("populations.P.rate", 10**6, "too high for the time step"),
        ("populations.P.size", 50.5, "not a whole number"),
        ("populations.P.size", 10**9, "limit"),
        ("connections.S.delay", 1.2, "not a whole number of steps"),
    ],
)
def test_an_error_names_the_first_bad_sample(path, value, message):
    axis = {"seed": np.arange(2000)} | {key: entry for key, entry in samples(2000).items() if key != "seed"}
    axis["populations.P.size"] = {"values": np.arange(2000.0) + 2}
    axis["connections.S.delay"] = {"values": np.arange(2000.0) % 3 + 1, "unit": "ms"}
    axis[path]["values"][[1234, 1700]] = value
    with pytest.raises(stprun.ConfigError, match=message) as caught:
        stprun.sweep(feedforward({"levels": ["micro"], "sweep": {"sample": axis}}))
    (problem,) = caught.value.problems
    assert path.rpartition(".")[0] in problem and problem.endswith("(at sample[1234] = 1234)")


def test_the_first_bad_point_is_named_when_most_are_bad():
    grid = {"U": {"connections.S.stp.U": [0.5, *np.linspace(2, 3, 500)]}, "n": {"trials": [1, 0]}}
    with pytest.raises(stprun.ConfigError) as caught:
        stprun.sweep(feedforward({"sweep": grid}))
    assert caught.value.problems[0].endswith("(at U[0] = 0.5, n = 0)")
    assert "there may be more" in caught.value.problems[-1]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"values": [1, 2], "unit": "hz"}, "unknown unit"),
        ({"values": [1, 2], "units": "Hz"}, '"unit"'),
        ({"values": [1, 2], "unit": "mV"}, "a rate is needed"),
        ({"values": [1, 2]}, "has no unit"),
        ({"values": [], "unit": "Hz"}, "expected values"),
        ({"value": [1, 2], "unit": "Hz"}, '"values"'),
    ],
)
def test_bad_lists_of_values(entry, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.sweep(feedforward({"sweep": {"x": {"populations.P.rate": entry}}}))


def test_a_bare_array_is_told_how_to_get_a_unit():
    with pytest.raises(stprun.ConfigError) as caught:
        stprun.sweep(feedforward({"sweep": {"x": {"populations.P.rate": np.linspace(1, 2, 5000)}}}))
    first, way_out = caught.value.problems
    assert "populations.P.rate" in first and '"unit"' in way_out


def test_a_repeated_value_is_named_with_its_position():
    axis = {"connections.S.stp.tau_d": ["1 s", "1 s"], "connections.S.stp.U": [0.5, 2]}
    with pytest.raises(stprun.ConfigError, match=r"at sample\[1\] = 1 s"):
        stprun.sweep(feedforward({"sweep": {"sample": axis}}))


def test_the_defaults_suit_a_point_that_is_extreme_only_in_combination():
    """The membrane's time constant is c_m / g_l. Neither is at its extreme in the slowest sample."""
    c_m, g_l = np.linspace(100, 900, 200), np.linspace(10, 90, 200)
    g_l[103] = 10.3
    neurons = {key: LIF[key] for key in LIF if key not in ("tau_m", "mu")} | {
        "c_m": "1 pF",
        "g_l": "1 nS",
        "e_l": "0 mV",
    }
    axis = {"populations.P.c_m": {"values": c_m, "unit": "pF"}, "populations.P.g_l": {"values": g_l, "unit": "nS"}}
    config = feedforward({"populations.P": neurons, "connections": None, "sweep": {"sample": axis}})
    resolved, _ = resolve_defaults(config, Inputs(), stacks.Grid(config, axes_of(config), Inputs()).cases)
    assert resolved.warmup == pytest.approx(5e-3 * c_m[103] / g_l[103], abs=1e-3)


@pytest.mark.parametrize(
    ("path", "odd", "keyword"),
    [
        ("populations.P.tau_m", 9000, "check its unit"),
        ("populations.P.mu[1].start", 500, "after the end"),
        ("connections.S.delay", 400, "longer than the run"),
    ],
)
def test_a_single_sample_gets_its_warning(path, odd, keyword):
    pulse = {"kind": "pulse", "start": "1 ms", "duration": "1 ms", "amplitude": "1 mV"}
    network = {"populations.P": RATE | {"mu": ["0 mV", pulse]}, "connections.S.coupling": "-1 mV"}
    values = np.where(np.arange(300) == 171, odd, np.arange(300) % 7 + 2)
    axis = {"seed": np.arange(300), path: {"values": values, "unit": "ms"}}
    with pytest.warns(stprun.StprunWarning, match=keyword) as caught:
        stprun.sweep(feedforward(BRIEF | network | {"connections.S.target": "P", "sweep": {"sample": axis}}))
    assert len(caught) == 1


@QUIET
def test_an_axis_that_removes_the_warmup_gives_each_point_its_own():
    taus = ["100 ms", "300 ms"]
    grid = {"start": {"warmup": [None, "0 s"]}, "tau": {"connections.S.stp.tau_d": taus}}
    result = stprun.sweep(feedforward(BRIEF | {"sweep": grid}))
    assert_point_equals_its_run(result, (0, 1), {"warmup": None, "connections.S.stp.tau_d": taus[1]})


@QUIET
def test_pulses_at_other_times_in_other_points_change_no_bit():
    pulse = {"kind": "pulse", "start": "1 ms", "duration": "5 ms", "amplitude": "1.3 mV"}
    changes = {"populations.P": GIF | {"mu": ["17.3 mV", pulse]}, "dt": "0.1 ms", "population_dt": "0.7 ms"}
    changes |= {"duration": "0.7 s", "levels": ["macro1"], "check": False}
    starts = ["3 ms", "300 ms", "600 ms"]
    result = stprun.sweep(feedforward(BRIEF | changes | {"sweep": {"s": {"populations.P.mu[1].start": starts}}}))
    assert_point_equals_its_run(result, 0, {"populations.P.mu[1].start": starts[0]})


@QUIET
@pytest.mark.parametrize(
    ("changes", "path", "values"),
    [
        ({"connections.S.delay": LOGNORMAL_DELAY}, "connections.S.delay.sd", ["1 ms", "2 ms", "3 ms"]),
        ({"populations.P.v_th": NORMAL_THRESHOLD}, "populations.P.v_th.sd", ["2 mV", "2.1 mV", "2.2 mV"]),
    ],
)
def test_distributions_in_other_points_change_no_bit(changes, path, values):
    recurrent = {"populations.P": GIF, "connections.S.target": "P", "connections.S.coupling": "-8 mV"}
    timing = {"duration": "60 ms", "dt": "0.25 ms", "population_dt": "1 ms", "record.traces": True}
    config = feedforward(BRIEF | recurrent | timing | {"levels": ["mf2_age", "macro1"], "check": False})
    result = stprun.sweep(config.replace(changes | {"sweep": {"varied": {path: values}}}))
    for position, value in enumerate(values):
        assert_point_equals_its_run(result, position, {path: value})


ARRAYS = {
    "duration": "1 s",
    "dt": "0.5 ms",
    "levels": ["micro", "mf2_age"],
    "parameters": {"n": 3, "J": "2 mV"},
    "populations": {
        "A": RATE | {"members": "$n", "size": {"kind": "each", "values": [10, "$n", 30]}},
        "B": LIF
        | {
            "members": 2,
            "tau_m": {"kind": "each", "values": [10, 20], "unit": "ms"},
            "mu": ["$J", {"kind": "ramp", "times": ["2 ms", "8 ms"], "values": ["1 mV", "3 mV"], "only": 1}],
            "v_th": {"kind": "normal", "mean": "15 mV", "sd": "1 mV"},
        },
    },
    "connections": {
        "AA": {"source": "A", "target": "A", "coupling": {"kind": "ring", "mean": "$J", "amplitude": "1 mV"}},
        "AB": {
            "source": "A",
            "target": "B",
            "weight": {"kind": "matrix", "values": [[1, 2], [3, 4], [5, 0]], "unit": "mV", "rows": "sources"},
            "p": {"kind": "matrix", "values": [[0.5, 0.5, 1], [0.2, 0.4, 0.5]]},
            "stp": STP,
        },
        "BB": {
            "source": "B",
            "target": "B",
            "coupling": {"kind": "clusters", "same": "1 mV", "other": "-1 mV"},
            "in_degree": 20,
            "delay": "2 ms",
        },
    },
}


def variations(written):
    """Return a value, and twice, three and no times that value."""
    number, unit = str(written).partition(" ")[::2] if units.quantity(str(written)) else (written, "")
    scaled = [factor * float(number) for factor in (1, 2, 3, 0)]
    return [f"{value:.12g} {unit}" for value in scaled] if unit else scaled


def is_valid(config, changes):
    try:
        plans_of(config.replace(changes), Inputs())
    except stprun.ConfigError:
        return False
    return True


def assert_stacks_equal_their_points(config):
    config, _ = resolve_defaults(config.replace({"sweep": None, "tune": None, "seed": 1}), Inputs())
    n_stacked = 0
    for path, written in leaves(source_of(config).document):
        is_number = type(written) in (int, float) or units.quantity(str(written))
        if path[0] not in ("populations", "connections", "parameters") or not is_number:
            continue
        values = [value for value in variations(written) if is_valid(config, {format_path(path): value})]
        swept = config.replace({"sweep": {"varied": {format_path(path): values}}})
        for plans in stacks.Grid(swept, axes_of(swept), Inputs()).map(plans_of_stack):
            for plan in plans:
                n_stacked += len(plan.points) > 1
                for position, index in enumerate(plan.points.tolist()):
                    alone = plans_of(point(swept, index), Inputs())[config.levels.index(plan.level.name)]
                    assert tree.content(plan.network.take([position])) == tree.content(alone.network), path
                    assert (plan.shape, plan.trials_per_part) == (alone.shape, alone.trials_per_part), path
                    assert plan.seconds[position] == pytest.approx(alone.seconds[0], rel=1e-12), path
    assert n_stacked


def test_a_stack_has_the_network_and_the_plan_of_each_point():
    assert_stacks_equal_their_points(stprun.load_config(ARRAYS))


@pytest.mark.validation
@pytest.mark.parametrize("name", [name for name in examples.names() if not name.startswith(("recorded", "micro"))])
def test_so_it_has_for_every_number_of_every_example(name):
    assert_stacks_equal_their_points(example(name))


def test_an_axis_of_blocks_equals_the_axis_of_their_numbers():
    U, taus = [0.1, 0.2, 0.3, 0.4, 0.5], ["1 s", "0 s", "2 s", "3 s", "50 ms"]
    blocks = [{"U": one, "tau_d": tau, "tau_f": "$tau"} for one, tau in zip(U, taus, strict=True)]
    config = feedforward(BRIEF | {"parameters": {"tau": "200 ms"}, "levels": ["macro1"]})
    by_block = stprun.sweep(config.replace({"sweep.s": {"connections.S.stp": blocks}}))
    by_number = stprun.sweep(config.replace({"sweep.s": {"connections.S.stp.U": U, "connections.S.stp.tau_d": taus}}))
    assert by_block["macro1/S/y_mean"].tolist() == by_number["macro1/S/y_mean"].tolist()


def test_points_that_alternate_in_structure_reach_their_places_in_a_file(tmp_path):
    grid = {"sample": samples(300), "counts": {"counts": ["discrete", "gaussian"]}}
    config = feedforward(BRIEF | {"record.traces": True, "sweep": grid})
    with stprun.sweep(config, tmp_path / "r.h5", jobs=3) as stored:
        assert_same(stored, stprun.sweep(config, jobs=1))
    assert "are intact" in CliRunner().invoke(app, ["show", str(tmp_path / "r.h5"), "--check"]).stdout
