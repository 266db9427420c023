"""What surrounds the work of solve, tune and forecast: its failure, its progress, its cluster."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from shutil import get_terminal_size
from time import monotonic

import typer

from sketchrun.cli.options import Options
from sketchrun.cli.printing import say
from sketchrun.config.plugins import plugin_modules
from sketchrun.core.ending import ending_cleanly
from sketchrun.core.errors import InputError
from sketchrun.core.progress import heard_by
from sketchrun.data.source import Source
from sketchrun.files.listing import can_be_streamed

_QUIET_SECONDS, _LOG_SECONDS = 1.0, 30.0


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Turn what a solver or a plug-in raises into one line, and the exit code 1."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        say(f"{what} failed: {type(error).__name__}: {error}")
        raise typer.Exit(1) from None


@contextmanager
def status_line() -> Iterator[None]:
    """Show how far a long solve is: on a terminal one line, wiped at the end; in a log, a few."""
    began, width, logged = monotonic(), 0, 0.0

    def log(text: str) -> None:
        nonlocal logged
        if (seconds := monotonic() - began) > logged + _LOG_SECONDS:
            logged = seconds
            say(f"{seconds:.0f} s: {text}")

    def show(text: str) -> None:
        nonlocal width
        if (seconds := monotonic() - began) > _QUIET_SECONDS:
            line = f"{seconds:.0f} s: {text}"[: get_terminal_size().columns - 1]
            width = max(width, len(line))
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        with heard_by(show if sys.stderr.isatty() else log):
            yield
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def on_cluster(options: Options, data: Source) -> Iterator[None]:
    """Connect to --scheduler, if it is given: the workers read the data, and keep it."""
    if options.scheduler is None:
        yield
        return
    if not can_be_streamed(data):
        raise InputError(
            "--scheduler takes Parquet data: a file, a folder or a pattern, which the workers "
            "read; for other data leave it out"
        )
    import cloudpickle

    from sketchrun.runner.connecting import connected

    for module in plugin_modules():  # a user's loss travels with each pass
        cloudpickle.register_pickle_by_value(module)
    with ending_cleanly(), connected(options.scheduler, say, default=True):
        yield
