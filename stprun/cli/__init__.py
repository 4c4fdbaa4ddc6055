"""The command line.

Each command parses its options, calls the public API and prints. It imports what it needs only when it runs, so that
`stprun --help` doesn't wait for NumPy.
"""

import functools
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from stprun._version import __version__
from stprun.cli import analyze, fit, init, plot, run, schema, show, tune
from stprun.cli.options import say
from stprun.errors import StprunError, StprunWarning, command_line

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stprun {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _stprun(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Run spiking networks with short-term plasticity at several levels, from every spike to closed-form theory.

    Start with `stprun init`. Exit codes: 0 done, 1 the run failed, 2 bad input, 130 interrupted.
    """


def _fail(*problems: str, exit_code: int = 1) -> NoReturn:
    for problem in problems:
        say(f"error: {problem}")
    raise typer.Exit(exit_code) from None


def _discard_output() -> None:
    """Keep Python from failing once more on a broken standard output when it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _with_plain_messages(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that its warnings and errors are single lines on standard error."""

    @functools.wraps(command)
    def wrapped(**options: object) -> None:
        with warnings.catch_warnings(), command_line():
            warnings.simplefilter("always", StprunWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            try:
                command(**options)
                sys.stdout.flush()
            except StprunError as error:
                _fail(*error.problems, exit_code=error.exit_code)
            except MemoryError:
                _fail("out of memory; close other programs, or ask for less")
            except BrokenPipeError:  # as with `| head`
                _discard_output()
            except OSError as error:  # files have their own messages, so this is mostly a redirected output
                _discard_output()
                place = error.filename or "standard output"
                _fail(f"{place}: {error.strerror or error}; check the disk and its permissions")

    return wrapped


_COMMANDS = init.init, run.simulate, run.sweep, show.show, plot.plot, analyze.analyze, fit.fit, tune.tune, schema.schema
for _command in _COMMANDS:
    _summary = " ".join((_command.__doc__ or "").split("\n\n")[0].split())  # typer itself would cut a long one short
    app.command(short_help=_summary)(_with_plain_messages(_command))


def main() -> None:
    """Set the process up for a command, and run it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and the cores are for trials
    os.environ["MPLBACKEND"] = "agg"  # Jupyter passes its own back end on to commands, which may not have it
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed, as under some daemons
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="replace")
    try:
        app()
    except SystemExit as ending:
        if ending.code == 128 + signal.SIGINT:  # typer's translation of Ctrl-C
            raise KeyboardInterrupt from None
        gc.freeze()  # spares the exit a last garbage collection
        raise
