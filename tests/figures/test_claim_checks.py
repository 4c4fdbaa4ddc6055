"""The machinery behind the table of the paper's claims. `make validate` runs the claims themselves."""

import numpy as np
import pytest

from scripts import reproduction
from scripts.claims import evidence
from scripts.claims.evidence import Claim, Run, above, near


def test_the_jackknife_gives_the_standard_error_of_a_mean():
    values = np.array([1.0, 4.0, 2.0, 9.0])
    found = evidence.estimate(lambda sample: sample["a"], [{"a": each} for each in values])
    assert found == pytest.approx((4.0, values.std(ddof=1) / 2))


def test_noise_that_two_levels_share_cancels():
    samples = [{"a": 1.05 * each, "b": each} for each in (1.0, 4.0, 2.0)]
    assert evidence.estimate(lambda sample: evidence.percent(sample["a"], sample["b"]), samples) == pytest.approx(
        (5, 0)
    )


def test_noise_excuses_a_miss_but_never_shows_an_effect():
    assert [near(0, 1).admits(1.3, error) for error in (0.01, 0.1)] == [False, True]
    assert [above(1).admits(1.3, error) for error in (0.01, 0.1)] == [True, False]
    assert not near(0, 1).admits(np.nan, 0.1)


def test_episodes_ignore_jitter_between_the_thresholds():
    starts, ends = evidence.episodes(np.array([0, 5, 9, 5, 9, 5, 0, 5, 0, 9, 5]), low=2, high=8)
    assert (list(starts), list(ends)) == ([2, 9], [6, 11])


def test_octaves():
    frequency = np.arange(20) / 2
    np.testing.assert_allclose(evidence.octaves(frequency, frequency, 1, 8), [1.25, 2.75, 5.75])


def test_a_claim_fails_when_the_model_is_wrong(monkeypatch, capsys):
    """The paper's claim on mf2's mean holds, and the same claim on the first order doesn't."""
    run = Run("feedforward", {"duration": "10 s"})

    def claim(level):
        def measure(sample):
            return evidence.percent(sample[f"{level}/synapses/R_mean"], sample["micro/synapses/R_mean"])

        return Claim(f"error of {level}", "none", run, measure, near(0, 0.3))

    monkeypatch.setattr(reproduction, "CLAIMS", {"right": [claim("mf2")], "wrong": [claim("mf1")]})
    assert reproduction.main(["right"]) == 0
    assert reproduction.main([]) == 1
    assert "error: wrong: error of mf1: 4." in capsys.readouterr().err


@pytest.mark.parametrize("figure", reproduction.CLAIMS)
def test_the_page_lists_the_claims_of_the_script(figure):
    page = reproduction.PAGE.read_text("utf-8")
    rows = page.split(f"<!-- {figure} -->\n")[1].split("\n\n")[0].splitlines()[2:]
    cells = [[cell.strip() for cell in row.split("|")] for row in rows]
    listed = [(each[1], each[2], each[4]) for each in cells]
    assert listed == [(claim.quantity, claim.paper, str(claim.expected)) for claim in reproduction.CLAIMS[figure]]
    assert "FAILS" not in "".join(rows)
    assert reproduction.insert(page, figure, "| new |").count("\n") == page.count("\n") - len(rows) - 1
