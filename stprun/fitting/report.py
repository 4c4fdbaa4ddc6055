"""A fit in words, and as JSON."""

import json
import math
import textwrap
from typing import Any

from stprun.errors import shorten
from stprun.fitting.fit import WIDEST, Fit
from stprun.fitting.noise import CONFIDENCE
from stprun.readers.words import counted

TIMES = ("tau_d", "tau_f")
_ADVICE = {
    "U": "Trains that deplete the synapse, at several rates, bear on it.",
    "U0": "Trains that deplete the synapse bear on it.",
    "tau_d": "Recovery pulses at several delays after a long train bear on it.",
    "tau_f": "Pairs and trains with both short and long intervals bear on it.",
    "A": "The first pulse gives only the product A*U0.",
}


def as_json(fit: Fit | dict[str, Fit]) -> str:
    content = _entries(fit) if isinstance(fit, Fit) else {name: _entries(each) for name, each in fit.items()}
    return json.dumps(content, indent=2, allow_nan=False)


def _entries(fit: Fit) -> dict[str, Any]:
    """An end of an interval that the data don't set is null."""
    intervals = {name: [end if math.isfinite(end) else None for end in ends] for name, ends in fit.intervals.items()}
    rest = {"rmse": fit.rmse, "intervals": intervals, "undetermined": fit.undetermined, "notes": notes(fit)}
    return fit.values | rest


def as_text(fit: Fit, unit: str = "") -> str:
    design, unit = fit.design, f" {shorten(unit, 20)}" if unit else ""
    protocols = len(set(design.protocols))
    summary = (
        f"{len(design.amplitudes):,} amplitudes in {counted(design.sweeps.max() + 1, 'sweep')} of "
        f"{counted(protocols, 'protocol')}; RMSE {fit.rmse:.7g}{unit}"
    )
    if design.counts.max() > 1:
        floor = math.sqrt(design.scatter.sum() / len(design.amplitudes))
        summary += f" (the scatter between sweeps alone: {floor:.4g}{unit})"
    table = [("parameter", "estimate", f"{CONFIDENCE * 100:g} % interval", "")]
    for name in fit.fitted:
        remark = "not determined" if name in fit.undetermined else ""
        suffix = unit if name == "A" else ""
        table.append((name, amount(name, fit.values[name]) + suffix, _span(name, *fit.intervals[name], suffix), remark))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ("   ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    paragraphs = (textwrap.fill(note, 100) for note in notes(fit))
    return "\n\n".join([summary, "\n".join(lines), *paragraphs, stp_block(fit)])


def stp_block(fit: Fit) -> str:
    """The line for a connection in a config."""
    entries = ", ".join(f"{name}: {amount(name, fit.values[name], 5)}" for name in fit.fitted if name != "A")
    doubtful = [name for name in fit.fitted if name in fit.undetermined and name != "A"]
    return f"stp: {{{entries}}}" + (f"  # not determined: {', '.join(doubtful)}" if doubtful else "")


def notes(fit: Fit) -> list[str]:
    """What a reader must know before using the numbers."""
    if fit.intervals["A"] == (-math.inf, math.inf):
        found = ["These amplitudes are too few or too noisy to tell any response from none. Add sweeps."]
    else:
        found = [_undetermined(fit, name) for name in fit.fitted if name in fit.undetermined]
    if fit.missed:
        design, worst = fit.design, fit.missed[0]
        number = next(worst - train[0] + 1 for train in design.trains if train[-1] >= worst)
        found.append(
            f"The model misses the mean of {counted(len(fit.missed), 'pulse')} by more than chance, most clearly "
            f'pulse {number} of protocol "{shorten(design.protocols[worst])}" ({fit.predicted[worst]:.3g} for '
            f"{design.means[worst]:.3g} +/- {design.errors[worst]:.2g}). The intervals are those of the nearest such "
            f"model, and leave out this error.{'' if fit.free_u0 else ' Try --free-u0.'}"
        )
    return found


def amount(name: str, value: float, digits: int = 4) -> str:
    """A parameter's value as a config takes it."""
    rounded = float(f"{value * 1e3 if name in TIMES else value:.{digits}g}")
    return f"{rounded:.10g}" + (" ms" if name in TIMES else "")


def _span(name: str, low: float, high: float, suffix: str = "") -> str:
    if (low, high) in ((0, math.inf), (-math.inf, math.inf)) or (name in ("U", "U0") and (low, high) == (0, 1)):
        return "any value"
    width = (high - low) / max(abs(low), abs(high)) if math.isfinite(high - low) else 1.0
    digits = max(3, 2 + math.ceil(-math.log10(max(width, 1e-7))))  # rounding moves an end by a twentieth of it at most
    lower, upper = (amount(name, end, digits) + suffix for end in (low, high))
    return f"above {lower}" if high == math.inf else f"below {upper}" if low == -math.inf else f"{lower} to {upper}"


def _undetermined(fit: Fit, name: str) -> str:
    low, high = fit.intervals[name]
    if name in TIMES and low == 0:
        cause = f"they fit as well without {'facilitation' if name == 'tau_f' else 'depression'} ({name}: 0 ms)"
    elif name == "U" and fit.free_u0 and fit.intervals["tau_f"][0] == 0:
        return "The data don't determine U: it sets the step of facilitation, of which they show none."
    elif math.isinf(high - low):
        cause = "they set no upper limit to its size"
    else:
        cause = "they set no lower limit" if low == 0 else f"its interval spans more than a factor of {WIDEST:g}"
    return f"The data don't determine {name}: {cause}. {_ADVICE[name]}"
