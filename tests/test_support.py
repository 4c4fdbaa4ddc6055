import pytest
from support import assert_agrees

from scripts.peers.estimates import Estimate


def test_agreement_needs_a_small_difference_and_a_small_error():
    assert_agrees([10.39, 0], [10, 0], [0.1, 0])
    assert_agrees(Estimate(10.39, 0.06), Estimate(10, 0.08), allowance=0.01)
    for arguments in [(10.41, 10, 0.1), (float("nan"), 10, 0.1), (Estimate(10.31, 0.06), Estimate(10, 0.08))]:
        with pytest.raises(AssertionError, match="too far off"):
            assert_agrees(*arguments)
    for arguments in [(10, 10, 0.6), (10, 10, float("nan")), (0, 0, 0.001)]:
        with pytest.raises(AssertionError, match="too noisy"):
            assert_agrees(*arguments)
