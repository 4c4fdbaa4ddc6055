"""The errors and warnings that users see, and helpers for wording them.

Every message is one line of the form ``place: cause; way out``, which the command line prints as it is.
"""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_on_command_line = False  # a global rather than a context variable, because worker threads write messages too


class StprunError(Exception):
    """The base class of stprun's errors.

    Attributes
    ----------
    problems : list of str
        One line for each problem that was found.
    """

    exit_code = 1

    def __init__(self, problems: str | Iterable[str]) -> None:
        lines = [problems] if isinstance(problems, str) else dict.fromkeys(problems)
        self.problems = [printable(line) for line in lines]
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class ConfigError(StprunError, ValueError):
    """Bad input of any kind (a config, an argument or a data file), found before any work is done.

    Attributes
    ----------
    problems : list of str
        One line for each problem, with its place, its cause and the way out.

    Examples
    --------
    >>> try:
    ...     stprun.load_config("missing.yaml")
    ... except stprun.ConfigError as error:
    ...     print(error.problems[0])
    missing.yaml: no such file; check the name and the folder
    """

    exit_code = 2


class SimulationError(StprunError, RuntimeError):
    """A run that started and could not finish.

    Attributes
    ----------
    problems : list of str
        One line for each problem.
    result
        What was finished nevertheless, or None. This is the `Result` of a sweep in which only some points failed, or
        the best values that `tune` had found.
    """

    result: Any = None


class StprunWarning(UserWarning):
    """The category of all of stprun's warnings: the run goes on, but its numbers need a second look.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("error", stprun.StprunWarning)  # doctest: +SKIP
    """


def warn(message: str) -> None:
    """Issue a `StprunWarning`, which Python attributes to the line of the user's program that called stprun."""
    frame, depth = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("stprun", "contextlib"):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(printable(message), StprunWarning, stacklevel=depth)


@contextmanager
def command_line() -> Iterator[None]:
    """Within the block, word messages for a user of the command line instead of a Python caller."""
    global _on_command_line
    _on_command_line = True
    try:
        yield
    finally:
        _on_command_line = False


def for_caller(shell: str, python: str) -> str:
    """Return the wording that suits the caller. Call this when the message is made, never at import time."""
    return shell if _on_command_line else python


def option(name: str, value: object = None) -> str:
    """Return an argument of a public function as its caller would write it.

    ======================  ==============  ==============
    call                    command line    Python
    ======================  ==============  ==============
    option("jobs")          --jobs          `jobs`
    option("output")        -o              `output`
    option("force", True)   --force         force=True
    option("by", "cell")    --by cell       by='cell'
    ======================  ==============  ==============
    """
    flag = "-o" if name == "output" else "--" + name.replace("_", "-")
    if value is None:
        return for_caller(flag, f"`{name}`")
    return for_caller(flag if value is True else f"{flag} {value}", f"{name}={value!r}")


def setting(path: str, value: object) -> str:
    """Return how the caller changes one value of a config. The value None removes the key."""
    return for_caller(f"--set {path}={'null' if value is None else value}", f"replace({{{path!r}: {value!r}}})")


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the way out for a word that isn't among `choices`: the nearest choice, or else a list of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower()[:80], by_lower, n=1)
    if nearest:
        return f'did you mean "{by_lower[nearest[0]]}"?'
    return f"choose from {', '.join(list(by_lower.values())[:30])}" if by_lower else "none is defined"


def printable(text: str) -> str:
    """Return `text` with its control characters escaped, so that a terminal shows them instead of obeying them."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def shorten(value: object, limit: int = 60) -> str:
    """Return a user's value as it should appear in a one-line message."""
    text = str(value).lower() if isinstance(value, bool) else " ".join(str(value).split())
    text = printable(text[: limit + 1])
    return text if len(text) <= limit else text[: limit - 3] + "..."
