"""Column names and units as people write them, and where in a file the header is."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from stprun.errors import ConfigError, shorten
from stprun.readers.numbers import is_number
from stprun.readers.rows import COMMENT, NO_SEPARATOR, WHITESPACE, lines_of, split_line
from stprun.units import UNITS, Dimension

MAX_PREAMBLE_LINES = 1000
MAX_HEADER_CHARACTERS = 10_000

_SYNONYMS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs millisecond milliseconds",
    "us": "μs usec μsec microsecond microseconds",
    "Hz": "1/s spikes/s sp/s",
    "µV": "uv μv",
}
# These count as units so that they are refused by name, rather than taken for part of a column's name.
_OTHER_UNITS = ("min", "minutes", "h", "ns", "samples", "frames", "step", "steps", "pA", "nA")
_UNIT_BY_SPELLING = {unit.casefold(): unit for unit in (*reversed(UNITS), *_OTHER_UNITS)}
_UNIT_BY_SPELLING |= {synonym: unit for unit, synonyms in _SYNONYMS.items() for synonym in synonyms.split()}
_SI_PREFIXES = ("k", "m", "u", "μ", "n", "p", "kilo", "milli", "micro", "nano", "per")


@dataclass(frozen=True)
class Role:
    """What a column is for, and how its name says so."""

    noun: str  # what messages call the column
    pattern: str  # a regular expression for the name in lower case, with single spaces between its words
    example: str = ""  # a name that messages suggest

    def matches(self, cell: str) -> bool:
        """Return whether a header's cell names this role."""
        name, unit = split_name_and_unit(cell)
        return bool(re.fullmatch(self.pattern, name) or (unit and re.fullmatch(self.pattern, f"{name} {unit}")))

    def __or__(self, other: "Role") -> "Role":
        return replace(self, pattern=f"{self.pattern}|{other.pattern}")


ID_SUFFIX = r"( ?(ids?|no|nr|num|number|index|idx|name|label))?"  # as in cluster_id or sweepNo
TIME = Role("time", r"((spike|pulse|stim|stimulus|event) ?)?(t|time|times|time ?stamps?)", "t_ms or t_s")


@dataclass(frozen=True)
class Header:
    line: int  # 0 if the names are not on a line of a file
    names: list[str]
    separator: str


def parse_unit(text: str) -> str | None:
    """Return the unit that `text` spells, such as "ms" for "(MSEC)". Case matters only where it tells nS from ns."""
    text = unicodedata.normalize("NFKC", text).strip("()[] ").replace("μ", "u")
    return text if text in UNITS else _UNIT_BY_SPELLING.get(text.casefold())


def split_name_and_unit(cell: str) -> tuple[str, str | None]:
    """Return a column's name and unit: ("time", "ms") for `time_ms`, `Time (ms)`, `timeMs` or `TIME IN MSEC`."""
    text = unicodedata.normalize("NFKC", cell[:200])
    name, _, bracketed = text.replace("[", "(").partition("(")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    unit = bracketed.strip(")] ") or None
    if unit:
        unit = parse_unit(unit.removeprefix("in ").replace(" ", "")) or unit
    elif len(words) > 2 and parse_unit(words[-1]) and words[-2].casefold() in _SI_PREFIXES:
        words, unit = words[:-2], " ".join(words[-2:])  # `V_m_V` may be in V or in mV, so this is no known unit
    elif len(words) > 1 and parse_unit(words[-1]):
        words, unit = words[:-1], parse_unit(words[-1])
    return " ".join(words).casefold().removesuffix(" in"), unit


def resolve_unit(subject: str, dimension: Dimension, stated: str | None, given: str | None, key: str | None) -> str:
    """Return the unit that a file states or that a config gives under `key`. If both do, they must agree.

    `subject` starts the messages, as in 'data.csv:1: the column "t"'.
    """
    known = {unit.casefold(): unit for unit, entry in UNITS.items() if entry[0] == dimension and unit.isascii()}
    choices = " or ".join(known.values())
    if stated and stated.casefold() not in known:
        raise ConfigError(f'{subject} is in "{shorten(stated)}"; give it in {choices}')
    if given and UNITS[given][0] != dimension:
        raise ConfigError(f"{subject} must be a {dimension}, which `{key}: {given}` is not; use {choices}")
    unit = known[stated.casefold()] if stated else given
    if unit is None:
        names = " or ".join(f"{dimension}_{unit}" for unit in list(known.values())[:2])
        way_out = f"set `{key}` to {choices}" if key else f"name it like {names}"
        raise ConfigError(f"{subject} doesn't give the unit of the {dimension}; {way_out}")
    if given and UNITS[given] != UNITS[unit]:
        raise ConfigError(f"{subject} is in {unit}, but `{key}` says {given}; correct one of them")
    return unit


def find_header(text: str, roles: Sequence[Role]) -> Header | None:
    """Return the line above the numbers that names the most `roles`. It must name the first of them.

    A comment counts only if it is the last line before the data, where NumPy's `savetxt` puts the header.
    """
    numbered = enumerate(islice(lines_of(text), MAX_PREAMBLE_LINES), 1)
    lines = [(number, line[:MAX_HEADER_CHARACTERS]) for number, line in numbered if line.strip()]
    best, best_score = None, 0
    for (number, line), (_, next_line) in pairwise([*lines, (0, "")]):
        if all(map(is_number, re.findall(r'[^\s,;"]+', line) or [""])):
            break
        header = _as_header(number, line, next_line, roles[0])
        if header is None:
            continue
        score = sum(any(map(role.matches, header.names)) for role in roles)
        # Of equally good lines the last one is the header, unless it merely repeats an earlier one.
        if best is None or score > best_score or (score == best_score and header.names != best.names):
            best, best_score = header, score
    return best


def guess_separator(text: str) -> str:
    """Return the separator that the first lines of a table without a known header suggest."""
    lines = (line[:MAX_HEADER_CHARACTERS].strip() for line in lines_of(text) if not COMMENT.match(line))
    sample = "\n".join(islice(filter(None, lines), MAX_PREAMBLE_LINES))
    sample = re.sub(r'"[^"\n]*"', lambda cell: "x" if re.search("[;\t]", cell[0]) else cell[0], sample)
    if re.search(r'[0-9]"? *;|; *"?[-+]?[0-9]', sample):  # one in a title or a label doesn't count
        return ";"
    if "\t" in sample:
        return WHITESPACE if re.search(r"[0-9] +[0-9]", sample) else "\t"
    commas_are_decimal = re.search(r"[0-9] +[0-9]+,[0-9]", sample)
    return "," if "," in sample and not commas_are_decimal else WHITESPACE


def _as_header(number: int, line: str, next_line: str, role: Role) -> Header | None:
    """Return a line as a header, if some separator splits it into names of which one has the `role`."""
    is_comment = COMMENT.match(line)
    if is_comment:
        if COMMENT.match(next_line):
            return None
        line = line.lstrip("#% ")
    for separator in [mark for mark in "\t;,|" if mark in line] or [NO_SEPARATOR, WHITESPACE]:
        joined = re.sub(r" +(?=[(\[])", "", line) if separator == WHITESPACE else line  # "Time (ms)" is one name
        names = [cell.strip() for cell in split_line(joined, separator)]
        if any(map(is_number, names)) or not any(map(role.matches, names)):
            continue
        next_cells = split_line(next_line, separator)
        if separator == WHITESPACE and next_line and len(names) != len(next_cells):
            continue  # a title, such as "Spike times of this unit"
        if is_comment and len(names) > 1 and not any(map(is_number, next_cells)):
            continue
        return Header(number, names, separator)
    return None
