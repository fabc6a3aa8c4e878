"""Stopping promptly: threads that can be told to, and workers that end with their parent."""

import logging
import os
import signal
import threading
import time
from contextlib import suppress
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


def wait_for_end(pid: int) -> None:
    """Wait until a process has ended. On Windows, `os.getppid` would not show that."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)


def _watch_parent(parent: int, quiet: bool) -> None:
    def watch() -> None:
        wait_for_end(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    if quiet:
        logging.disable()
