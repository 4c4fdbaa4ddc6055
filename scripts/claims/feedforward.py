"""The claims about synapses under Poisson input: Figs. 2 to 5."""

from functools import partial

import numpy as np

from scripts.claims.evidence import (
    Claim,
    Range,
    Run,
    Sample,
    above,
    at_most,
    below,
    largest,
    magnitude,
    near,
    octaves,
    percent,
)
from stprun.plotting.paper.experiments import RATES
from stprun.results.result import Result

SMALL = Range(0.3, 5, strict=True)  # in percent: more than the paper's largest error for mf2, and under its 5 %


def _mean(sample: Sample, level: str, variable: str = "y") -> np.ndarray:
    return sample[f"{level}/synapses/{variable}_mean"]


def _variance(sample: Sample, level: str, variable: str = "y") -> np.ndarray:
    return sample[f"{level}/synapses/{variable}_var"]


def _mean_error(level: str, against: str, variable: str, sample: Sample) -> float:
    return largest(percent(_mean(sample, level, variable), _mean(sample, against, variable)))


def _cv_error(level: str, against: str, sample: Sample) -> float:
    return largest(percent(*(np.sqrt(_variance(sample, name)) / _mean(sample, name) for name in (level, against))))


def _spread(level: str, sample: Sample) -> float:
    return float(np.sqrt(_variance(sample, level, "R") / _variance(sample, "micro", "R")))


_STATIONARY = Run("feedforward", {"duration": "400 s", "record.traces": False})
_CONSTANT = Run("feedforward", _STATIONARY.changes | {"populations.source.constant_activity": True})

FIG2 = [
    Claim("mean R: error of mf1 (%)", "small", _STATIONARY, partial(_mean_error, "mf1", "micro", "R"), SMALL),
    Claim("mean R: error of mf2 (%)", "none", _STATIONARY, partial(_mean_error, "mf2", "micro", "R"), near(0, 0.3)),
    Claim("SD of R: mf1 / micro", "reproduced", _STATIONARY, partial(_spread, "mf1"), Range(0.5, 0.7), differs=True),
    Claim("SD of R: mf2 / micro", "reproduced", _STATIONARY, partial(_spread, "mf2"), near(1, 0.1)),
    Claim("the same at constant activity: mf1 / micro", "0", _CONSTANT, partial(_spread, "mf1"), near(0, 0.001)),
    Claim("the same at constant activity: mf2 / micro", "reproduced", _CONSTANT, partial(_spread, "mf2"), near(1, 0.1)),
]


def _courses(result: Result) -> Sample:
    """The mean of R over trials, in spans of 25 ms from the step to 10 Hz on."""
    late = result["time"] >= 1.5 - 1e-9
    width = round(0.025 / result.config.record.bin)
    return {
        level: result[f"{level}/synapses/R_trial_mean"][late].reshape(-1, width).mean(axis=1)
        for level in result.config.levels
    }


def _course_errors(level: str, sample: Sample) -> np.ndarray:
    return percent(sample[level], sample["micro"])


def _settled(level: str, sample: Sample) -> float:
    return float(_course_errors(level, sample)[24:40].mean())  # 2.1 s to 2.5 s


def _peak(level: str, sample: Sample) -> float:
    return largest(_course_errors(level, sample))


def _overshoot(sample: Sample) -> float:
    errors = _course_errors("mf1", sample)
    return float(errors.max() - max(errors[24:40].mean(), errors[-16:].mean()))


_STEPS = Run("rate_steps", {"trials": 500, "record.traces": False}, _courses)

FIG3 = [
    Claim("R at 10 Hz, settled: error of mf1 (%)", "too high", _STEPS, partial(_settled, "mf1"), SMALL),
    Claim("R at 10 Hz, settled: error of mf2 (%)", "none", _STEPS, partial(_settled, "mf2"), near(0, 0.3)),
    Claim("mf1's largest error, less its largest settled one (points)", "positive", _STEPS, _overshoot, above(0)),
    Claim("R at any time: largest error of mf2 (%)", "accurate", _STEPS, magnitude(_peak, "mf2"), at_most(1)),
]

_GRID = Run("closure_error", {"duration": "20 s", "levels": ["micro", "mf1", "mf2"]})
_THEORY = Run(
    "closure_error", {"duration": "32 ms", "warmup": "8 s", "levels": ["macro1", "linear", "exact"]}, noisy=False
)
_RATES = Run("closure_error", {"duration": "100 s", "levels": ["micro", "mf1", "mf2"], "sweep": RATES})


def _hump(sample: Sample) -> float:
    R = _mean(sample, "micro", "R")
    return float(R.max() / max(R[0], R[-1]))


def _variance_error(level: str, against: str, sample: Sample) -> float:
    return largest(percent(_variance(sample, level), _variance(sample, against)))


_FINE_STEPS = Run(
    "closure_error",
    {"dt": "0.05 ms", "record.bin": "0.5 ms", "levels": ["linear", "exact"], "sweep": RATES},
    noisy=False,
)
_MEAN, _CV, _VARIANCE = "mean y: largest error of", "CV of y: largest error of", "variance of y over rates:"

FIG4 = [
    Claim(f"{_MEAN} mf1 (%)", "4.7", _GRID, partial(_mean_error, "mf1", "micro", "y"), near(4.7, 0.3)),
    Claim(f"{_MEAN} mf2 (%)", "0.3", _GRID, magnitude(_mean_error, "mf2", "micro", "y"), at_most(0.3)),
    Claim(f"{_CV} mf1 (%)", "-28.6", _GRID, partial(_cv_error, "mf1", "micro"), near(-28.6, 1)),
    Claim(f"{_CV} mf2 (%)", "4.0", _GRID, partial(_cv_error, "mf2", "micro"), near(4, 1)),
    Claim(f"{_MEAN} macro1 (%)", "under 5", _THEORY, partial(_mean_error, "macro1", "exact", "y"), SMALL),
    Claim(f"{_MEAN} linear (%)", "", _THEORY, magnitude(_mean_error, "linear", "exact", "y"), at_most(0.3)),
    Claim(f"{_CV} linear (%)", "", _THEORY, partial(_cv_error, "linear", "exact"), near(4, 1)),
    Claim("mean R over rates: its peak / its higher end", "rises, then falls", _RATES, _hump, above(1)),
    Claim(f"{_VARIANCE} mf1 (%)", "too low", _RATES, partial(_variance_error, "mf1", "micro"), below(-10)),
    Claim(
        f"{_VARIANCE} mf2 (%)", "close", _RATES, partial(_variance_error, "mf2", "micro"), Range(10, 20), differs=True
    ),
    Claim(
        f"{_VARIANCE} linear, dt = 0.05 ms (%)",
        "",
        _FINE_STEPS,
        partial(_variance_error, "linear", "exact"),
        near(0, 10),
    ),
]

_SPECTRA = Run("release_spectra", {"duration": "200 s"})


def _spectrum_error(level: str, against: str, synapses: list[str], rates: list[int], sample: Sample) -> float:
    bands = [
        [octaves(sample["frequency"], sample[f"{compared}/{name}/y_psd"][rates], 1, 256) for name in synapses]
        for compared in (level, against)
    ]
    return largest(percent(*map(np.array, bands)))


def _panel(synapse: str, point: int, rate: str, paper: str, expected: Range) -> list[Claim]:
    where, title = ("micro", [synapse], [point]), f"{synapse}, {rate}:"
    return [
        Claim(f"{title} mf1 (%)", paper, _SPECTRA, partial(_spectrum_error, "mf1", *where), expected),
        Claim(f"{title} mf2 (%)", "close", _SPECTRA, magnitude(_spectrum_error, "mf2", *where), at_most(10)),
    ]


_SYNAPSES = ["depressing", "facilitating"]

FIG5 = [
    *(claim for synapse in _SYNAPSES for claim in _panel(synapse, 0, "10 Hz", "close", near(0, 20))),
    *(claim for synapse in _SYNAPSES for claim in _panel(synapse, 1, "100 Hz", "too low", below(-20))),
    Claim(
        "all four: micro against exact (%)",
        "",
        _SPECTRA,
        magnitude(_spectrum_error, "micro", "exact", _SYNAPSES, [0, 1]),
        at_most(5),
    ),
]

CLAIMS = {"fig2": FIG2, "fig3": FIG3, "fig4": FIG4, "fig5": FIG5}
