"""`record.events`, against a plain count on kept traces, against known answers, and against the scatter over seeds."""

import re

import numpy as np
import pytest
from support import SIGMAS, STP, assert_agrees, assert_same, example, feedforward

import stprun
from stprun.monitors.events import MEASURES
from stprun.run import plans


def counted(traces, above, gap, width):
    """The measures, and the lists of events. `gap` is in bins."""
    onsets, trials, intervals, durations, inside, listed = [], [], [], [], 0, []
    for trial, trace in enumerate(traces):
        spans = []
        for position in np.flatnonzero(trace > above):
            if spans and position - spans[-1][1] <= max(gap, 1):
                spans[-1][1] = position
            else:
                spans.append([position, position])
        inside += sum(last + 1 - first for first, last in spans)
        starts = [first * width for first, _ in spans if first]
        durations += [(last + 1 - first) * width for first, last in spans if first and last < len(trace) - 1]
        for first, last in spans:
            event = trace[first : last + 1] if last < len(trace) - 1 else None
            if first:
                listed.append([np.nan] * 3 if event is None else [len(event) * width, event.max(), event.sum() * width])
        onsets, trials, intervals = onsets + starts, trials + [trial] * len(starts), [*intervals, *np.diff(starts)]
    values = len(onsets) / (traces.size * width), np.mean(intervals), np.std(intervals) / np.mean(intervals)
    values += np.mean(durations), inside / traces.size
    lists = dict(zip(("duration", "peak", "size"), np.transpose(listed), strict=True))
    return dict(zip(MEASURES, values, strict=True)) | lists | {"onset": onsets, "onset_trial": trials}


def with_steps(times, **event):
    """The rate is 50 Hz and 0 Hz in turn, from each of these times in ms."""
    rate = {"kind": "steps", "times": [f"{each} ms" for each in times]}
    rate["values"] = [f"{50 * (1 - index % 2)} Hz" for index in range(len(times))]
    record = {"bin": "10 ms", "events": {"up": {"of": "P.A", "above": "25 Hz"} | event}}
    result = stprun.simulate(feedforward({"populations.P.rate": rate, "record": record, "levels": ["macro1"]}))
    return {name.rpartition("/")[2]: result[name].tolist() for name in result if "/up/" in name}


@pytest.mark.filterwarnings("ignore:.*cut off long intervals")
@pytest.mark.parametrize(("gap", "trials"), [(0, 1), (1, 3), (4, 20), (30, 2)])
def test_they_equal_a_count_on_the_traces(gap, trials, monkeypatch):
    monkeypatch.setattr(plans, "BLOCK_VALUES", 1234)
    events = {"high": {"of": "P.A", "above": "25 Hz", "gap": f"{gap} ms"}, "low": {"of": "S.x", "above": 0.545}}
    changes = {"duration": "3 s", "warmup": "1 s", "trials": trials, "record": {"bin": "1 ms", "events": events}}
    result = stprun.simulate(feedforward(changes | {"levels": ["micro", "mf2"]}))
    for level in ("micro", "mf2"):
        for name, trace, above, bins in (("high", "P/A", 25, gap), ("low", "S/x", 0.545, 0)):
            for key, expected in counted(result[f"{level}/{trace}"], above, bins, 1e-3).items():
                np.testing.assert_allclose(result[f"{level}/{name}/{key}"], expected, rtol=1e-10, err_msg=key)


def test_events_at_the_edges_count_in_the_fraction_and_have_no_duration():
    found = with_steps([0, 100, 300, 350, 800])
    assert found["onset"] == pytest.approx([0.3, 0.8])
    assert [found[key] for key in MEASURES] == pytest.approx([2, 0.5, np.nan, 0.05, 0.35], nan_ok=True)
    always = with_steps([0])
    assert (always["onset"], always["rate"], always["fraction"]) == ([], 0, 1)
    assert np.isnan([always["duration_mean"], always["interval_mean_sem"]]).all()


@pytest.mark.parametrize(("gap", "onsets"), [("50 ms", [0.3, 0.4]), ("51 ms", [0.3]), ("60 ms", [0.3])])
def test_a_dip_shorter_than_the_gap_continues_the_event(gap, onsets):
    """The dip lasts from 350 to 400 ms."""
    assert with_steps([0, 10, 300, 350, 400, 450], gap=gap)["onset"] == pytest.approx(onsets)


def test_a_gap_that_is_not_a_whole_number_of_bins_is_not_rounded_down():
    pulses = {"kind": "pulse", "start": "20 ms", "duration": "20 ms", "period": "30 ms", "count": 2}
    record = {"bin": "10 ms", "events": {"e": {"of": "P.A", "above": "10 Hz", "gap": "19 ms"}}}
    changes = {"populations.P.rate": pulses | {"amplitude": "50 Hz"}, "record": record, "levels": ["macro1"]}
    result = stprun.simulate(feedforward(changes))
    found = [result[f"macro1/e/{name}"].item() for name in ("onset", "duration", "peak", "size")]
    assert found == pytest.approx([0.02, 0.05, 50, 2])


@pytest.mark.parametrize("dt", ["0.1 ms", "0.2 ms", "1 ms"])
def test_a_bin_at_the_level_is_not_above_it(dt):
    events = {"at": {"of": "P.rate", "above": "0.7 Hz"}, "under": {"of": "P.rate", "above": "0.699999 Hz"}}
    changes = {"populations.P.rate": "0.7 Hz", "dt": dt, "record": {"bin": "50 ms", "events": events}}
    result = stprun.simulate(feedforward(changes | {"levels": ["macro1"]}))
    assert (result["macro1/at/fraction"], result["macro1/under/fraction"]) == (0, 1)


@pytest.mark.parametrize(("trials", "seconds"), [(1, 20), (4, 5), (16, 2)])
def test_independent_bins_give_the_closed_forms_with_honest_errors(trials, seconds):
    """A bin holds a spike with the probability p, so events and pauses have geometric lengths."""
    record = {"only": ["P"], "traces": False, "events": {"e": {"of": "P.A", "above": "0 Hz"}}}
    record["bin"] = "1 ms"
    changes = {"levels": ["mf1"], "trials": trials, "duration": f"{seconds} s", "dt": "1 ms", "record": record}
    changes |= {"populations.P.rate": "3 Hz", "sweep": {"repeat": {"seed": list(range(200))}}}
    result, p = stprun.sweep(feedforward(changes)), -np.expm1(-0.3)
    q, edges = 1 - p, 5e-3 / seconds  # a trial has room for few of the intervals that begin in its last 5 ms
    exact = 1e3 * p * q, 1e-3 / (p * q), np.sqrt(p**3 + q**3), 1e-3 / q, p
    for key, expected in zip(MEASURES, exact, strict=True):
        values, errors = result[f"mf1/e/{key}"], result[f"mf1/e/{key}_sem"]
        assert_agrees(values.mean(), expected, values.std() / np.sqrt(200), allowance=edges)
        assert_agrees(np.sqrt(np.mean(errors**2)) / values.std(ddof=1), 1, 1 / np.sqrt(2 * 199), precision=0.06)


def test_an_array_stands_for_the_mean_over_its_neurons_at_each_point():
    population = {"model": "poisson", "members": 2, "size": 1, "rate": {"kind": "each", "values": ["5 Hz", "40 Hz"]}}
    sizes = [{"kind": "each", "values": each} for each in ([90, 10], [70, 30])]
    changes = {"populations.P": population, "levels": ["mf2"], "trials": 2, "record.bin": "5 ms"}
    changes |= {"record.events.e": {"of": "P.A", "above": "13 Hz"}, "sweep.sizes": {"populations.P.size": sizes}}
    result = stprun.sweep(feedforward(changes))
    for point, size in enumerate(sizes):
        mean = np.average(result["mf2/P/A"][point], axis=1, weights=size["values"])
        for key, expected in counted(mean, 13, 0, 5e-3).items():
            np.testing.assert_allclose(np.ravel(result[f"mf2/e/{key}"][point])[: np.size(expected)], expected)


def test_without_noise_every_trial_has_the_onsets():
    rate = {"kind": "pulse", "start": "100 ms", "duration": "50 ms", "period": "500 ms", "amplitude": "9 Hz"}
    changes = {"populations.P.rate": rate, "levels": ["macro2"], "trials": 3, "record.bin": "1 ms"}
    result = stprun.simulate(feedforward(changes | {"record.events.e": {"of": "P.A", "above": "1 Hz"}}))
    assert result["macro2/e/onset"] == pytest.approx([0.1, 0.6] * 3)
    assert result["macro2/e/onset_trial"].tolist() == [0, 0, 1, 1, 2, 2]
    assert (result["macro2/e/rate"], result["macro2/e/rate_sem"]) == (2, 0)


def test_trials_that_are_short_for_the_intervals_get_a_warning():
    """A bin has a spike with the chance 1 / 100, so the intervals are about exponential, with the mean 0.1 s."""
    record = {"bin": "1 ms", "only": ["e"], "events": {"e": {"of": "P.A", "above": "0 Hz"}}}
    config = feedforward(
        {"levels": ["mf1"], "trials": 400, "dt": "1 ms", "populations.P.rate": "0.1 Hz", "record": record}
    )
    with pytest.warns(stprun.StprunWarning, match=r"events.e: at mf1, .* interval_mean is \d+ % too low") as caught:
        result = stprun.simulate(config)
    claimed = int(re.search(r"(\d+) %", str(caught[0].message))[1]) / 100
    assert_agrees(result["mf1/e/interval_mean"], 0.1015 * (1 - claimed), result["mf1/e/interval_mean_sem"])
    assert not stprun.simulate(config.replace({"duration": "20 s", "trials": 20})).notes


@pytest.mark.filterwarnings("ignore::stprun.StprunWarning")
@pytest.mark.parametrize(
    ("name", "events", "trials", "misses"),
    [
        ("population_spikes", "bursts", 4, "mf1"),
        pytest.param("up_down_states", "up", 32, "mf1", marks=pytest.mark.validation),
        pytest.param("replay_ring", "bursts", 32, "macro1", marks=pytest.mark.validation),
    ],
)
def test_the_examples_tell_the_levels_apart_by_their_events(name, events, trials, misses):
    rows = stprun.simulate(example(name, {"trials": trials, "record.only": [events]})).rows()
    found = {(row["level"], row["variable"]): (row["deviation"], row["deviation_sem"]) for row in rows}
    for measure in ("rate", "fraction"):
        deviation, error = found["mf2", measure]
        assert_agrees(deviation, 0, error, scale=1)
        deviation, error = found[misses, measure]
        assert abs(deviation) > 0.2 + SIGMAS * error


def test_only_can_keep_the_events_alone():
    config = feedforward({"record.events.e": {"of": "P.A", "above": "30 Hz"}, "levels": ["mf2"], "record.bin": "1 ms"})
    whole, alone = stprun.simulate(config), stprun.simulate(config.replace({"record.only": ["e"]}))
    assert_same(alone, {name: whole[name] for name in whole if "/e/" in name})


def test_a_level_that_is_not_simulated_says_what_it_leaves_out():
    config = feedforward(
        {"levels": ["exact"], "record.bin": "1 ms", "record.events.bursts": {"of": "P.A", "above": "1 Hz"}}
    )
    with pytest.warns(stprun.StprunWarning, match="exact is not simulated, so it leaves out bursts"):
        assert not [name for name in stprun.simulate(config) if "bursts" in name]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"record.events.e.of": "P.a"}, 'e.of: there is no variable or signal "P.a"; did you mean "P.A"'),
        ({"record.events.e.of": "P.mu"}, "no variable or signal"),
        ({"record.bin": None}, "record.events: .* set record.bin"),
        ({"record.events.e.above": 30}, 'e.above: 30 has no unit; write "30 Hz"'),
        ({"record.events.e.of": "S.u"}, "e.above: expected a number"),
        ({"record.events.e.gap": "-1 ms"}, "e.gap: -1 ms is negative"),
        ({"record.events.e": {"of": "S.x", "above": 30}}, "e.above: S.x stays between 0 and 1"),
        ({"record.events.e.above": "-1 Hz"}, "e.above: P.A is a rate"),
        ({"record.events": {"of": "P.A", "above": "1 Hz"}}, "record.events: each one needs a name"),
        ({"record.pairs": ["P.A", "S.y"]}, "record.pairs: each one needs a name"),
        ({"record.only": ["e", "f"]}, r'only\[1\]: there is no .* "f"; choose from P, S, e, '),
        ({"record.events.e": ["P.A"]}, "expected a block of keys"),
        ({"record.events.S": {"of": "P.A", "above": "1 Hz"}}, 'events.S: a connection is named "S" too'),
        ({"record.pairs.e": {"from": "P.A", "to": "S.y"}}, 'pairs.e: an event is named "e" too'),
        ({"record.events.status": {"of": "P.A", "above": "1 Hz"}}, 'uses the name "status" itself'),
        ({"sweep.event": {"seed": [1, 2]}}, 'uses the name "event" already'),
        ({"sweep.e": {"seed": [1, 2]}}, 'uses the name "e" already'),
        ({"record.spike_statistics": True, "connections.P_neuron": {"source": "P", "stp": STP}}, "uses the name"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(stprun.ConfigError, match=message):
        feedforward({"record.events.e": {"of": "P.A", "above": "30 Hz"}, "record.bin": "1 ms"}).replace(changes)
