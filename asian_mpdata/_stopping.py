"""Stopping promptly: threads that can be told to, and workers that end with their parent."""

import logging
import os
import signal
import threading
import time
from typing import Any

_this_thread = threading.local()
_SECONDS_BETWEEN_LOOKS = 0.25


class Stopped(BaseException):
    """The work of this thread is no longer wanted."""


def stop_this_thread_on(event: threading.Event) -> None:
    _this_thread.stop = event


def check() -> None:
    """Called between the steps of long work. Only the main thread hears Ctrl-C by itself."""
    event = getattr(_this_thread, "stop", None)
    if event is not None and event.is_set():
        raise Stopped


def tied_to_this_process(quiet: bool = False) -> dict[str, Any]:
    """Arguments for a process pool whose workers leave Ctrl-C to this process, and end with it."""
    return {"initializer": _watch_parent, "initargs": (os.getpid(), quiet)}


def _watch_parent(parent: int, quiet: bool) -> None:
    def watch() -> None:
        while os.getppid() == first_parent and (os.name != "posix" or first_parent == parent):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    first_parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    if quiet:
        logging.disable()
