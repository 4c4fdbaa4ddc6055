"""The errors that users see. Each says where, why and what to do, so the command line prints it as it is."""

import warnings
from collections.abc import Iterable
from typing import Any


class StprunError(Exception):
    """One or more problems, each a line of the form ``place: cause; way out``."""

    exit_code = 1

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class ConfigError(StprunError, ValueError):
    """Bad input of any kind (a config, an option, a data file), found before any work."""

    exit_code = 2


class SimulationError(StprunError, RuntimeError):
    """A run that started and could not finish."""

    result: Any = None  # of a sweep in which only some points failed


class StprunWarning(UserWarning):
    """The run goes on, but its numbers need a second look."""


def warn(message: str) -> None:
    warnings.warn(message, StprunWarning, stacklevel=2)


def suggest(word: object, choices: Iterable[str]) -> str:
    """The way out for a word that isn't among `choices`: the nearest one, or else all of them."""
    import difflib

    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower()[:80], by_lower, n=1)
    if nearest:
        return f'did you mean "{by_lower[nearest[0]]}"?'
    return f"choose from {', '.join(list(by_lower.values())[:30])}" if by_lower else "none is defined"


def shorten(value: object, limit: int = 60) -> str:
    """A user's value as it should appear in a one-line message."""
    text = str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    text = "".join(character if character.isprintable() else "?" for character in text[: limit + 1])
    return text if len(text) <= limit else text[: limit - 3] + "..."
