"""The command line: it parses, calls and prints. Exit codes: 0, 1 a failure, 2 bad input, 128+n."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from sketchrun.cli.app import app
from sketchrun.core.errors import InputError

_TAKE_MANY = {"check", "plot", "report", "table"}
"""The commands that take several paths. The others read a pattern themselves."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a pipe in cp1252 lacks α and ‖
            stream.reconfigure(errors="backslashreplace")
    # Imports make a million objects that live to the end. Searching them takes a third of a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    takes_many = bool(_TAKE_MANY & set(sys.argv[1:2]))
    try:
        with _whole_stdout(), warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            # Windows leaves patterns to the program, and Click cannot tell which were quoted.
            app(prog_name="sketchrun", windows_expand_args=takes_many)
    except BrokenPipeError:  # the reader has had enough, as `head` does
        sys.exit(1)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError as error:
        print(f"error: out of memory. {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)


@contextmanager
def _whole_stdout() -> Iterator[None]:
    """Raise an OSError unless stdout takes all that is printed, as it may not on a full disk."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    # Under PYTHONUNBUFFERED, Python drops what a write leaves over. A buffer tries again.
    if isinstance(stream.buffer, io.RawIOBase):
        stream = open(  # noqa: SIM115
            stream.fileno(), "w", 1, stream.encoding, stream.errors, closefd=False
        )
    try:
        with redirect_stdout(stream):
            yield
    finally:
        try:
            stream.flush()
        except OSError:
            with suppress(OSError):  # or Python would try again as it exits, and change the code
                stream.close()
            raise
