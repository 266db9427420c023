"""Ctrl-C inside a call that Python cannot interrupt."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE = 0.3
"""Seconds in which Python may answer Ctrl-C by itself."""


@contextmanager
def stopping_at_once() -> Iterator[None]:
    """Exit on Ctrl-C even inside a long call of BLAS. Only for work that writes nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    (reader, writer), has_ended = socket.socketpair(), threading.Event()

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] == signal.SIGINT and not has_ended.wait(_GRACE):
                    os.write(2, b"\n" * os.isatty(2))  # after a line of progress
                    os._exit(128 + signal.SIGINT)

    writer.setblocking(False)
    before = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()
        signal.set_wakeup_fd(before)
        writer.close()
