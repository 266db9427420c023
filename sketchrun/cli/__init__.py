"""The command line: it parses, calls and prints. Exit codes: 0, 1 a failure, 2 bad input, 130."""

import sys

from sketchrun.cli.app import app
from sketchrun.core.errors import InputError


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a terminal without α still gets the rest
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="sketchrun")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError as error:
        print(f"error: out of memory. {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
