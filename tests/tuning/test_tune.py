"""`stprun tune` and `stprun.tune`, on networks whose answers are known."""

import json
import shutil
import signal

import numpy as np
import pytest
from support import GIF, RATE, assert_agrees, feedforward, public_data
from typer.testing import CliRunner

import stprun
from scripts import tune_cases
from stprun import examples
from stprun.cli import app
from stprun.tuning.evaluation import Evaluator

TEXT = """\
# Mine.
duration: 5 s
warmup: 1 s
dt: 0.5 ms
seed: 1
levels: [mf2, micro]
parameters: {spare: 1}
populations:
  P: {model: poisson, size: 100, rate: 10 Hz}   # the source
connections:
  S: {source: P, stp: {U: 0.2, tau_d: 200 ms, tau_f: 200 ms}}
record: {bin: 10 ms, only: [S], windows: {late: [2 s, 5 s]}}
tune:
  vary:
    populations.P.rate: [1 Hz, 0.1 kHz]
  match:
    P.A_mean: 30 Hz
"""
RATE_RANGE = {"populations.P.rate": ["1 Hz", "100 Hz"]}
UNITS = {"model": "recorded", "file": str(examples.FOLDER / "data" / "spikes.csv")}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.yaml").write_text(TEXT)
    return lambda *arguments: CliRunner().invoke(app, ["tune", "net.yaml", "--jobs", "1", *arguments])


@pytest.fixture
def batches(monkeypatch):
    """The level and the seeds of each batch that runs."""
    seen, original = [], Evaluator.run

    def run(self, config, measures, seeds, *rest):
        seen.append((config.levels[0], set(seeds)))
        return original(self, config, measures, seeds, *rest)

    monkeypatch.setattr(Evaluator, "run", run)
    return seen


def network(vary, match, changes=None, **keys):
    base = {"duration": "5 s", "record.bin": "10 ms", "levels": ["mf2"], "tune": {"vary": vary, "match": match} | keys}
    return feedforward(base | (changes or {}))


def test_the_command(run, tmp_path):
    done = run("--json", "--set", "seed=2")
    assert (done.exit_code, "warning" in done.stderr) == (0, False), done.output
    found = json.loads(done.stdout)
    (rate,), (match,) = found["values"].values(), found["matches"]
    assert (found["reached"], match["name"], match["target"]) == (True, "P.A_mean", 30)
    assert rate == pytest.approx(30, rel=0.03)
    error = (rate / (100 * 5 * 8)) ** 0.5  # of a Poisson count: neurons, seconds and seeds
    assert_agrees([match["value"], match["micro"]], rate, error)
    assert 0.3 < match["sem"] / error < 2  # chi with 7 degrees of freedom, 99.9 %
    tuned = TEXT.replace("10 Hz}", f"{rate:g} Hz}}").replace("seed: 1", "seed: 2")
    assert (tmp_path / "net_tuned.yaml").read_text() == tuned
    assert "exists already" in run().stderr
    assert (tmp_path / "net_tuned.yaml").read_text() == tuned


def test_a_miss_is_told_and_the_best_is_written(run, tmp_path):
    done = run("--set", "tune.match.P.A_mean=200 Hz", "--set", "tune.level=exact", "-o", "net.yaml", "--force")
    assert done.exit_code == 1
    assert "P.A_mean is 100 Hz at exact, 50 % below its target of 200 Hz" in done.stderr
    assert "net.yaml:15: tune.vary.populations.P.rate: it ended on its upper bound, 100 Hz" in done.stderr
    assert done.stdout.splitlines()[-1].split()[-1] == "missed"
    assert "rate: 100 Hz}   # the source" in (tmp_path / "net.yaml").read_text()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tune=null", "there is no `tune` block"),
        ("tune.vary={}", "it has 0 paths"),
        ("tune.vary.populations.P.rat=[1 Hz, 2 Hz]", 'did you mean "rate"?'),
        ("tune.vary.P.rate=[1 Hz, 2 Hz]", "write populations.P.rate"),
        ("tune.vary.dt=[1 ms, 2 ms]", "not the path of a value of the network"),
        ("tune.vary.parameters.spare=[1, 2]", "nothing uses this value"),
        ("tune.vary.connections.S.stp=[0, 1]", "not a single number"),
        ("tune.vary.connections.S.stp.U=[0.1, 2]", "2 is not a probability"),
        ("tune.vary.connections.S.stp.tau_d=[1, 2]", "1 has no unit"),
        ("tune.vary.connections.S.stp.tau_d=[1 mV, 2 mV]", "a time is needed"),
        ("tune.vary.populations.P.rate=[2 Hz, 1 Hz]", "write the lowest value first"),
        ("tune.vary.populations.P.rate=[2, 10 Hz]", "not of one kind"),
        ("tune.match={}", "it is empty"),
        ("tune.match.P.A=3 Hz", 'did you mean "P.A_mean"?'),
        ("tune.match.P.A_mean=3", "3 has no unit"),
        ("tune.match.P.A_mean=-3 Hz", "is negative"),
        ("tune.match.S.u_mean=3 Hz", "has no unit; write a plain number"),
        ("tune.match.S.y_window=3 Hz", "write it like S.y_window[late]"),
        ("tune.match.S.y_window[lat]=3 Hz", 'did you mean "late"?'),
        ("tune.match.P.isi_cv=1", "`level: micro`"),
        ("tune.match.S.y_mean=P.A_mean", "not a statistic of a recorded population"),
        ("tune.tolerance=3 %", "write 0.05 for 5 %"),
        ("tune.level=mf3", "is not known here"),
    ],
)
def test_bad_keys_are_refused_before_anything_runs(setting, message, run, batches, tmp_path):
    done = run("--set", setting)
    assert (done.exit_code, batches) == (2, [])
    assert message in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["net.yaml"]


def test_other_commands_do_not_mind_a_stale_block():
    config = network(RATE_RANGE, {"gone.A_mean": "1 Hz"}, {"duration": "0.1 s"})
    assert stprun.simulate(config).config == config


def test_the_verdict_has_seeds_of_its_own_and_all_follows_from_the_seed(batches):
    config = network(RATE_RANGE, {"S.y_mean": "3 Hz"}, {"levels": ["micro"]})
    one = stprun.tune(config, jobs=1)
    position = [level for level, _ in batches].index("micro")
    for index in (position - 1, position):
        others = set().union(*(seeds for _, seeds in batches[:index] + batches[index + 1 :]))
        assert len(batches[index][1] - others) == 8
    assert stprun.tune(config, jobs=2) == one
    assert stprun.tune(config.replace({"seed": 2})).values != one.values


def test_a_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    config = network(RATE_RANGE, {"P.A_mean": "30 Hz"})
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="inproc", dashboard_address=None) as cluster:
        assert stprun.tune(config, scheduler=cluster) == stprun.tune(config)


def test_a_recording_gives_the_targets_and_a_size_stays_whole(tmp_path):
    shutil.copy(UNITS["file"], tmp_path)
    match = {"P.A_mean": "units.A_mean", "P.A_sd": "units.A_sd"}
    changes = {"duration": "10 s", "populations.units": UNITS | {"file": "spikes.csv"}, "input_folder": tmp_path}
    config = network(RATE_RANGE | {"populations.P.size": [5, 1000]}, match, changes)
    tuned = stprun.tune(config, tmp_path / "elsewhere" / "tuned.yaml")
    times = np.loadtxt(UNITS["file"], delimiter=",", comments=("#", "unit"), usecols=1)
    activity = np.bincount((times * 100 + 1e-9).astype(int), minlength=1000) / (40 * 0.01)
    assert [each["target"] for each in tuned.matches] == pytest.approx([activity.mean(), activity.std()])
    assert tuned.reached
    assert tuned.config.populations["P"].size == pytest.approx(activity.mean() / (activity.var() * 0.01), rel=0.09)
    again = stprun.load_config(tmp_path / "elsewhere" / "tuned.yaml")
    assert again.populations["units"].file.resolve() == tmp_path / "spikes.csv"
    assert again.populations["P"] == tuned.config.populations["P"]


def test_members_windows_and_times_on_the_grid():
    pulse = {"kind": "pulse", "start": "0.5 s", "duration": "0.1 s", "amplitude": "100 Hz", "only": ["a"]}
    changes = {"populations.P.members": ["a", "b"], "record.windows.w": ["0.5 s", "1 s"], "duration": "1 s"}
    changes["populations.P.rate"] = [{"kind": "each", "values": [0.01, 0.01], "unit": "kHz"}, pulse]
    vary = {"populations.P.rate[0].values[1]": ["1 Hz", "100 Hz"], "populations.P.rate[1].duration": ["1 ms", "0.5 s"]}
    tuned = stprun.tune(network(vary, {"P.A_mean[b]": "40 Hz", "P.A_window[a, w]": "60 Hz"}, changes, level="macro2"))
    assert list(tuned.values.values()) == pytest.approx([40, 0.25], rel=0.01)
    assert stprun.simulate(tuned.config.replace({"levels": "macro2"}))["macro2/P/A_mean"] == pytest.approx(
        [10 + 100 * tuned.values["populations.P.rate[1].duration"], tuned.values["populations.P.rate[0].values[1]"]]
    )


def test_other_values_that_fit_are_named():
    config = network(RATE_RANGE | {"connections.S.stp.U": [0.05, 0.9]}, {"S.y_mean": "3 Hz"}, level="exact")
    with pytest.warns(stprun.StprunWarning, match="different values fit equally well, such as") as heard:
        tuned = stprun.tune(config)
    named = str(heard[0].message).partition("such as ")[2].partition(";")[0]
    other = config.replace(dict(each.split(" = ") for each in named.split(", ")) | {"levels": "exact"})
    assert stprun.simulate(other)["exact/S/y_mean"] == pytest.approx(3, rel=0.015)
    assert other.connections["S"].stp != tuned.config.connections["S"].stp


def test_corrections_aim_at_micro():
    """The mean field doesn't see that these units burst, and so gets their release wrong."""
    changes = {"duration": "10 s", "populations.P": UNITS, "levels": ["micro"]}
    config = network({"connections.S.stp.U": [0.01, 0.9]}, {"S.y_mean": "0.5 Hz"}, changes, level="mf2")
    with pytest.warns(stprun.StprunWarning, match=r"at micro, 1\d.* % above its target .* set tune.corrections"):
        assert stprun.tune(config).reached
    tuned = stprun.tune(config.replace({"tune.corrections": 3}))
    assert tuned.reached
    assert stprun.simulate(tuned.config)["micro/S/y_mean"] == pytest.approx(0.5, rel=0.03)
    assert not stprun.tune(config.replace({"tune.corrections": 1, "tune.tolerance": 0.01})).reached


RUNAWAY = {"populations.P": RATE, "connections.S": {"source": "P", "target": "P", "coupling": "30 mV"}}


@pytest.mark.parametrize("level", ["mf2", "linear"])
def test_a_candidate_that_diverges_is_only_bad(level):
    """r = 10 Hz exp(0.5 J tau_m r) has no solution above J = 7.4 mV, and 15 Hz at J = 5.406 mV."""
    changes = RUNAWAY | {"populations.P.size": 10**5, "warmup": "0.2 s", "duration": "0.5 s"}
    config = network({"connections.S.coupling": ["0 mV", "40 mV"]}, {"P.A_mean": "15 Hz"}, changes, level=level)
    tuned = stprun.tune(config)
    assert tuned.reached
    assert tuned.values["connections.S.coupling"] == pytest.approx(np.log(1.5) / (0.5 * 0.01 * 15), rel=0.05)


def test_a_level_that_can_run_no_candidate_is_refused():
    config = network({"connections.S.coupling": ["1 mV", "4 mV"]}, {"P.A_mean": "15 Hz"}, RUNAWAY, level="exact")
    with pytest.raises(stprun.ConfigError, match="exact"):
        stprun.tune(config)


def test_where_all_diverge_it_says_so():
    config = network({"connections.S.coupling": ["30 mV", "40 mV"]}, {"P.A_mean": "15 Hz"}, RUNAWAY, runs=20)
    with pytest.warns(stprun.StprunWarning):
        tuned = stprun.tune(config)
    assert (tuned.reached, tuned.matches[0]["value"]) == (False, None)
    assert tuned.misses[0].startswith("P.A_mean has no value at mf2 (mf2: ")


def test_values_that_are_wrong_only_together_are_a_bad_candidate():
    config = feedforward({"populations.P.rate": ["10 Hz", "0 Hz"], "levels": ["mf2"], "tune": None})
    vary = {"populations.P.rate[0]": ["1 Hz", "20 Hz"], "populations.P.rate[1]": ["-9 Hz", "9 Hz"]}
    with pytest.warns(stprun.StprunWarning, match="fit equally well"):
        tuned = stprun.tune(config.replace({"tune": {"vary": vary, "match": {"P.A_mean": "0.5 Hz"}, "level": "exact"}}))
    assert sum(tuned.values.values()) == pytest.approx(0.5, rel=0.03)


def test_ctrl_c_keeps_the_best_so_far(tmp_path, monkeypatch):
    calls, original = [], Evaluator.run

    def run(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(Evaluator, "run", run)
    with pytest.raises(KeyboardInterrupt) as caught:
        stprun.tune(network(RATE_RANGE, {"P.A_mean": "30 Hz"}), tmp_path / "best.yaml")
    best = caught.value.result
    assert not best.reached
    assert 20 < best.values["populations.P.rate"] < 45
    assert stprun.load_config(tmp_path / "best.yaml") == best.config
    assert [each.name for each in tmp_path.iterdir()] == ["best.yaml"]


@pytest.mark.parametrize(
    ("population", "level"),
    [(RATE | {"size": 10**4}, "mf2"), (GIF | {"size": 10**5}, "mf2_age"), (GIF | {"size": 10}, "micro")],
)
@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
def test_the_default_level_is_the_cheaper_one(population, level):
    changes = {"populations.P": population, "duration": "0.1 s"}
    config = network({"populations.P.mu": ["0 mV", "20 mV"]}, {"P.A_mean": "15 Hz"}, changes, runs=1)
    assert stprun.tune(config).level == level


def test_a_statistic_of_single_neurons_is_searched_at_micro():
    changes = {"populations.P": GIF | {"size": 500}, "record.spike_statistics": True}
    tuned = stprun.tune(network({"populations.P.delta_u": ["0.5 mV", "8 mV"]}, {"P.isi_cv": 0.5}, changes))
    assert (tuned.level, tuned.reached) == ("micro", True)


def test_a_recordings_own_error_counts():
    """The range ends 1.7 of the recording's standard errors below its rate, which is far beyond the tolerance."""
    changes = {"duration": "10 s", "populations.units": UNITS, "populations.P.size": 10**5}
    recorded = stprun.simulate(feedforward(changes | {"levels": "mf2", "record.bin": "10 ms"}))
    rate, error = recorded["mf2/units/A_mean"], recorded["mf2/units/A_sem"]

    def tuned_up_to(highest):
        vary = {"populations.P.rate": ["0.1 Hz", f"{highest} Hz"]}
        with pytest.warns(stprun.StprunWarning):
            return stprun.tune(network(vary, {"P.A_mean": "units.A_mean"}, changes, tolerance=0.01))

    near = tuned_up_to(rate - 1.7 * error)
    assert (near.reached, near.matches[0]["target_sem"]) == (True, pytest.approx(error))
    assert "the recording's standard error" in str(near.notes)
    assert near.runs < 50
    assert not tuned_up_to(rate - 4 * error).reached


@pytest.mark.parametrize("match", [{"bursts.rate": "1 Hz"}, {"bursts.duration_mean": "50 ms"}], ids=str)
@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
def test_it_says_which_statistic_is_missing_and_why(match):
    changes = {"record.events.bursts": {"of": "P.A", "above": "500 Hz"}, "duration": "1 s"}
    (miss,) = stprun.tune(network(RATE_RANGE, match | {"P.A_mean": "10 Hz"}, changes, runs=50)).misses
    assert miss.startswith(*match)
    assert "no bursts in any candidate" in miss


def test_all_candidates_share_the_warm_up_of_the_slowest():
    vary = {"connections.S.stp.tau_d": ["50 ms", "2 s"]}
    tuned = stprun.tune(network(vary, {"S.x_mean": 0.5}, level="macro1"))
    assert tuned.values["connections.S.stp.tau_d"] < 0.5
    assert tuned.config.warmup == 10
    assert stprun.simulate(tuned.config.replace({"levels": "macro1"}))["macro1/S/x_mean"] == tuned.matches[0]["value"]


ADEX = {"model": "adex", "size": 200, "c_m": "200 pF", "g_l": "10 nS", "e_l": "-65 mV", "v_th": "-50 mV"}
ADEX |= {"delta_t": "0 mV", "v_reset": "-65 mV", "t_ref": "5 ms", "current": "0.05 nA"}


@pytest.mark.parametrize(
    ("key", "ends", "expected"),
    [("current", ["0 pA", "0.14 nA"], 100), ("g_l", ["4 nS", "0.02 uS"], 5)],
)
def test_physical_units_and_a_mean_potential(key, ends, expected):
    """Below threshold V settles at e_l + current / g_l."""
    changes = {"populations.P": ADEX, "duration": "0.1 s", "warmup": "0.5 s", "levels": ["micro"]}
    tuned = stprun.tune(network({f"populations.P.{key}": ends}, {"P.V_mean": "-55 mV"}, changes, tolerance=0.001))
    assert (tuned.level, tuned.reached) == ("micro", True)
    assert tuned.values[f"populations.P.{key}"] == pytest.approx(expected, rel=0.01)


def test_rate_units_have_no_units():
    """With a linear transfer, r = input / (1 - coupling)."""
    units = {"model": "rate", "tau": "10 ms", "input": 2, "transfer": {"kind": "power", "r0": "1 Hz", "exponent": 1}}
    changes = {"populations.P": units, "connections.S": {"source": "P", "target": "P", "coupling": 0.1}, "levels": None}
    tuned = stprun.tune(network({"connections.S.coupling": [0, 0.9]}, {"P.A_mean": "5 Hz"}, changes))
    assert (tuned.level, tuned.reached) == ("macro1", True)
    assert tuned.values["connections.S.coupling"] == pytest.approx(0.6, abs=0.01)


def test_the_share_of_a_choice_is_a_target():
    rates = {"kind": "each", "values": [10, 20], "unit": "Hz"}
    changes = {"populations.P.members": ["a", "b"], "populations.P.rate": rates, "duration": "0.5 s", "trials": 400}
    changes["record.choices.decision"] = {"of": "P.A", "above": "25 Hz"}
    vary = {"populations.P.rate.values[0]": ["5 Hz", "30 Hz"]}
    tuned = stprun.tune(network(vary, {"decision.share[a]": 0.5}, changes))
    assert tuned.reached
    assert tuned.values["populations.P.rate.values[0]"] == pytest.approx(20, rel=0.03)  # by symmetry


@pytest.mark.validation
def test_the_drives_of_an_ei_network_are_recovered():
    config, passes = tune_cases.drives()
    assert passes(tuned := stprun.tune(config)), tuned
    assert (tuned.reached, tuned.notes) == (True, [])


@pytest.mark.validation
def test_one_population_bursts_like_a_culture():
    config, passes = tune_cases.culture(public_data(tune_cases.CULTURE.name))
    with pytest.warns(stprun.StprunWarning, match="fit equally well"):
        assert passes(tuned := stprun.tune(config)), tuned
    assert tuned.reached
