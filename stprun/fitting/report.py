"""A fit in words, and as JSON."""

import json
import math
import textwrap
from collections.abc import Mapping

from stprun import units
from stprun.errors import shorten
from stprun.fitting.model import PARAMETERS, TIME_CONSTANTS
from stprun.fitting.noise import CONFIDENCE
from stprun.fitting.result import WIDEST_INTERVAL, Fit
from stprun.readers.messages import counted

_HOW_TO_DETERMINE = {
    "U": "Trains that deplete the synapse, at several rates, would constrain it.",
    "U0": "Trains that deplete the synapse would constrain it.",
    "tau_d": "Recovery pulses at several delays after a long train would constrain it.",
    "tau_f": "Pairs and trains with both short and long intervals would constrain it.",
    "A": "The first pulse gives only the product A*U0.",
}
_WEIGHT_COMMENTS = {
    "voltage": "with tau_s: 0 ms",
    "current": "with the current's decay time as tau_s",
    "conductance": "with the decay time as tau_s, and a reversal",
}


def as_json(fits: Fit | Mapping[str, Fit]) -> str:
    """Return a fit, or fits by their labels, as JSON. An infinite end of an interval is null."""
    content = _entries(fits) if isinstance(fits, Fit) else {label: _entries(fit) for label, fit in fits.items()}
    return json.dumps(content, indent=2, allow_nan=False)


def _entries(fit: Fit) -> dict[str, object]:
    names = (*PARAMETERS, "unit", "weight", "rmse", "held_out_rmse", "intervals", "undetermined", "fixed", "notes")
    intervals = {name: [end if math.isfinite(end) else None for end in ends] for name, ends in fit.intervals.items()}
    return {name: getattr(fit, name) for name in names} | {"intervals": intervals}


def as_text(fit: Fit) -> str:
    """Return the report that `stprun fit` prints. It ends with the lines to paste into a config."""
    design, unit = fit.design, f" {shorten(fit.unit, 20)}".rstrip()
    summary = (
        f"{len(design.amplitudes):,} amplitudes in {counted(design.sweep_count, 'train')} of "
        f"{counted(len(set(design.protocols)), 'protocol')}; RMSE {fit.rmse:.7g}{unit}"
    )
    if design.counts.max() > 1:
        scatter = math.sqrt(design.scatter.sum() / len(design.amplitudes))
        summary += f" (the scatter between repetitions alone: {scatter:.4g}{unit})"
    if fit.held_out_rmse is not None:
        summary += (
            f"\nheld-out RMSE of the pulses' means, predicted from other protocols: {fit.held_out_rmse:.4g}{unit}"
        )

    table = [("parameter", "estimate", f"{CONFIDENCE * 100:g} % interval", "")]
    for name, value in fit.parameters.items():
        suffix = unit if name == "A" else ""
        interval = "fixed" if name in fit.fixed else _format_interval(name, *fit.intervals[name], suffix)
        remark = "not determined" if name in fit.undetermined else ""
        table.append((name, format_parameter(name, value) + suffix, interval, remark))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rows = ("   ".join(map(str.ljust, row, widths)).rstrip() for row in table)
    notes = (textwrap.fill(note, 100, break_on_hyphens=False) for note in fit.notes)
    return "\n\n".join([summary, "\n".join(rows), *notes, _config_lines(fit)])


def _config_lines(fit: Fit) -> str:
    """Return the keys `weight` and `stp` for a connection."""
    names = [name for name in fit.parameters if name != "A"]
    stp = "stp: {" + ", ".join(f"{name}: {format_parameter(name, getattr(fit, name), 5)}" for name in names) + "}"
    if undetermined := [name for name in names if name in fit.undetermined]:
        stp += f"  # not determined: {', '.join(undetermined)}"
    if fit.weight is None:
        return stp
    return f"weight: {fit.weight}  # {_WEIGHT_COMMENTS[units.UNITS[fit.unit][0]]}\n{stp}"


def format_parameter(name: str, value: float, digits: int = 4) -> str:
    """Return a parameter's value as a config takes it, with so many significant digits."""
    if name in TIME_CONSTANTS:
        return format_parameter("", value * 1e3, digits) + " ms"
    return f"{float(f'{value:.{digits}g}'):.10g}"


def _format_interval(name: str, low: float, high: float, suffix: str) -> str:
    if (low, high) in ((0, math.inf), (-math.inf, math.inf)) or (name in ("U", "U0") and (low, high) == (0, 1)):
        return "any value"
    width = (high - low) / max(abs(low), abs(high)) if math.isfinite(high - low) else 1.0
    digits = max(3, 2 + math.ceil(-math.log10(max(width, 1e-7))))  # rounding moves an end by a twentieth of it at most
    lower, upper = (format_parameter(name, end, digits) + suffix for end in (low, high))
    if high == math.inf:
        return f"above {lower}"
    return f"below {upper}" if low == -math.inf else f"{lower} to {upper}"


def undetermined_notes(fit: Fit) -> list[str]:
    """Return a sentence for each parameter that the data leave open."""
    if fit.intervals["A"] == (-math.inf, math.inf):
        return ["These amplitudes are too few or too noisy to tell any response from none. Add trains or cells."]
    return [_undetermined_note(fit, name) for name in fit.parameters if name in fit.undetermined]


def _undetermined_note(fit: Fit, name: str) -> str:
    low, high = fit.intervals[name]
    if name == "U" and not fit.u0_is_u and fit.intervals["tau_f"][0] == 0:
        return "The data don't determine U: it sets the step of facilitation, of which they show none."
    if name in TIME_CONSTANTS and low == 0:
        cause = f"they fit as well without {'facilitation' if name == 'tau_f' else 'depression'} ({name}: 0 ms)"
    elif math.isinf(high - low):
        cause = "they set no upper limit to its size"
    elif low == 0:
        cause = "they set no lower limit"
    else:
        cause = f"its interval spans more than a factor of {WIDEST_INTERVAL:g}"
    return f"The data don't determine {name}: {cause}. {_HOW_TO_DETERMINE[name]}"


def misfit_note(fit: Fit, missed: list[int]) -> str:
    """Return the sentences about pulses whose mean the model misses. The worst comes first in `missed`."""
    design, worst = fit.design, missed[0]
    number = next(worst - train[0] + 1 for train in design.trains if train[-1] >= worst)
    return (
        f"The model misses the mean of {counted(len(missed), 'pulse')} by more than chance, most clearly "
        f'pulse {number} of protocol "{shorten(design.protocols[worst])}" ({fit.predicted[worst]:.3g} for '
        f"{design.means[worst]:.3g} +/- {design.standard_errors[worst]:.2g}). The intervals are those of the nearest "
        "such model, and leave out this error."
    )


def weight_notes(fit: Fit) -> list[str]:
    """Return a sentence about currents whose sign doesn't show whether they excite or inhibit."""
    if fit.weight is not None or units.UNITS.get(fit.unit, ("", 0))[0] != "current":
        return []
    size = f"{fit.A:.5g} {fit.unit}"
    return [
        f"The matching weight is {size} if these are the magnitudes of inward currents, and -{size} if they are "
        "outward currents. Name the column EPSC or IPSC to say which."
    ]
