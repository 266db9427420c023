"""A request to end, such as SLURM's at its time limit, stops the work as cleanly as Ctrl-C does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Ended(BaseException):
    """Raised by a signal to end. A SystemExit would pass for a plug-in's or a worker's."""


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """On SIGTERM or SIGHUP, unwind the stack and exit with 128 + the signal's number."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in ENDING if is_main and signal.getsignal(number) == signal.SIG_DFL]

    def end(number: int, _: object) -> NoReturn:
        for each in taken:  # launchers pass a signal on, so it often comes twice
            signal.signal(each, signal.SIG_IGN)
        raise _Ended(number)

    try:
        for number in taken:
            signal.signal(number, end)
        yield
    except _Ended as ended:
        raise SystemExit(128 + ended.args[0]) from None
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
