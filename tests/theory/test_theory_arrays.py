"""Arrays of populations in `analyze`, `linear` and `exact`."""

import json
import re

import numpy as np
import pytest
from theory_cases import (
    SOFTPLUS,
    along,
    analyze,
    at_level,
    by_member,
    cells,
    eigenvalues_of,
    exactly,
    link,
    network,
    notes_of,
    rates_of,
    ring,
    run,
    solve,
    synapse,
    values_at,
    warnings_of,
    written,
)

import stprun
from stprun.config.inputs import Inputs
from stprun.run.plans import plans_of
from stprun.run.solving import simulate, task_of
from stprun.theory import analysis, levels

SE, EE = [[30, 0, 60], [-10, 45, 20]], [[8, -12], [20, 5]]


def both_ways(targets):
    """Three sources onto two populations that feed each other: as arrays, and written out."""

    def source(rate, size):
        return {"model": "poisson", "size": size, "rate": rate}

    def stp(U, sites):
        return synapse(0, 0.2, 0.1) | {"U": U, "U0": U, "sites": sites}

    rates, sizes, Us, sites, mus, taus = (5, 10, 20), (900, 2000, 400), (0.1, 0.5, 0.3), (1, 5, 2), (1, 3), (10, 20)
    arrays = {"S": source(by_member(*rates, unit="Hz"), by_member(*sizes)) | {"members": 3}}
    matrices = {"out": {"source": "S", "stp": stp(by_member(*Us), by_member(*sites))}}
    single = {f"S{j}": source(f"{rates[j]} Hz", sizes[j]) for j in range(3)}
    pairs = {f"out{j}": {"source": f"S{j}", "stp": stp(Us[j], sites[j])} for j in range(3)}
    if targets:
        differing = {"members": ["a", "b"], "mu": by_member(*mus, unit="mV"), "tau_m": by_member(*taus, unit="ms")}
        arrays["E"] = cells(0, transfer=SOFTPLUS, size=5000) | differing
        single |= {f"E{i}": cells(mus[i], f"{taus[i]} ms", SOFTPLUS, 5000) for i in range(2)}
        for name, values, keys in (
            ("S", SE, {"tau_s": "3 ms", "stp": synapse(0.4, 0.3, 0)}),
            ("E", EE, {"delay": "2 ms", "stp": synapse(0.2, 0.1, 0.4)}),
        ):
            coupling = {"kind": "matrix", "values": values, "unit": "mV"}
            matrices[f"{name}E"] = link(name, "E", 0, **keys) | {"coupling": coupling}
            for (i, j), value in np.ndenumerate(values):
                pairs[f"{name}E{j}" + "_" * i] = link(f"{name}{j}", f"E{i}", value, **keys)
    return (network(*each, record={"bin": "5 ms"}) for each in ((arrays, matrices), (single, pairs)))


@pytest.mark.parametrize("level", ["linear", "exact"])
def test_a_level_gives_an_array_what_it_gives_its_members_written_out(level):
    array, single = (values_at(config, level) for config in both_ways(targets=level == "linear"))
    assert array["out/y_psd"].shape == (3, 201)
    for name, values in array.items():
        for member, of_member in enumerate(values):
            assert of_member == pytest.approx(single[name.replace("/", f"{member}/")], rel=1e-7), name


def test_so_does_analyze():
    for array, single in zip(*(analyze(config).fixed_points for config in both_ways(targets=True)), strict=True):
        for name, rates in array["rates"].items():
            assert rates == pytest.approx([single["rates"][f"{name}{i}"] for i in range(len(rates))])
        for name, variables in array["connections"].items():
            for variable, values in variables.items():
                assert values == pytest.approx(
                    [single["connections"][f"{name}{i}"][variable] for i in range(len(values))]
                )
        assert np.sort(eigenvalues_of(array).real) == pytest.approx(np.sort(eigenvalues_of(single).real))
        assert array["stable"] and array["stable_with_delays"] and single["stable"] and single["stable_with_delays"]


def test_member_j_drives_member_i_by_row_i_and_column_j():
    config = next(both_ways(targets=True)).replace({"connections.EE": None, "connections.SE.stp": None})
    h = np.array([1, 3]) + np.array([0.01, 0.02]) * (np.array(SE) @ [5, 10, 20])
    expected = pytest.approx(10 * np.log1p(np.exp(0.5 * h)))
    assert rates_of(analyze(config), "E") == [expected]
    assert values_at(config, "linear")["E/A_mean"] == expected
    with pytest.raises(stprun.ConfigError, match=r"(?s)SE\.coupling.*3.*2"):
        analyze(config.replace({"connections.SE.coupling.values": np.transpose(SE)}))


# All 100 members are at h = 0: 50 Hz, with a slope of 25 Hz/mV. The even mode feels -4 mV, and the two of one wave 2.
EVEN = ring(100, 2, -0.04, 0.04, record={"bin": "0.5 ms", "psd_window": "0.1 s"})


def test_a_ring_of_100_has_the_eigenvalues_of_its_waves():
    found = analyze(EVEN, start={"ring": 20})
    (point,) = at_level(found)
    assert point["rates"]["ring"] == pytest.approx(np.full(100, 50))
    assert eigenvalues_of(point) == pytest.approx([-50, -50, *[-100] * 97, -200])
    assert "there may be others" in notes_of(found)[-1]


def test_and_their_slow_noise():
    result = solve(EVEN, "linear")
    assert result["linear/ring/A_psd"][:, 0] == pytest.approx(50 / 10**6 * (2 / 0.5**2 + 97 + 1 / 2**2) / 100)
    (warning,) = warnings_of(result)
    assert "looks for no others" in warning


def test_long_work_reports_its_progress():
    solved, analysed = [], []
    (plan,) = plans_of(EVEN, Inputs())
    levels.solve(task_of(plan.spec, solved.append), plan.level)
    analysis.analyze(plan.spec.network, None, {"ring": np.array([20.0])}, simulate, analysed.append)
    for shares in (solved, analysed):
        assert shares == sorted(shares) and len(set(shares)) > 1 and shares[0] == 0 and 0.3 <= shares[-1] <= 1


BUMPS = ring(24, -1, -0.3, 1.2)


def test_the_search_says_what_it_can_miss_and_a_start_finds_that():
    found = analyze(BUMPS)
    assert "can miss many fixed points" in notes_of(found)[-1] and "`start`" in notes_of(found)[-1]
    bump = next(rates for rates in rates_of(found, "ring") if np.ptp(rates) > 50)
    turned = pytest.approx(np.roll(bump, 5))
    assert turned not in rates_of(found, "ring")
    assert rates_of(analyze(BUMPS, start={"ring": np.roll(bump, 5).round(1)}), "ring") == [turned]


@pytest.mark.parametrize("members", [7, 24])
@pytest.mark.parametrize("first", [-3, -2.7, -2.31])
def test_an_even_ring_forms_a_bump_where_its_wave_stops_fading(members, first):
    """The wave feels 14.4 mV, so that is where the slope r (1 - r / 100) is 1 / 0.144. The even mode feels -7.2 mV."""
    rate = 50 - np.sqrt(2500 - 100 / 0.144)
    config = along(ring(members, -1, -7.2 / members, 28.8 / members), "populations.ring.mu", f"{first} mV", "-1 mV", 2)
    result = analyze(config, start={"ring": 5})
    is_marked = (result["level"] == "macro2") & (result["branch"] == 0) & (result["stable"] == -1)
    assert list(result["kind"][is_marked]) == ["branch point"]
    assert result["value"][is_marked] == exactly(np.log(rate / (100 - rate)) + 0.072 * rate)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("rings=5", 'no population has this name; did you mean "ring"'),
        ("ring=1,2", "there are 2 rates; give one, or one for each of its 24 members"),
        ("ring=-5", "--start ring: .*negative"),
        ("ring=5mV", "--start ring: "),
        ("ring", "write it like --start E=5Hz"),
    ],
)
def test_a_wrong_start_is_refused(start, message, tmp_path):
    refused = run("analyze", written(BUMPS, tmp_path), "--start", start)
    assert refused.exit_code == 2 and re.search(message, refused.output), refused.output


CLUSTERS = network(
    {"C": cells(-5) | {"members": ["a", "b", "c"]}},
    {"CC": link("C", "C", 0) | {"coupling": {"kind": "clusters", "same": "10 mV", "other": "-0.1 mV"}}},
)


def test_many_fixed_points_fit_a_screen_and_a_picture(tmp_path):
    lines = run("analyze", written(CLUSTERS, tmp_path), "-o", tmp_path / "out.h5").stdout.splitlines()
    assert lines[0] == "macro1, 27 fixed points:" and len(lines) < 44
    assert len({line for line in lines if line.startswith("  stable")}) == 8
    with stprun.open_result(tmp_path / "out.h5") as result:
        assert (result["state/C/A"].shape, list(result["C_member"])) == ((54, 3), ["a", "b", "c"])
        titles = [axes.get_title() for axes in stprun.plot(result).axes]
    assert len(set(titles[:-1])) == 6 and all(", stable" in title for title in titles[:-1])  # the last is the table


def test_a_large_array_is_a_list_in_json_a_row_in_the_table_and_a_curve_in_the_picture(tmp_path):
    config = written(BUMPS, tmp_path)
    points = json.loads(run("analyze", config, "--json", "-o", tmp_path / "out.h5").stdout)["fixed_points"]
    assert {(len(point["rates"]["ring"]), len(point["connections"]["lateral"]["y"])) for point in points} == {(24, 24)}
    assert "Hz in 24 members, mean " in run("analyze", config).stdout
    assert max(map(len, run("show", tmp_path / "out.h5").stdout.splitlines())) < 120
    with stprun.open_result(tmp_path / "out.h5") as result:
        curves = stprun.plot(result).axes[0].lines
    assert [line.get_ydata().tolist() for line in curves] == [point["rates"]["ring"] for point in points]
