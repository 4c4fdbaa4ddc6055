"""The command line. Each command is thin, and imports what it needs only when it runs, so that --help is quick."""

import functools
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from stprun._version import __version__
from stprun.cli import analyze, fit, init, plot, run, show, tune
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


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its warnings and errors as plain lines on standard error."""

    @functools.wraps(command)
    def guarded(*arguments: Any, **options: Any) -> None:
        with warnings.catch_warnings(), command_line():
            warnings.simplefilter("always", StprunWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr, flush=True)
            try:
                command(*arguments, **options)
                sys.stdout.flush()
            except StprunError as error:
                print("\n".join(f"error: {line}" for line in error.problems), file=sys.stderr)
                raise typer.Exit(error.exit_code) from None
            except MemoryError:
                print("error: out of memory; close other programs, or ask for less", file=sys.stderr)
                raise typer.Exit(1) from None
            except BrokenPipeError:  # as with `| head`
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            except OSError as error:  # files have their own messages, so this is mostly a redirected output
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                place = error.filename or "standard output"
                print(f"error: {place}: {error.strerror or error}; check the disk and its permissions", file=sys.stderr)
                raise typer.Exit(1) from None

    return guarded


for _command in (init.init, run.simulate, run.sweep, show.show, plot.plot, analyze.analyze, fit.fit, tune.tune):
    # Left to itself, the list of commands would cut a long summary short.
    app.command(short_help=" ".join((_command.__doc__ or "").split("\n\n")[0].split()))(_guarded(_command))


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and the cores are for trials
    os.environ["MPLBACKEND"] = "agg"  # Jupyter hands its own on to commands, which may not have it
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
        gc.freeze()  # spares the exit a last search through them
        raise
