"""The look that all figures share, and how one is written.

Figures are plain `Figure` objects, made without pyplot: they need no display and leave no global state.
Decorate a function that draws with `@styled()`, start it with `new_figure`, and pass users' words through `text`.
"""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stprun import files
from stprun.errors import ConfigError, SimulationError, warn

PAGE_WIDTH = 7.2  # inches: a journal's two columns
MAP = "viridis"

# The paper's colours for its three levels. Every level has its own dashes too, for print and for colour-blind readers.
_LEVELS: dict[str, tuple[str, Any, str]] = {
    "micro": ("#000000", "solid", "o"),
    "mf1": ("#1f5fd0", (0, (1.2, 1.2)), "s"),
    "mf2": ("#d62020", (0, (4, 1.5)), "^"),
    "mf2_age": ("#1a9641", (0, (5, 1.2, 1.2, 1.2)), "D"),
    "macro1": ("#17a8c4", (0, (2.5, 2.5)), "v"),
    "macro2": ("#e88400", (0, (8, 2)), "P"),
    "linear": ("#8e44ad", (0, (5, 1.2, 1.2, 1.2, 1.2, 1.2)), "X"),
    "exact": ("#b4b4b4", "solid", "h"),
}
COLOURS = {level: colour for level, (colour, _, _) in _LEVELS.items()}

_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "figure.titlesize": 9,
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
_METADATA: dict[str, dict[str, None]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Our settings in place of the user's matplotlibrc, for a block or, as `@styled()`, for a function."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


class _Figure(Figure):
    @styled()
    def _repr_png_(self) -> bytes:
        """For notebooks, which know how to show a figure only once pyplot has been used."""
        self.savefig(content := io.BytesIO(), format="png", dpi=100)
        return content.getvalue()


def new_figure(width: float = PAGE_WIDTH, height: float = 4.0) -> Figure:
    """An empty figure, in inches, that makes room for its labels and legends."""
    return _Figure(figsize=(width, height), layout="constrained")


def line(level: str, **changes: Any) -> dict[str, Any]:
    """Keywords for `Axes.plot` that draw a level."""
    colour, dashes, _ = _LEVELS[level]
    look = {"color": colour, "linestyle": dashes, "label": level} | changes
    # The others should lie on the exact curve, so it is a wide band beneath them.
    return look | {"linewidth": 3.0, "zorder": 1.5, "markersize": 5.5} if level == "exact" else look


def points(level: str, **changes: Any) -> dict[str, Any]:
    """As `line`, with the level's marker."""
    return line(level, marker=_LEVELS[level][2]) | changes


def text(words: object) -> str:
    """A user's words on one line, escaped so that matplotlib doesn't read `$...$` as mathematics."""
    printable = "".join(each if each.isprintable() else " " for each in str(words))
    return " ".join(printable.split()).replace("$", r"\$")


def label(name: str, units: str) -> str:
    """An axis label such as "rate (Hz)". Units of "1" or "" mean a pure number."""
    return name if units in ("", "1") else f"{name} ({text(units)})"


def legend(figure: Figure, levels: Iterable[str], extra: Sequence[Artist] = (), markers: bool = False) -> None:
    """One legend below all panels, where it covers no data. `extra` are further labelled artists."""
    handles = [*(Line2D([], [], **(points if markers else line)(level)) for level in levels), *extra]
    if handles:
        most = max(int(figure.get_figwidth() / 1.15), 1)
        rows = -(-len(handles) // most)
        figure.legend(handles=handles, loc="outside lower center", ncols=-(-len(handles) // rows))


def panel(axes: Axes, letter: str, title: str = "") -> None:
    """Name a panel as a caption would: a bold letter on the left, and a title in the middle."""
    axes.set_title(letter, loc="left", fontweight="bold")
    axes.set_title(title)


def check_output(path: Path) -> str:
    """The format that `path` asks for. Raises ConfigError if it is unknown or nothing can be written there."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in files.PICTURE_FORMATS:
        raise ConfigError(f"{path}: not the name of a picture; end it in .png, .pdf or .svg")
    files.prepare_output(path)
    return kind


@styled()
def save(figure: Figure, path: Path) -> None:
    """Write `figure` in the format of the suffix. An older picture stays until the new one is whole."""
    kind = check_output(path)
    try:
        with files.replacing(path) as temporary, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # between libraries, and none of the user's business
            figure.savefig(temporary, format=kind, metadata=_METADATA[kind])
    except OSError as error:
        raise SimulationError(f"{path}: cannot write it ({files.reason(error)}); free space or use -o") from None
    messages = dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, UserWarning))
    if kind != "svg" and any("missing from" in message for message in messages):
        warn(f"{path}: the font lacks some characters, which show as boxes; write .svg to keep them")
    for message in messages:
        if "missing from" not in message:
            warn(f"{path}: {message}")
