"""Users' spikes and signals, from the file to the result."""

import hashlib
import json
import math
import shutil

import numpy as np
import pytest
from support import public_data

import stprun
from stprun import examples
from stprun.config.resolve import resolve
from stprun.errors import ConfigError, StprunWarning

LEVELS = ["micro", "mf1", "mf2", "mf2_age"]
BALANCED = {"U": 0.2, "tau_d": "200 ms", "tau_f": "200 ms"}

pytestmark = pytest.mark.filterwarnings("error:.*spikes are outside:stprun.errors.StprunWarning")


def config(file, stp=BALANCED, population=(), **top):
    return stprun.load_config(
        {
            "duration": "1 s",
            "dt": "1 ms",
            "seed": 1,
            "levels": LEVELS,
            "populations": {"cells": {"model": "recorded", "file": str(file), **dict(population)}},
            "connections": {"out": {"source": "cells", "stp": stp}},
        }
        | top
    )


def per_bin(result, path, size=1):
    """Spikes, or summed releases, in each bin."""
    return result[path][0] * result.config.record.bin * size


@pytest.fixture
def spikes(tmp_path):
    def write(times, units=None, header="unit,t_ms"):
        rows = [f"{unit},{time}" for unit, time in zip(units or ["a"] * len(times), times, strict=True)]
        (tmp_path / "spikes.csv").write_text("\n".join([header, *rows]))
        return tmp_path / "spikes.csv"

    return write


@pytest.mark.parametrize("dt", ["0.1 ms", "2 ms", "12 ms"])
@pytest.mark.parametrize(
    ("stp", "times", "expected"),
    [
        ({"U": 1, "tau_d": "100 ms", "tau_f": "0 ms"}, [0], [1]),
        ({"U": 1, "tau_d": "100 ms", "tau_f": "100 ms"}, [5000], [1]),
        ({"U0": 0.1, "U": 0.5, "tau_d": "100 ms", "tau_f": "100 ms"}, [7], [0.1]),
        (BALANCED, [0, 50, 100], [0.2, 0.274047, 0.267599]),
        ({"U": 0.5, "tau_d": "100 ms", "tau_f": "0 ms"}, [0, 50, 100], [0.5, 0.348367, 0.302382]),
    ],
)
def test_releases_use_the_exact_times(stp, times, expected, dt, spikes):
    result = stprun.simulate(config(spikes(times), stp, dt=dt, duration="6 s", record={"psd_window": "6 s"}))
    released = per_bin(result, "micro/out/y")
    assert released[released > 0] == pytest.approx(expected, abs=5e-7)
    for level in LEVELS:
        released = per_bin(result, f"{level}/out/y")
        assert released[released > 0][0] == pytest.approx(expected[0])
        if stp["tau_f"] == "0 ms":
            assert result[f"{level}/out/u"] == pytest.approx(stp["U"])


@pytest.mark.parametrize("start", [0, 86_400_000.3])
@pytest.mark.parametrize(("dt", "steps"), [("0.1 ms", 1), ("0.05 ms", 2)])
def test_a_spike_on_an_edge_belongs_to_the_bin_that_starts_there(start, dt, steps, spikes):
    edges = start + np.arange(10_000) / 10
    times = [f"{time:.1f}" for time in edges] + [f"{time + 0.0999:.4f}" for time in edges[::2]]
    found = config(spikes(times), population={"start": f"{start} ms"}, dt=dt, record={"bin": "0.1 ms"})
    assert found.steps(found.record.bin) == steps
    result = stprun.simulate(found)
    for level in LEVELS:
        assert per_bin(result, f"{level}/cells/A") == pytest.approx([2, 1] * 5000)


def test_spikes_outside_the_run_are_reported_and_those_of_the_warmup_act(spikes):
    path = spikes([100, 1950, 2000, 2050, 3000, 4000])
    with pytest.warns(StprunWarning, match="4 of 6 spikes .* .1 before the run, 1 in the warm-up, 2 after the run"):
        result = stprun.simulate(config(path, population={"start": "2 s"}, warmup="0.5 s"))
    released = per_bin(result, "micro/out/y")
    assert np.flatnonzero(released).tolist() == [0, 50]
    assert released[[0, 50]] == pytest.approx([0.274047, 0.267599], abs=5e-7)
    assert any("4 of 6 spikes" in note for note in result.notes)


@pytest.mark.parametrize(
    ("start", "duration", "advice"),
    [
        ("0 s", "1.5 s", "`start: 0.5 s`"),
        ("0.5 s", "1.1 s", "shorten `duration`"),
        ("0.5 s", "1 s", None),
        ("0.46 s", "1.08 s", None),  # each silence is under 5 % of the run
    ],
)
def test_a_silence_at_an_end_of_the_recording_is_reported(start, duration, advice, spikes, recwarn):
    path = spikes(list(range(500, 1500, 3)))
    notes = stprun.simulate(config(path, population={"start": start}, duration=duration, levels=["micro"])).notes
    assert [advice in note for note in notes] == ([True] if advice else [])


def test_no_warning_of_a_silence_that_the_recording_also_has_inside_or_that_other_units_fill(spikes):
    assert not stprun.simulate(config(spikes([200, 210, 700, 710]), levels=["micro"])).notes
    path = spikes([1, 400, 410, 999], ["a", "b", "b", "a"])
    assert not stprun.simulate(config(path, population={"select": "b"}, levels=["micro"])).notes


def inline(**keys):
    return config("", populations={"cells": {"model": "recorded"} | keys}, levels=["micro"], record={"neurons": 3})


@pytest.mark.parametrize("keys", [{"time_unit": "ms"}, {"sample_rate": "1 kHz"}])
def test_spike_times_in_the_config_equal_those_in_a_file(keys, spikes, tmp_path):
    path = spikes([10, 60, 20], ["0", "0", "2"])
    from_file = stprun.simulate(config(path, population={"size": 3}, levels=["micro"]))
    listed = stprun.simulate(inline(times=[[60, 10], [], [20]], **keys), tmp_path / "a.h5")
    assert listed["micro/out/y"].tolist() == from_file["micro/out/y"].tolist()
    assert (listed["micro/cells/spike_neuron"].tolist(), list(listed.notes)) == ([0, 2, 0], [])
    assert stprun.simulate(listed.config)["micro/out/y"].tolist() == listed["micro/out/y"].tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "cells: .*`file`.*`times`"),
        ({"times": [[1]], "file": "a.csv"}, "cells: .*`file`.*`times`"),
        ({"times": [[1]]}, "cells.times: .*`time_unit"),
        ({"times": [1, 2], "time_unit": "ms"}, "cells.times: .*for each unit"),
        ({"times": [["1 ms"]], "time_unit": "ms"}, "cells.times.*: .*number"),
        ({"times": [[1]], "time_unit": "ms", "format": "nwb"}, "cells.format: "),
    ],
)
def test_bad_spike_times_in_the_config(keys, message):
    with pytest.raises(ConfigError, match=message):
        stprun.simulate(inline(**keys))


def test_select_and_size(spikes):
    path = spikes([1, 2, 3, 4], ["7", "on", "12", "7"])
    chosen = stprun.simulate(config(path, population={"select": [7, "on"]}))
    assert np.flatnonzero(chosen["mf2/cells/A"][0]).tolist() == [1, 2, 4]
    assert chosen["micro/cells/A_mean"] == pytest.approx(3 / 2)
    assert stprun.simulate(config(path, population={"size": 10}))["micro/cells/A_mean"] == pytest.approx(4 / 10)
    with pytest.raises(ConfigError, match="the file has 3 units"):
        stprun.simulate(config(path, population={"size": 2}))


def test_kept_neurons_have_their_exact_spikes(spikes):
    result = stprun.simulate(config(spikes([1.25, 2.5, 3.75], ["u10", "u2", "u10"]), record={"neurons": 2}))
    assert result["micro/cells/spike_time"] == pytest.approx([0.00125, 0.0025, 0.00375])
    assert result["micro/cells/spike_neuron"].tolist() == [1, 0, 1]


def total_release(found, U=0.2, tau=0.2):
    state, total = {}, 0.0
    for time, unit in zip(found.times.tolist(), found.units.tolist(), strict=True):
        u, x, last = state.get(unit, (U, 1.0, time))
        fade = math.exp((last - time) / tau)
        u, x = U + (u - U) * fade, 1 - (1 - x) * fade
        total += u * x
        state[unit] = u + U * (1 - u), x - u * x, time
    return total


@pytest.mark.parametrize(
    ("name", "options", "seconds", "units", "count"),
    [
        ("grasshopper_spike_times1.txt", {"time_unit": "us"}, 10, 1, 929),
        ("charlesworth2015_cortex_culture_spikes.csv", {}, 300, 59, 43341),
        ("spike_recorder-7722-0.dat", {"size": 485, "start": "500 ms"}, 1, 485, 3189),
        ("PySpike_testdata.txt", {"time_unit": "ms"}, 4, 40, 634),
    ],
)
def test_public_files(name, options, seconds, units, count):
    found = config(public_data(name), population=options, duration=f"{seconds} s", record={"bin": "100 ms"})
    result = stprun.simulate(found)
    for level in LEVELS:
        counts = per_bin(result, f"{level}/cells/A", units)
        assert counts.sum() == pytest.approx(count)
        assert np.isfinite(result[f"{level}/out/y"]).all()
        if "culture" in name:
            assert counts.var() / counts.mean() == pytest.approx(231, abs=0.5)
    expected = total_release(resolve(found).populations[0].recording)
    assert per_bin(result, "micro/out/y", units).sum() == pytest.approx(expected, rel=1e-6)


def test_recorded_spikes_drive_a_network(spikes):
    """With static synapses and no noise from elsewhere, every level must give the target the same input."""
    target = {"model": "poisson_rate", "size": 10**4, "tau_m": "5 ms", "mu": "-30 mV"}
    target["transfer"] = {"kind": "sigmoid", "r_max": "100 Hz", "beta": "1 /mV", "h0": "0 mV"}
    cells = {"model": "recorded", "file": str(spikes(list(range(400, 600))))}
    link = {"source": "cells", "target": "E", "weight": "12 mV", "tau_s": "0 ms"}
    record = {"windows": {"before": ["0 ms", "400 ms"], "during": ["450 ms", "600 ms"]}}
    result = stprun.simulate(
        config("", populations={"cells": cells, "E": target}, connections={"c": link}, record=record)
    )
    for level in LEVELS:
        before, during = result[f"{level}/E/A_window"][0]
        assert before == 0
        assert during == pytest.approx(100, abs=4 * math.sqrt(100 / 10**4 / 0.15))


def test_the_example_shows_what_it_says():
    result = stprun.simulate(stprun.load_config(examples.path("recorded_spikes")))
    assert result["micro/units/A"].tolist() == result["mf2/units/A"].tolist()
    assert result["micro/synapses/y_mean"] < 0.8 * result["mf2/synapses/y_mean"]


def signal_config(path, **top):
    source = {"model": "poisson", "size": 1000, "rate": {"kind": "file", "path": str(path)}}
    return config("", populations={"cells": source}, **top)


def test_a_signals_values_hold_until_the_next_and_are_averaged_over_a_step(tmp_path):
    (tmp_path / "rate.csv").write_text("t_ms;rate_Hz\n0;10\n2;0\n3,25;40\n5;7,5\n")
    result = stprun.simulate(signal_config(tmp_path / "rate.csv", duration="8 ms", levels=["macro2"]))
    assert result["macro2/cells/A"][0] == pytest.approx([10, 10, 0, 30, 40, 7.5, 7.5, 7.5])


def test_a_signal_from_a_file_equals_the_same_steps_in_the_config(tmp_path):
    (tmp_path / "rate.csv").write_text("t_s,rate_Hz\n0,100\n0.3,0\n0.7,10\n")
    found = signal_config(tmp_path / "rate.csv", warmup="0.1 s", dt="0.1 ms")
    steps = {"kind": "steps", "times": ["0 s", "0.3 s", "0.7 s"], "values": ["100 Hz", "0 Hz", "10 Hz"]}
    one, other = stprun.simulate(found), stprun.simulate(found.replace({"populations.cells.rate": steps}))
    for level in LEVELS:
        assert one[f"{level}/out/y"].tolist() == other[f"{level}/out/y"].tolist()


def test_a_negative_rate_in_a_file_is_refused(tmp_path):
    (tmp_path / "rate.csv").write_text("t_s,rate_Hz\n0,5\n0.5,-1\n")
    with pytest.raises(ConfigError, match="-1 Hz"):
        stprun.simulate(signal_config(tmp_path / "rate.csv"))


@pytest.mark.filterwarnings("ignore:.*the base point only")
@pytest.mark.parametrize("kind", ["spikes", "signal"])
def test_checksums_are_stored_and_a_resumed_sweep_notices_a_change(kind, tmp_path):
    path, output = tmp_path / "input.csv", tmp_path / "sweep.h5"
    path.write_text("unit,t_s\n1,0\n1,0.5\n" if kind == "spikes" else "rate_Hz,t_s\n1,0\n1,0.5\n")
    axis = {"U": {"connections.out.stp.U": [0.1, 0.2]}}
    found = (config if kind == "spikes" else signal_config)(path, sweep=axis)
    expected = {str(path): "sha256:" + hashlib.sha256(path.read_bytes()).hexdigest()}
    assert json.loads(stprun.simulate(found).attrs["inputs"]) == expected
    assert json.loads(stprun.sweep(found, output).attrs["inputs"]) == expected
    path.write_bytes(path.read_bytes())
    assert stprun.sweep(found, output).complete
    before = output.read_bytes()
    path.write_text(path.read_text().replace("0.5", "0.6"))
    with pytest.raises(ConfigError, match=r"input\.csv.* changed"):
        stprun.sweep(found, output)
    assert output.read_bytes() == before


def test_a_file_is_found_beside_its_config_and_a_stored_config_reruns(tmp_path, monkeypatch):
    shutil.copytree(examples.FOLDER / "data", tmp_path / "lab" / "data")
    shutil.copy(examples.path("recorded_spikes"), tmp_path / "lab" / "run.yaml")
    monkeypatch.chdir(tmp_path)
    first = stprun.simulate(stprun.load_config("lab/run.yaml"), "out/run.h5")
    again = stprun.simulate(stprun.open_result("out/run.h5").config)
    assert again["micro/synapses/y"].tolist() == first["micro/synapses/y"].tolist()
