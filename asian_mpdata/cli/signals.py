"""Ctrl-C and SIGTERM end a command at once, with its workers, and leave no half-written file."""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from asian_mpdata._files import discard_drafts

# Seconds for an orderly stop. A signal that arrives during compilation may be swallowed there.
_GRACE = 1.0


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard: list[int] = []

    def stop(number: int, _frame: FrameType | None) -> None:
        if not heard:
            heard.append(number)
            os.write(2, b"\nStopped.\n")
            timer = threading.Timer(_GRACE, _exit, [number])
            timer.daemon = True
            timer.start()
            raise KeyboardInterrupt

    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    for number, handler in before.items():
        if handler != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    finally:
        if heard:
            # A normal exit would wait for threads that are compiling or solving.
            sys.stderr = open(os.devnull, "w")  # noqa: SIM115
            atexit._run_exitfuncs()
            _exit(heard[0])
        for number, handler in before.items():
            signal.signal(number, handler)


def _exit(number: int) -> NoReturn:
    for worker in multiprocessing.active_children():
        worker.terminate()
    discard_drafts()
    os._exit(128 + number)
