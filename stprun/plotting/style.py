"""The colours, fonts and wording that all figures share, and how a figure is saved.

Figures are plain `Figure` objects, made without pyplot, so they need no display and leave no global state. Draw within
`styled()`, and pass users' words through `text`.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from stprun import files
from stprun.errors import ConfigError, SimulationError, shorten, warn

Look = dict[str, Any]  # keywords of `Axes.plot`, with at least a color and a label

PAGE_WIDTH = 7.2  # inches; two columns of a journal
FONT_SIZE, SMALLEST_FONT = 8, 5  # points
CHARACTER_WIDTH = 0.066  # inches; of an average character in a label
LINE_HEIGHT = 0.135  # inches
GREY = "0.35"

# micro, mf1 and mf2 have the paper's colours. Dashes and markers tell the levels apart in print and without colour.
_LEVELS: dict[str, tuple[str, Any, str]] = {
    "micro": ("#000000", "solid", "o"),
    "mf1": ("#1f5fd0", (0, (1.2, 1.2)), "s"),
    "mf2": ("#d62020", (0, (4, 1.5)), "^"),
    "mf2_age": ("#1a9641", (0, (5, 1.2, 1.2, 1.2)), "D"),
    "macro1": ("#1596b0", (0, (2.5, 2.5)), "v"),
    "macro2": ("#e07b00", (0, (8, 2)), "P"),
    "linear": ("#8e44ad", (0, (5, 1.2, 1.2, 1.2, 1.2, 1.2)), "X"),
    "exact": ("#a0a0a0", "solid", "h"),
}
COLOURS = {level: colour for level, (colour, _, _) in _LEVELS.items()}
PALETTE = ("#d95f02", "#4b3f9e", "#7f7f7f", "#d6338a", "#0f8b8d", "#8c6d1f")  # for members and overlaid populations

_VARIABLE_NAMES = {
    "A": "activity",
    "V": "potential",
    "w": "adaptation",
    "I": "current",
    "y": "release",
    "u": "utilization u",
    "x": "resources x",
    "R": "R = u·x",
    "interval_mean": "mean interval",
    "interval_cv": "CV of the intervals",
    "duration_mean": "mean duration",
    "fraction": "fraction of the time",
    "isi_cv": "CV of the ISIs",
    "fano": "Fano factor",
    "rate_spread": "SD of the neurons' rates",
    "share": "share of the choices",
    "latency_mean": "decision time",
    "undecided": "share of undecided trials",
}

_SETTINGS = {
    "font.size": FONT_SIZE,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # spares matplotlib the search for a free place
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "figure.titlesize": 11,
    "figure.labelsize": 8,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "savefig.dpi": 200,
    "agg.path.chunksize": 2000,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "stprun",
}
# Without a date, the same result gives the same bytes.
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}


@contextmanager
def styled() -> Iterator[None]:
    """Use our settings in place of the user's matplotlibrc, in a block or, as `@styled()`, in a function."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


class _StyledFigure(Figure):
    """A figure that keeps our settings when a user saves it, since matplotlib makes most ticks only then."""

    @styled()
    def savefig(self, *arguments: Any, **options: Any) -> None:
        super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """Return the picture for a notebook, which by itself shows figures only once pyplot has been used."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()


def new_figure(
    width: float = PAGE_WIDTH, *, height: float, layout: Literal["constrained"] | None = "constrained"
) -> Figure:
    """Return an empty figure of this size in inches."""
    return _StyledFigure(figsize=(width, height), layout=layout)


def line(level: str, **changes: Any) -> Look:
    """Return the look of a level's curve."""
    colour, dashes, _ = _LEVELS[level]
    look = {"color": colour, "linestyle": dashes, "label": level} | changes
    if level == "exact":  # the others should lie on this curve, so it is a wide band beneath them
        look |= {"linewidth": 3.0, "zorder": 1.5, "markersize": 5.5}
    return look


def points(level: str, **changes: Any) -> Look:
    """Return the look of a level's curve with its markers."""
    return line(level, marker=_LEVELS[level][2]) | changes


def member_looks(members: Sequence[str] | Sequence[int]) -> list[Look]:
    """Return the looks of an array's members, of which there are no more than colours in the palette."""
    labels = [f"member {member}" if isinstance(member, int) else text(member, 10) for member in members]
    return [{"color": PALETTE[index], "linewidth": 0.8, "label": label} for index, label in enumerate(labels)]


def text(words: object, limit: int = 200) -> str:
    """Return a user's words on one line, escaped so that matplotlib doesn't read `$...$` as mathematics."""
    return shorten(words, limit).replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    """Return an axis label such as "rate (Hz)". The unit "1" or "" stands for a plain number."""
    return name if unit in ("", "1") else f"{name} ({text(unit, 20).replace('^2', '²')})"


def variable_name(variable: str) -> str:
    """Return what a label calls a variable of a result, such as "activity" for A."""
    return _VARIABLE_NAMES.get(variable, variable)


def font_size(n_characters: int, room: float, largest: float = FONT_SIZE) -> float:
    """Return the font size (points) at which a line of text fits into `room` inches, within limits."""
    return float(np.clip(FONT_SIZE * room / (max(n_characters, 1) * CHARACTER_WIDTH), SMALLEST_FONT, largest))


def number(value: float, digits: int = 3) -> str:
    """Return a number with at most so many significant digits, and with an exponent only if it is extreme."""
    rounded = float(f"{value:.{digits}g}") if np.isfinite(value) else value
    return f"{rounded:.{max(digits, 6)}g}".replace("-", "−")


def check_output(path: Path) -> str:
    """Return the format that `path` asks for. Raises ConfigError if it is unknown or nothing can be written there."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in files.PICTURE_FORMATS:
        raise ConfigError(f"{path}: not the name of a picture; end it in .png, .pdf or .svg")
    files.prepare_output(path)
    return kind


def save(figure: Figure, path: Path) -> None:
    """Write `figure` in the format of the suffix. An older picture stays until the new one is whole."""
    kind = check_output(path)
    try:
        with files.replacing(path) as temporary, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and none of the user's business
            figure.savefig(temporary, format=kind, **_SAVE_OPTIONS[kind])
    except OSError as error:
        raise SimulationError(f"{path}: cannot write it ({files.reason(error)}); free space or use -o") from None
    messages = dict.fromkeys(str(found.message) for found in caught if issubclass(found.category, UserWarning))
    if kind != "svg" and any("missing from" in message for message in messages):
        warn(f"{path}: the font lacks some characters, which show as boxes; write .svg to keep them")
    for message in messages:
        if "missing from" not in message:
            warn(f"{path}: {message}")
