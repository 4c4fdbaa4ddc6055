"""The picture of a tuned network: each target beside what the network gives."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from stprun.errors import warn
from stprun.plotting import charts, layout, style
from stprun.plotting.charts import Curve
from stprun.plotting.layout import Panel, Sheet
from stprun.tuning.tune import Tuned
from stprun.tuning.verdict import Match

_TARGET: style.Look = {"color": style.PALETTE[0], "label": "target"}


def compose(tuned: Tuned) -> Sheet:
    """Return a panel of bars for each target, under the values that were found."""
    if len(tuned.matches) > layout.MAX_PANELS:
        warn(f"the picture shows the first {layout.MAX_PANELS} of {len(tuned.matches)} targets")
    panels = []
    for match in tuned.matches[: layout.MAX_PANELS]:
        title = f"{style.text(match['name'], 28)}: {'reached' if match['reached'] else 'missed'}"
        panels.append(Panel(title, partial(_draw_match, match=match, level=tuned.level)))
    values = ", ".join(f"{path} = {after}" for path, (_, after) in tuned.changes.items())
    return Sheet(tuned.config.description, *layout.grid(panels), subtitle=values)


def _draw_match(axes: Axes, match: Match, level: str) -> None:
    bars = {"target": (match["target"], match["target_sem"]), level: (match["value"], match["sem"])}
    if match["micro"] is not None:
        bars["micro"] = match["micro"], match["micro_sem"]
    values, errors = np.array(list(bars.values()), float).T
    look = {"color": [_TARGET["color"], *(style.COLOURS[name] for name in list(bars)[1:])], "label": ""}
    charts.draw_bars(
        axes, list(bars), [Curve(np.arange(len(bars), dtype=float), values, look, errors)], "value", match["unit"]
    )
    for position, value in enumerate(values):
        if np.isfinite(value):
            axes.annotate(style.number(value, 4), (position, value), (0, 4), textcoords="offset points", ha="center")
    axes.margins(y=0.12)
    axes.axhline(match["target"], linewidth=0.6, linestyle="dotted", **_TARGET)
