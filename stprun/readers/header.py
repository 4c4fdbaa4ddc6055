"""Column names as people write them, and where in a file the header is."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from stprun.readers import rows
from stprun.readers.numbers import is_number

MAX_PREAMBLE_LINES = 1000
MAX_HEADER_CHARACTERS = 10_000

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millisecond milliseconds",
    "us": "us μs usec μsec microsecond microseconds",
    "Hz": "hz 1/s spikes/s sp/s",
    "kHz": "khz",
    "mV": "mv",
    "V": "v",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
# Known as units so that they are refused by name, rather than taken for part of a column's name.
_UNITS |= {word: word for word in ("min", "minutes", "h", "ns", "samples", "frames", "step", "steps")}
_UNITS |= {"pa": "pA", "na": "nA", "uv": "µV", "μv": "µV"}
_PREFIXES = ("k", "m", "u", "μ", "n", "p", "kilo", "milli", "micro", "nano", "per")


@dataclass(frozen=True)
class Role:
    """What a column is for, and a pattern for the names that say so."""

    name: str
    pattern: str
    example: str

    def fits(self, cell: str) -> bool:
        name, unit = name_and_unit(cell)
        return any(re.fullmatch(self.pattern, each) for each in ([name, f"{name} {unit}"] if unit else [name]))


def either(*roles: Role) -> Role:
    return replace(roles[0], pattern="|".join(role.pattern for role in roles))


NUMBERED = r"( ?(ids?|no|nr|num|number|index|idx|name|label))?"
TIME = Role("time", r"((spike|pulse|stim|stimulus|event) ?)?(t|time|times|time ?stamps?)", "t_ms or t_s")
SAMPLE = Role("time", r"(spike ?)?(sample|frame|tick)s?( ?(index|indices|idx|no|nr|number|times?))?", "sample_index")
SORTED_UNIT = Role("unit", rf"(unit|neuron|sender|cell|cluster|node)s?{NUMBERED}", "unit")
CHANNEL = Role("unit", rf"(channel|electrode)s?{NUMBERED}", "channel")
UNIT = either(SORTED_UNIT, CHANNEL, Role("unit", r"g?ids?|label|i", "id"))


@dataclass(frozen=True)
class Header:
    line: int  # 0 where the file has none, and -1 for columns that come from no file
    cells: list[str]
    separator: str


def unit_named(text: str) -> str | None:
    return _UNITS.get(unicodedata.normalize("NFKC", text).strip("()[] ").casefold())


def name_and_unit(cell: str) -> tuple[str, str | None]:
    """("time", "ms") for `time_ms`, `Time (ms)`, `timeMs` or `TIME IN MSEC`."""
    text = unicodedata.normalize("NFKC", cell[:200])
    name, _, bracketed = re.sub(r"[\[(]", "(", text).partition("(")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).casefold())
    if bracketed := bracketed.strip(")] "):
        return " ".join(words), unit_named(bracketed.removeprefix("in ")) or bracketed
    if len(words) > 2 and words[-1] in _UNITS and words[-2] in _PREFIXES:
        return " ".join(words[:-2]), " ".join(words[-2:])  # `V_m_V` may be in V or in mV, so this is no known unit
    if len(words) > 1 and words[-1] in _UNITS:
        return " ".join(words[:-1]).removesuffix(" in"), _UNITS[words[-1]]
    return " ".join(words), None


def find_header(text: str, roles: Sequence[Role]) -> Header | None:
    """The line above the numbers that names the most `roles`, the first of which it must name.

    A comment counts only as the last line before the data, where numpy's `savetxt` puts the header.
    """
    best, best_score = None, 0
    lines = [(number, line) for number, line in enumerate(islice(rows.lines_of(text), MAX_PREAMBLE_LINES), 1)]
    lines = [(number, line[:MAX_HEADER_CHARACTERS]) for number, line in lines if line.strip()]
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        if comment := rows.is_comment(line):
            if rows.is_comment(following):
                continue
            line = line.lstrip("#% ")
        elif all(map(is_number, re.findall(r'[^\s,;"]+', line) or [""])):
            break
        for separator in _separators(line):
            cells = rows.split(_joined_units(line) if separator == rows.SPACES else line, separator)
            if any(map(is_number, cells)) or not any(map(roles[0].fits, cells)):
                continue
            if separator == rows.SPACES and following and len(cells) != len(rows.split(following, separator)):
                continue  # a title, such as "Spike times of unit 3"
            if comment and len(cells) > 1 and not any(map(is_number, rows.split(following, separator))):
                continue
            score = sum(any(map(role.fits, cells)) for role in roles)
            if score > best_score or (best and score == best_score and cells != best.cells):
                best, best_score = Header(number, cells, separator), score
            break
    return best


def _separators(line: str) -> list[str]:
    return [each for each in "\t;,|" if each in line] or [rows.ONE_COLUMN, rows.SPACES]


def _joined_units(line: str) -> str:
    return re.sub(r" +(?=[(\[])", "", line)
