import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import GIF, LIF, STP, feedforward

import stprun
from stprun import examples
from stprun.config.load import load_text
from stprun.config.resolve import resolve

CASES = Path(__file__).parent / "cases"
TEXT = """\
duration: 1 s
dt: 0.1 ms
populations:
  E: {model: poisson, size: 1e3, rate: 10 Hz}
connections:
  S:
    source: E
    delay: 0.3 ms
    stp:
      U: 1e-1
      tau_d: 200 ms
      tau_f: 50 ms
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, encoding="utf-8"):
        (tmp_path / "net.yaml").write_bytes(text.encode(encoding))
        return stprun.load_config("net.yaml")

    return load


def problems(load, text):
    with pytest.raises(stprun.ConfigError) as caught:
        load(text)
    return caught.value.problems


def test_numbers_and_times(load):
    config = load(TEXT)
    link = config.connections["S"]
    assert (config.populations["E"].size, link.stp.U, link.stp.U0, config.steps(link.delay)) == (1000, 0.1, 0.1, 3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(load, encoding):
    assert load(TEXT.replace("0.1 ms", "100 µs").replace("\n", "\r\n"), encoding) == load(TEXT)


@pytest.mark.parametrize("name", ["on", "no", "y", "null", "True"])
def test_words_that_yaml_would_convert_stay_names(load, name):
    source = name if name in ("on", "no", "y") else f'"{name}"'
    config = load(TEXT.replace("  E:", f"  {name}:").replace("source: E", f"source: {source}"))
    assert list(config.populations) == [name] == [config.connections["S"].source]
    assert load(config.to_yaml()) == config


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("1e3", "10.5", "net.yaml:4: populations.E.size: 10.5 is not a whole number; use 10 or 11"),
        ("1e3", "true", "net.yaml:4: populations.E.size: expected a number"),
        ("1e3", ".nan", "net.yaml:4: populations.E.size: nan is not a finite number"),
        ("1e3", "1e9", "net.yaml:4: populations.E.size: above the limit of 100,000,000 neurons at micro"),
        ("0.3 ms", "0.25 ms", "net.yaml:8: connections.S.delay: 0.25 ms is not a whole number of steps of 0.1 ms; "
                              "use 0.2 ms or 0.3 ms"),
        ("0.3 ms", "0 ms", "net.yaml:8: connections.S.delay: 0 ms is less than one step"),
        ("200 ms", "200", 'net.yaml:11: connections.S.stp.tau_d: 200 has no unit; write "200 ms"'),
        ("tau_f", "tau_fac", 'net.yaml:12: connections.S.stp: unknown key "tau_fac"; did you mean "tau_f"?'),
        ("source: E", "source: e", 'net.yaml:7: connections.S.source: no population is named "e"; did you mean "E"?'),
        ("10 Hz", "-1 Hz", "net.yaml:4: populations.E.rate: -1 Hz, which is negative"),
        ("  S:", "  E:", 'net.yaml:6: connections.E: a population is named "E" too'),
        ("50 ms", "$tau", "net.yaml:12: connections.S.stp.tau_f: $tau is not a parameter"),
        ("    source", "\tsource", "net.yaml:7: a tab"),
        ("duration", "```yaml\nduration", "net.yaml:1: a backtick"),
    ],
)  # fmt: skip
def test_a_message_has_place_cause_and_way_out(load, right, wrong, expected):
    (message,) = problems(load, TEXT.replace(right, wrong))
    assert message.startswith(expected)


def test_all_errors_come_at_once(load):
    text = TEXT.replace("1e3", "-5").replace("200 ms", "200").replace("1e-1", "2") + "trails: 3\n"
    assert [message.split(":")[1] for message in problems(load, text)] == ["4", "10", "11", "13"]


def test_a_bad_value_is_traced_through_parameters(load):
    text = (
        TEXT.partition("    stp:")[0] + "    stp: $stp\nparameters:\n  tau: 10\n  stp: {U: 1, tau_d: $tau, tau_f: 1 s}"
    )
    (message,) = problems(load, text)
    assert message.startswith("net.yaml:9: connections.S.stp.tau_d (through $tau, from net.yaml:11): 10 has no unit")


def test_a_repeated_key_names_both_lines(load):
    (message,) = problems(load, TEXT + "      tau_d: 100 ms\n")
    assert message.startswith("net.yaml:13:")
    assert "line 11" in message


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a: " + "[" * 5000 + "]" * 5000, "nested more than 32"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)),
            "200,000 values",
        ),
        ("#" * 2_000_001, "larger than the limit of 2.0 MB"),
        (TEXT.replace("1 s", "1e9 s"), "limit of 1e+12 steps"),
    ],
    ids=["nesting", "aliases", "size", "steps"],
)
def test_limits(load, text, limit):
    assert limit in problems(load, text)[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"populations.P": GIF, "counts": "gaussian"}, "gaussian counts don't exist for the gif population P"),
        ({"populations.P.constant_activity": True}, r"size \* rate \* dt is not the whole"),
        ({"connections.S.target": "P", "connections.S.coupling": "1 mV"}, "a poisson population takes no input"),
        ({"record.windows": {"late": ["0.5 s", "2 s"]}}, "ends after the run"),
        ({"record.traces": ["P.y"]}, "there is no trace"),
        ({"populations.Q.size": 3}, '"Q" is not among the populations'),
    ],
)
def test_values_that_conflict(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        feedforward(changes)


def test_defaults_follow_later_changes_even_in_a_stored_config(load):
    changed = load(feedforward().to_yaml()).replace({"connections.S.stp.U": 0.7, "dt": "1 ms"})
    assert (changed.connections["S"].stp.U0, changed.connections["S"].delay, changed.record.bin) == (0.7, 1e-3, 1e-3)


def test_a_config_cannot_part_from_its_text():
    config = feedforward()
    assert not hasattr(config, "model_copy")
    with pytest.raises(AttributeError, match="read-only"):
        config.seed = 7
    with pytest.raises(ValueError, match="frozen"):
        config.populations["P"].size = 7
    with pytest.raises(TypeError, match="read-only"):
        config.connections.pop("S")


def test_a_parameter_may_be_null():
    config = feedforward({"parameters": {"stp": STP}, "connections.S.stp": "$stp"}).replace({"parameters.stp": None})
    assert config.connections["S"].stp is None
    assert load_text(config.to_yaml(), "stored", examples.FOLDER) == config


def test_parameters_and_list_items():
    rate = ["$base", {"kind": "pulse", "start": "0.1 s", "duration": "0.1 s", "amplitude": "$base"}]
    config = feedforward({"parameters": {"base": "5 Hz"}, "populations.P.rate": rate})
    base, pulse = (
        config.replace({"parameters.base": "7 Hz", "populations.P.rate[1].start": "0.3 s"}).populations["P"].rate.terms
    )
    assert (base.value, pulse.amplitude, pulse.start) == (7, 7, 0.3)


@pytest.mark.parametrize("name", examples.names())
def test_examples_load_and_survive_storing(name):
    config = stprun.load_config(examples.path(name))
    assert load_text(config.to_yaml(), "stored", examples.FOLDER.parent) == config == pickle.loads(pickle.dumps(config))


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    name=st.sampled_from(["on", "null", "e5", "true", "NaN", "_"])
    | st.from_regex(r"n_[A-Za-z0-9_]{0,8}", fullmatch=True),
    description=st.text(max_size=40),
    U=st.floats(0, 1, exclude_min=True),
    tau=st.floats(1e-6, 1e6),
    seed=st.integers(0, 2**80),
    steps=st.integers(1, 10**6),
)
def test_round_trip(name, description, U, tau, seed, steps):
    link = {"source": name, "delay": f"{steps * 500} us", "stp": {"U": U, "tau_d": f"{tau!r} ms", "tau_f": "$tau"}}
    changes = {"populations": {name: GIF}, "connections": {"S": link}, "parameters": {"tau": f"{tau!r}s"}}
    config = feedforward(changes | {"description": description, "seed": seed})
    again = load_text(config.to_yaml(), "stored", examples.FOLDER)
    assert again == config
    assert again.to_yaml() == config.to_yaml()


@pytest.mark.parametrize(
    ("block", "written", "meant"),
    [
        ("populations.P", "threshold", "v_th"),
        ("populations.P", "refractory", "t_ref"),
        ("populations.P", "E_L", "e_l"),
        ("populations.P", "N", "size"),
        ("connections.S", "pre", "source"),
        ("connections.S", "post", "target"),
        ("connections.S", "prob", "p"),
    ],
)
def test_other_simulators_names_get_the_right_suggestion(block, written, meant):
    with pytest.raises(stprun.ConfigError) as caught:
        feedforward({"populations.P": GIF, f"{block}.{meant}": None, f"{block}.{written}": 1})
    (message,) = caught.value.problems
    assert f'unknown key "{written}"; did you mean "{meant}"' in message


@pytest.mark.parametrize("path", ["dt", "levels", "populations.P.size", "populations.P.rate", "connections.S.stp.U"])
@pytest.mark.parametrize("shape", [(500,), (2, 2), (200, 200)])
def test_an_array_where_a_number_belongs_gets_one_line(path, shape):
    with pytest.raises(stprun.ConfigError) as caught:
        feedforward({path: np.ones(shape)})
    assert len(caught.value.problems) == 1
    assert len(str(caught.value)) < 300


def test_a_check_between_values_names_the_first_member_that_fails():
    resets = {"kind": "each", "values": [0, 20, 30], "unit": "mV"}
    with pytest.raises(stprun.ConfigError, match=r"P\.v_reset: in member b, not below v_th"):
        feedforward({"populations.P": LIF | {"members": ["a", "b", "c"], "v_reset": resets}})


def test_each_and_a_signal_file_go_together():
    result = stprun.simulate(CASES / "each_with_signal_file.yaml")
    assert result["macro1/E/A_mean"] == pytest.approx([9.3899, 9.3899], abs=1e-4)


def test_a_rate_within_its_bounds_is_not_scanned():
    """A look at each of its 1e11 steps would take hours."""
    with pytest.raises(stprun.ConfigError, match="the result needs"):
        stprun.simulate(CASES / "sine_background_check.yaml")


def test_a_protocol_of_two_thousand_cues_runs():
    cues = [{"kind": "pulse", "start": f"{10 * i} ms", "duration": "5 ms", "amplitude": "40 Hz"} for i in range(2000)]
    result = stprun.simulate(
        feedforward({"populations.P.rate": cues, "duration": "20 s", "levels": ["micro", "macro1"]})
    )
    assert result["macro1/P/A_mean"] == pytest.approx(20)


def test_the_bounds_of_pulses_count_only_those_that_overlap():
    def pulse(start, amplitude, **keys):
        return {"kind": "pulse", "start": f"{start} ms", "duration": "100 ms", "amplitude": f"{amplitude} mV", **keys}

    mu = ["1 mV", pulse(0, 5), pulse(200, 3), pulse(300, 4), pulse(350, 2, only=1), pulse(500, -2), pulse(600, -1)]
    low, high = resolve(feedforward({"populations.P": GIF | {"members": 2, "mu": mu}})).populations[0].signal.bounds()
    assert (low.tolist(), high.tolist()) == ([-1, -1], [6, 7])
