"""Writing files so that an interrupted run leaves the old one whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

_drafts: set[Path] = set()


def discard_drafts() -> None:
    """Remove the unfinished files, for a process that must end without unwinding."""
    for draft in list(_drafts):
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Send a file, or a folder's list of names, to the disk."""
    # Windows syncs only files that can be written, and some file systems sync no folders.
    with suppress(OSError) if path.is_dir() or os.name == "nt" else nullcontext():
        if not path.is_symlink():
            descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


@contextmanager
def draft_folder(path: Path) -> Iterator[Path]:
    """A new folder, which is removed after the block unless that has renamed it."""
    _drafts.add(path)
    try:
        path.mkdir()
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)
        _drafts.discard(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block succeeds."""
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    _drafts.add(draft)
    try:
        yield draft
        sync(draft)
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
        sync(path.parent)
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")
