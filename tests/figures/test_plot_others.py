"""The pictures of a fit and of a tuned network, and how any picture is saved."""

import numpy as np
import pytest
from pictures import BASE, assert_nothing_is_cut_off, curve, panel, run, ticks, words

import stprun
from stprun import examples
from stprun.plotting import style


@pytest.fixture(scope="module")
def fit():
    return stprun.fit(examples.FOLDER / "data" / "amplitudes.csv")


def test_a_fit_shows_the_means_and_the_model(fit):
    figure = stprun.plot(fit)
    np.testing.assert_array_equal(np.hstack([curve(axes, "data")[1] for axes in figure.axes]), fit.design.means)
    np.testing.assert_array_equal(np.hstack([axes.get_lines()[1].get_ydata() for axes in figure.axes]), fit.predicted)
    assert {axes.get_ylabel() for axes in figure.axes} == {"amplitude (pA)"}
    assert_nothing_is_cut_off(figure)


def test_fits_by_group_are_named(fit, tmp_path):
    shown = words(stprun.plot({"$cell_1$": fit, "50 %": fit}), tmp_path / "fit.svg")
    assert [text.partition(":")[0] for text in shown if "tau_d" in text] == ["$cell_1$", "50 %"]


def test_what_cannot_be_drawn_is_refused(fit):
    with pytest.raises(stprun.ConfigError, match=r"^`only`"):
        stprun.plot(fit, only="E")
    for value in (BASE, {}, None):
        with pytest.raises(stprun.ConfigError, match="expected a result"):
            stprun.plot(value)


def test_a_tuned_network_shows_each_target_beside_its_value():
    block = {"vary": {"populations.P.rate": ["1 Hz", "50 Hz"]}, "match": {"S.y_mean": "2 Hz"}, "level": "macro1"}
    tuned = stprun.tune(BASE | {"levels": ["macro1"], "tune": block})
    axes = panel(stprun.plot(tuned), "S.y_mean: reached", "(Hz)")
    assert ticks(axes.xaxis) == ["target", "macro1"]
    assert [bar.get_height() for bar in axes.patches] == [2, tuned.matches[0]["value"]]


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_picture_has_the_same_bytes_each_time(tmp_path, suffix):
    result = run({"levels": ["macro1"]})
    for name in "ab":
        style.save(stprun.plot(result, "S.x"), tmp_path / f"{name}.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


def test_a_full_disk_keeps_the_old_picture(tmp_path, monkeypatch):
    def fail(path, **_):
        path.write_text("half")
        raise OSError(28, "full")

    (tmp_path / "a.png").write_text("old")
    figure = style.new_figure(height=2)
    monkeypatch.setattr(figure, "savefig", fail)
    with pytest.raises(stprun.SimulationError, match="no space left"):
        style.save(figure, tmp_path / "a.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
