"""`record.choices`, against a plain count on the traces, and against a race whose outcome is known."""

import csv
import json

import numpy as np
import pytest
from scipy import stats
from support import assert_agrees, feedforward
from typer.testing import CliRunner

import stprun
from stprun.cli import app
from stprun.run import plans

SIZE, BIN, ABOVE = 20, 0.05, 14  # so that a bin decides with more than 14 spikes


def race(changes=None):
    """Two Poisson populations, whose counts in each bin are independent."""
    rate = {"kind": "each", "values": ["11 Hz", "10 Hz"]}
    population = {"model": "poisson", "members": ["A", "B"], "size": SIZE, "rate": rate}
    choice = {"of": "P.A", "above": f"{ABOVE} Hz", "after": "100 ms"}
    record = {"bin": "50 ms", "choices": {"decision": choice}}
    base = {"populations.P": population, "connections": {}, "dt": "5 ms", "duration": "500 ms", "trials": 50}
    return feedforward(base | {"levels": ["micro", "mf2"], "record": record}).replace(changes or {})


def win_chance(rate, rival):
    """Return the chance that one bin decides for a population."""
    counts = np.arange(ABOVE + 1, 100)
    return stats.poisson.pmf(counts, rate * SIZE * BIN) @ stats.poisson.cdf(counts - 1, rival * SIZE * BIN)


def test_they_equal_a_count_on_the_traces(monkeypatch):
    monkeypatch.setattr(plans.Plan, "block_bins", 3)
    result = stprun.simulate(race({"trials": 200}))
    choices, latencies = np.full(200, -1), np.full(200, np.nan)
    for trial, counts in enumerate(np.rint(result["mf2/P/A"][:, :, 2:])):
        deciding = np.flatnonzero((counts.max(axis=0) > ABOVE) & (counts[0] != counts[1]))
        if len(deciding):
            choices[trial], latencies[trial] = counts[:, deciding[0]].argmax(), (deciding[0] + 1) * BIN
    assert set(choices) == {-1, 0, 1}
    np.testing.assert_array_equal(result["mf2/decision/choice"], choices)
    np.testing.assert_allclose(result["mf2/decision/latency"], latencies)
    assert result["mf2/decision/undecided"] == np.mean(choices < 0)
    for option in (0, 1):
        chosen = latencies[choices == option]
        expected = len(chosen) / np.sum(choices >= 0), chosen.mean(), stats.sem(chosen)
        found = [result[f"mf2/decision/{name}"][option] for name in ("share", "latency_mean", "latency_mean_sem")]
        assert found == pytest.approx(expected)


def test_a_sweep_gives_the_psychometric_curve_with_honest_errors():
    """At equal rates the share is one half, although the two counts are often equal."""
    rates = [10, 11, 13]
    axes = {"stimulus": {"populations.P.rate.values[0]": [f"{rate} Hz" for rate in rates]}}
    changes = {"levels": ["mf2"], "trials": 100, "sweep": axes | {"repeat": {"seed": list(range(200))}}}
    result = stprun.sweep(race(changes | {"record.only": ["decision"]}))
    wins, losses = np.array([[win_chance(rate, 10), win_chance(10, rate)] for rate in rates]).T
    shares, undecided = result["mf2/decision/share"][..., 0], result["mf2/decision/undecided"]
    assert_agrees(shares.mean(axis=1), wins / (wins + losses), stats.sem(shares, axis=1))
    assert_agrees(undecided.mean(axis=1), (1 - wins - losses) ** 8, stats.sem(undecided, axis=1), scale=1)
    claimed = np.sqrt(np.mean(result["mf2/decision/share_sem"][..., 0] ** 2, axis=1))
    assert_agrees(claimed / shares.std(axis=1, ddof=1), 1, 1 / np.sqrt(2 * 199), precision=0.06)


def test_a_share_of_one_has_an_error_unless_there_is_no_noise():
    result = stprun.simulate(race({"populations.P.rate.values": ["90 Hz", "0 Hz"], "levels": ["mf2", "macro1"]}))
    for level in ("mf2", "macro1"):
        assert result[f"{level}/decision/choice"].tolist() == [0] * 50
        np.testing.assert_allclose(result[f"{level}/decision/latency_mean"], [BIN, np.nan])
    assert result["mf2/decision/share_sem"][0] > 0.005
    assert result["macro1/decision/share_sem"].tolist() == [0, 0]


def test_a_list_names_members_and_whole_populations():
    by_array = stprun.simulate(race())
    by_list = stprun.simulate(race({"record.choices.decision.of": ["P.A[B]", "P.A[0]"]}))
    assert by_list["decision_option"].tolist() == ["P.A[B]", "P.A[0]"]
    np.testing.assert_array_equal(by_list["micro/decision/share"], by_array["micro/decision/share"][::-1])
    rival = {"model": "poisson", "size": 1, "rate": "10.4 Hz"}
    changes = {"populations.Q": rival, "record.choices.decision": {"of": ["Q.A", "P.A"], "above": "1 Hz"}}
    assert stprun.simulate(race(changes | {"levels": ["macro1"]}))["macro1/decision/share"].tolist() == [0, 1]


def test_they_are_shown(tmp_path):
    def show(*options):
        return CliRunner().invoke(app, ["show", str(tmp_path / "r.h5"), "--only", "decision", *options]).stdout

    axis = {"populations.P.rate.values[0]": ["10 Hz", "13 Hz"]}
    result = stprun.sweep(race({"sweep": {"stimulus": axis}}), tmp_path / "r.h5")
    shares = result["mf2/decision/share"]
    assert all(name in show() for name in ("decision.share[A]", "decision.latency_mean[B] (s)", "decision.undecided"))
    rows = [row for row in result.rows() if row["name"] == "decision"]
    assert json.loads(show("--json"))["rows"] == rows
    printed = [row for row in csv.DictReader(show("--csv").splitlines()) if row["level"] == "mf2"]
    assert [float(row["mean"]) for row in printed if row["variable"] == "share"] == shares.ravel().tolist()
    assert [row["member"] for row in printed] == ["A", "B", "A", "B", ""] * 2


def test_tune_matches_a_share():
    keys = {"vary": {"populations.P.rate.values[0]": ["8 Hz", "16 Hz"]}, "match": {"decision.share[A]": 0.75}}
    tuned = stprun.tune(race({"levels": ["mf2"], "trials": 2000, "tune": keys}))
    (rate,) = tuned.values.values()
    rate = float(str(rate).removesuffix(" Hz"))
    assert tuned.reached
    assert win_chance(rate, 10) / (win_chance(rate, 10) + win_chance(10, rate)) == pytest.approx(0.75, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"record.bin": None}, "record.choices: .*record.bin"),
        ({"record.choices.decision.of": ["P.A[A]", "P.A[C]"]}, r'decision.of\[1\]: .*"C"'),
        ({"record.choices.decision.of": ["P.A[A]", "P.A[A]"]}, r"decision.of\[1\]: .*twice"),
        ({"record.choices.decision.of": ["P.A[A]", "P.A[0]"]}, r"decision.of\[1\]: .*twice"),
        ({"record.choices.decision.after": "500 ms"}, "decision.after: .*ends"),
        ({"record.choices.decision.above": 15}, "decision.above: .*unit"),
        ({"sweep.decision_option": {"seed": [1]}}, "sweep.decision_option: .*name"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        stprun.simulate(race(changes))
