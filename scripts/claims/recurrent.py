"""The claims about recurrent networks: Figs. 6 to 8."""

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
    episodes,
    largest,
    magnitude,
    near,
    octaves,
    percent,
)
from stprun.plotting.paper.experiments import SPECTRA, sizes
from stprun.results.result import Result


def _episodes(low: float, high: float, result: Result) -> Sample:
    """For each level and size: how often the activity goes high, for what share of the time, and how regularly."""
    sample = {}
    for level in result.config.levels:
        found = [episodes(trials[0], low, high) for trials in result[f"{level}/E/A"]]
        intervals = [np.diff(starts) for starts, _ in found]
        sample[f"{level}/count"] = np.array([len(starts) for starts, _ in found]) / result.config.duration
        sample[f"{level}/share"] = np.array([np.sum(ends - starts) for starts, ends in found]) / len(result["time"])
        sample[f"{level}/cv"] = np.array(
            [trial.std() / trial.mean() if len(trial) > 1 else np.nan for trial in intervals]
        )
    return sample


def _at(size: int, name: str, sample: Sample) -> np.ndarray:
    return sample[name][list(sample["size"]).index(size)]


def _value(size: int, name: str, sample: Sample) -> float:
    return float(_at(size, name, sample))


def _rate_errors(level: str, sample: Sample) -> np.ndarray:
    return percent(sample[f"{level}/E/A_mean"], sample["micro/E/A_mean"])


def _rate_error(level: str, size: int, sample: Sample) -> float:
    return float(_rate_errors(level, sample)[list(sample["size"]).index(size)])


def _worst_rate_error(level: str, sample: Sample) -> float:
    return largest(_rate_errors(level, sample))


def _steepest_rise(sample: Sample) -> float:
    rates = sample["micro/E/A_mean"]
    return float((rates[1:] / rates[:-1]).max())


def _spectrum_error(level: str, sample: Sample) -> float:
    bands = (octaves(sample["frequency"], _at(100, f"{name}/E/A_psd", sample), 0.25, 128) for name in (level, "micro"))
    return largest(percent(*bands))


def _deviation(level: str, sample: Sample) -> float:
    return float(np.sqrt(sample[f"{level}/E/A_var"]))


def _per_level(quantity: str, run: Run, size: int, name: str, **claims: tuple[str, Range]) -> list[Claim]:
    return [
        Claim(f"{quantity}, N = {size}: {level}", paper, run, partial(_value, size, f"{level}/{name}"), expected)
        for level, (paper, expected) in claims.items()
    ]


_BURSTS = Run("population_spikes", {"duration": "200 s", "trials": 1} | sizes(100, 5000), partial(_episodes, 20, 150))
_HUGE = Run("population_spikes", _BURSTS.changes | sizes(500_000) | {"levels": ["mf1"]}, _BURSTS.derive)
_SIZES = Run("population_spikes", {"duration": "1000 s", "trials": 1} | SPECTRA | sizes(50, 100, 300, 1000, 5000))
_LIMIT = Run(
    "population_spikes",
    {"duration": "20 s", "warmup": "20 s", "trials": 1, "levels": ["macro1", "macro2"]},
    noisy=False,
)
_SOME, _NONE, _IRREGULAR = ("some", above(0.01)), ("none", near(0, 0.001)), ("irregular", above(0.25))
_PER_SECOND, _CV = "population spikes a second", "CV of their intervals"

FIG6 = [
    *_per_level(_PER_SECOND, _BURSTS, 100, "count", micro=_SOME, mf1=_SOME, mf2=_SOME),
    *_per_level(_PER_SECOND, _BURSTS, 5000, "count", micro=_NONE, mf1=_SOME, mf2=_NONE),
    *_per_level(_CV, _BURSTS, 100, "cv", micro=_IRREGULAR, mf1=_IRREGULAR, mf2=_IRREGULAR),
    Claim(
        f"{_CV}, N = 5000: mf1",
        "highly regular",
        _BURSTS,
        partial(_value, 5000, "mf1/cv"),
        Range(0.2, 0.3),
        differs=True,
    ),
    *_per_level(_CV, _HUGE, 500_000, "cv", mf1=("", below(0.05))),
    Claim("SD of A at infinite size: macro1 (Hz)", "a limit cycle", _LIMIT, partial(_deviation, "macro1"), above(10)),
    Claim("SD of A at infinite size: macro2 (Hz)", "at rest", _LIMIT, partial(_deviation, "macro2"), near(0, 0.001)),
    Claim("mean A: largest ratio to the next smaller N", "falls with N", _SIZES, _steepest_rise, below(1)),
    Claim("mean A, N = 100: error of mf1 (%)", "deviates", _SIZES, partial(_rate_error, "mf1", 100), above(10)),
    Claim("mean A, N = 5000: error of mf1 (%)", "larger still", _SIZES, partial(_rate_error, "mf1", 5000), above(100)),
    Claim("mean A, N = 100: error of mf2 (%)", "accurate", _SIZES, partial(_rate_error, "mf2", 100), near(0, 5)),
    Claim(
        "mean A, any N: largest error of mf2 (%)", "accurate", _SIZES, magnitude(_worst_rate_error, "mf2"), at_most(5)
    ),
    Claim("spectrum, N = 100: mf1 (%)", "deviates", _SIZES, partial(_spectrum_error, "mf1"), above(20)),
    Claim("spectrum, N = 100: mf2 (%)", "accurate", _SIZES, magnitude(_spectrum_error, "mf2"), at_most(10)),
]


def _residence(level: str, sample: Sample) -> float:
    return float(_at(100, f"{level}/share", sample) / _at(100, f"{level}/count", sample))


def _longer_up(level: str, sample: Sample) -> float:
    return _residence(level, sample) / _residence("micro", sample)


def _up_state(statistic: str, sample: Sample) -> float:
    return float(percent(sample[f"mf1/EE/{statistic}"], sample[f"mf2/EE/{statistic}"]))


# Bins of 50 ms leave so little shot noise that neither state reaches the other's threshold.
_SWITCHES = Run(
    "up_down_states",
    {"duration": "5000 s", "warmup": "100 s", "trials": 1, "record": {"bin": "50 ms", "traces": ["E.A"]}}
    | sizes(20, 50, 100),
    partial(_episodes, 12, 65),
)
# The same synapses under Poisson input at the Up state's rate.
_UP = Run(
    "up_down_states",
    {
        "duration": "200 s",
        "trials": 1,
        "levels": ["mf1", "mf2"],
        "populations.E": {"model": "poisson", "size": 100, "rate": "86 Hz"},
        "connections.EE.target": None,
        "connections.EE.coupling": None,
        "record.traces": False,
    },
)

FIG7 = [
    *_per_level("Up states a second", _SWITCHES, 50, "count", micro=_SOME, mf1=_SOME, mf2=_SOME),
    Claim("mean A, N = 100: error of mf1 (%)", "too high", _SWITCHES, partial(_rate_error, "mf1", 100), above(10)),
    Claim(
        "mean A, any N: largest error of mf2 (%)",
        "accurate",
        _SWITCHES,
        magnitude(_worst_rate_error, "mf2"),
        at_most(5),
    ),
    Claim("length of an Up state, N = 100: mf1 / micro", "longer", _SWITCHES, partial(_longer_up, "mf1"), above(1.1)),
    Claim("length of an Up state, N = 100: mf2 / micro", "1", _SWITCHES, partial(_longer_up, "mf2"), near(1, 0.1)),
    Claim("mean y at 86 Hz: mf1 against mf2 (%)", "almost equal", _UP, partial(_up_state, "y_mean"), near(0, 2)),
    Claim("variance of y at 86 Hz: mf1 against mf2 (%)", "too low", _UP, partial(_up_state, "y_var"), below(-10)),
]


def _advantage(sample: Sample) -> float:
    return _rate_error("mf2", 100, sample) / _rate_error("mf1", 100, sample)


_GIF_LENGTH = {"duration": "800 s", "trials": 1}
_GIF_BURSTS = Run("gif_network", _GIF_LENGTH | {"duration": "100 s"} | sizes(100, 1000), partial(_episodes, 10, 60))
_GIF_SIZES = Run("gif_network", _GIF_LENGTH | SPECTRA | sizes(50, 100, 200))
_SMALL, _ROUGH = "small", Range(10, 30)

FIG8 = [
    *_per_level(_PER_SECOND, _GIF_BURSTS, 100, "count", micro=_SOME, mf1=_SOME, mf2=_SOME),
    *_per_level(_PER_SECOND, _GIF_BURSTS, 1000, "count", micro=_NONE, mf1=_NONE, mf2=_NONE),
    Claim(
        "mean A, N = 100: error of mf1 (%)", _SMALL, _GIF_SIZES, partial(_rate_error, "mf1", 100), _ROUGH, differs=True
    ),
    Claim(
        "mean A, N = 100: error of mf2 (%)", _SMALL, _GIF_SIZES, partial(_rate_error, "mf2", 100), _ROUGH, differs=True
    ),
    Claim("the second of these / the first", "no clear advantage", _GIF_SIZES, _advantage, near(1, 0.25)),
    Claim(
        "mean A, N = 50 to 200: largest error of mf2_age (%)",
        "",
        _GIF_SIZES,
        magnitude(_worst_rate_error, "mf2_age"),
        at_most(2.5),
    ),
    Claim("spectrum, N = 100: mf1 (%)", _SMALL, _GIF_SIZES, partial(_spectrum_error, "mf1"), above(20), differs=True),
    Claim("spectrum, N = 100: mf2 (%)", _SMALL, _GIF_SIZES, partial(_spectrum_error, "mf2"), above(20), differs=True),
    Claim("spectrum, N = 100: mf2_age (%)", "", _GIF_SIZES, magnitude(_spectrum_error, "mf2_age"), at_most(20)),
]

CLAIMS = {"fig6": FIG6, "fig7": FIG7, "fig8": FIG8}
