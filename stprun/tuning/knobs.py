"""`tune.vary`: the values that the search may turn. It sees each as a share of its range, from 0 to 1."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from stprun import units
from stprun.config.load import Config, build, problem, source_of
from stprun.config.schema import block_at
from stprun.config.tune import MAX_VARIED, Tune, number_of
from stprun.errors import ConfigError
from stprun.keys.paths import Document, KeyPath, format_path, parameter_name, parse_path

SECTIONS = ("populations", "connections", "parameters")
LOG_FROM = 10  # the ratio of its ends from which a range is searched on a log scale
_RESOLUTION = 1e-4  # of a range. Values are rounded before they run, so the tuned file has exactly what was judged
_IRREGULAR = math.pi / 8  # a share of a range that is on no grid


@dataclass(frozen=True)
class Knob:
    path: KeyPath
    low: float  # in s, Hz and mV
    high: float
    unit: str  # that it is written in, if any
    bare: bool  # whether that unit stands apart, as beside the `values` of `each`
    before: float | None  # in the config; None for a default
    step: float = 0.0  # of the grid that it must lie on

    @property
    def name(self) -> str:
        return format_path(self.path)

    @property
    def is_log(self) -> bool:
        return self.low * self.high > 0 and max(self.high / self.low, self.low / self.high) >= LOG_FROM

    @property
    def start(self) -> float:
        return 0.5 if self.before is None else self.share(min(max(self.before, self.low), self.high))

    @property
    def grain(self) -> float:
        """The share that surely gives another value."""
        spans = self.share(self.low + self.step), 1 - self.share(self.high - self.step)
        return max(*spans, _RESOLUTION)

    def share(self, value: float) -> float:
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value(self, share: float) -> float:
        low, high = self.low, self.high
        if not 0 < share < 1:
            return low if share <= 0 else high
        exact = low * (high / low) ** share if self.is_log else low + (high - low) * share
        span = abs(exact) if self.is_log else high - low
        step = self.step or 10.0 ** math.floor(math.log10(_RESOLUTION * span))
        return float(f"{min(max(round(exact / step) * step, low), high):.13g}")

    def text(self, value: float) -> str:
        return f"{value / _scale(self.unit):.12g} {self.unit}".strip()

    def written(self, share: float) -> Any:
        """As it stands in a config."""
        text = self.text(self.value(share))
        if self.unit and not self.bare:
            return text
        number = float(text.split()[0])
        return int(number) if number.is_integer() else number


def _scale(unit: str) -> float:
    return 10.0 ** units.UNITS[unit][1] if unit else 1.0


def turned(config: Config, knobs: Sequence[Knob], shares: Iterable[float]) -> Config:
    """Raises ConfigError, which blames the lines of `vary`."""
    changes = [
        (_place(config, knob.name), knob.name, knob.written(float(share)))
        for knob, share in zip(knobs, shares, strict=True)
    ]
    return build(source_of(config), sorted(changes, key=lambda change: not change[1].startswith("parameters")))


def _place(config: Config, name: str) -> str:
    return problem(config, ("tune", "vary", name), "").removesuffix(f".{format_path((name,))}")


def read_knobs(config: Config, tune: Tune, check: Callable[[Config], object]) -> list[Knob]:
    """`check` raises ConfigError for a config that can't run, and so does this."""
    knobs: list[Knob] = []
    problems: list[str] = []
    if not 1 <= len(tune.vary) <= MAX_VARIED:
        text = f"it has {len(tune.vary)} paths; give 1 to {MAX_VARIED}, like populations.E.mu: [5 mV, 20 mV]"
        raise ConfigError(problem(config, ("tune", "vary"), text))
    for name, ends in tune.vary.items():
        try:
            knobs.append(_fitted(config, _knob(source_of(config).document, name, ends), check))
        except ConfigError as error:
            problems += error.problems
        except ValueError as error:
            problems.append(problem(config, ("tune", "vary", name), str(error)))
    if problems:
        raise ConfigError(problems)
    return knobs


def _knob(document: Document, name: str, ends: tuple[Any, Any]) -> Knob:
    path = parse_path(name)
    if path[0] not in SECTIONS:
        section = next((each for each in SECTIONS if path[0] in block_at(document, each)), None)
        way_out = f"write {section}.{name}" if section else f"vary one under {', '.join(SECTIONS)}"
        raise ValueError(f"this is not the path of a value of the network; {way_out}")
    written, beside = _written(document, path)
    if isinstance(written, dict | list):
        inner = f"{name}[0]" if isinstance(written, list) else f"{name}.{next(reversed(written), 'key')}"
        raise ValueError(f"this is not a single number; name one inside it, such as {inner}")
    (low, dimension), (high, _) = map(number_of, ends)
    before, kind = None, None
    with suppress(ValueError):
        before, kind = number_of(written)
    if beside in units.UNITS and kind is None and dimension in (None, units.UNITS[beside][0]):
        scale = 1.0 if dimension else _scale(beside)
        return Knob(path, low * scale, high * scale, beside, True, before and before * _scale(beside))
    sample = str(written if kind == dimension else ends[0]).replace(" ", "")
    endings = [each for each in units.UNITS if dimension and sample.endswith(each) and not each[0].isdigit()]
    return Knob(path, low, high, max(endings, key=len, default=""), False, before)


def _written(document: Document, path: KeyPath) -> tuple[Any, Any]:
    """What stands at `path`, if anything, and the `unit` of the list of `values` that it is in."""
    node: Any = document
    unit = None

    def resolved(value: Any) -> Any:
        while name := parameter_name(value):
            value = document["parameters"][name]
        return value

    for part in path:
        if isinstance(node, dict):
            unit = resolved(node.get("unit")) if part == "values" else None
        try:
            node = None if isinstance(node, str) else resolved(node[part])
        except (KeyError, IndexError, TypeError):
            return None, None
    return node, unit


def _fitted(config: Config, knob: Knob, check: Callable[[Config], object]) -> Knob:
    """Both ends must run. Counts and times on the grid show themselves by refusing a value in between."""
    ends = [turned(config, [knob], [share]) for share in (0, 1)]
    for end in ends:
        check(end)
    if ends[0] == ends[1]:
        raise ValueError("nothing uses this value; write $ and its name where it belongs")
    is_time = knob.unit and units.UNITS[knob.unit][0] == "time"
    finest, grid = (replace(knob, step=step) for step in (1e-12 * (knob.high - knob.low), config.dt if is_time else 1))

    def can_run(each: Knob) -> bool:
        with suppress(ConfigError):
            return bool(check(turned(config, [each], [_IRREGULAR])))
        return False

    return grid if not can_run(finest) and can_run(grid) else knob
