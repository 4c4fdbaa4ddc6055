"""A sweep that is read while it runs, and killed at any moment."""

import subprocess
import time

import numpy as np
from support import COMMAND, assert_same, feedforward

import stprun
from stprun.results.result import file_of


def test_a_sweep_that_is_killed_again_and_again_loses_no_finished_point(tmp_path):
    record = {"bin": "50 ms", "neurons": 3, "events": {"e": {"of": "P.A", "above": "11 Hz"}}}
    axes = {"size": {"populations.P.size": list(range(2000, 2020))}, "repeat": {"seed": list(range(8))}}
    config = feedforward({"duration": "20 s", "levels": ["micro"], "record": record, "sweep": axes})
    (tmp_path / "net.yaml").write_text(config.to_yaml())
    expected, path = stprun.sweep(config), tmp_path / "r.h5"

    def done_points():
        """Return which points are done, after checking all that they hold."""
        with stprun.open_result(path) as result:
            is_done = result["micro/status"] == 1
            assert not file_of(result).damage()
            for name in ("micro/P/A", "micro/S/y_mean", "micro/e/rate"):
                np.testing.assert_array_equal(result[name][is_done], expected[name][is_done])
                assert np.isnan(result[name][~is_done]).all()
            assert "micro" in repr(result)
        return is_done

    seen = finished = np.zeros((20, 8), bool)
    for delay in (0.0, 0.11, 0.23):
        with subprocess.Popen([*COMMAND, "sweep", "net.yaml", "-o", "r.h5", "--jobs", "1"], cwd=tmp_path) as process:
            while process.poll() is None and not (path.exists() and (seen := done_points()).sum() > finished.sum()):
                time.sleep(0.02)
            time.sleep(delay)
            process.kill()
        assert (seen >= finished).all()
        finished = done_points()
        assert (finished >= seen).all()
        assert delay or not finished.all()
    assert stprun.plot(path).axes
    assert_same(stprun.sweep(config, path), expected)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["net.yaml", "r.h5"]
