"""Write so that a file is whole or absent, whoever else is writing it.

Each run has a draft folder of its own, and holds a lock for as long as it lives. The locks of one
output lie together, so that what a killed run left is found without listing the output's folder.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from .records import sidecar

_NO_LOCK = (OSError, NotImplementedError)
"""It is taken, or the file system has no locks. There, no draft is ever cleared away."""
_INTACT = ".intact"


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a name in a hidden folder beside `path`, and move what was written into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _own_folder(path.with_name(f".{path.name[:50]}.partial")) as folder:
        draft = folder / path.name
        (folder / _INTACT).touch()
        yield draft
        if not (folder / _INTACT).exists():  # Zarr would have gone on in a new, empty folder
            raise OSError(f"the draft of {path} was deleted while it was being written")
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
        # An old record must never stand beside new pixels, nor a new one beside old pixels.
        if has_record := sidecar(draft).exists():
            sidecar(path).unlink(missing_ok=True)
        if draft.is_dir() and path.is_dir():
            _replace_folder(draft, path, folder / ".replaced")
        else:
            draft.replace(path)
        if has_record:
            sidecar(draft).replace(sidecar(path))


@contextmanager
def _own_folder(locks: Path) -> Iterator[Path]:
    _clear_the_dead(locks)
    lock = locks / secrets.token_hex(4)
    with ExitStack() as cleanup:
        cleanup.callback(_forget, lock)
        with suppress(*_NO_LOCK):
            locks.mkdir(exist_ok=True)
            cleanup.enter_context(FileLock(lock, timeout=0))
        # Not `tempfile`: on Windows, what leaves its folders keeps their owner-only rights.
        cleanup.callback(shutil.rmtree, _folder_of(lock), ignore_errors=True)
        _folder_of(lock).mkdir()
        yield _folder_of(lock)


def _folder_of(lock: Path) -> Path:
    return lock.parent.with_name(f"{lock.parent.name}-{lock.name}")


def _clear_the_dead(locks: Path) -> None:
    """A folder is made only once its lock is held, so one whose lock is free has no owner."""
    for lock in list(locks.glob("*")):
        if _folder_of(lock).is_dir():
            with suppress(*_NO_LOCK):
                with FileLock(lock, timeout=0):
                    shutil.rmtree(_folder_of(lock), ignore_errors=True)
                _forget(lock)


def _forget(lock: Path) -> None:
    with suppress(OSError):  # another run still has its lock there
        lock.unlink(missing_ok=True)
        lock.parent.rmdir()


def _replace_folder(draft: Path, path: Path, aside: Path) -> None:
    path.replace(aside)
    try:
        draft.replace(path)
    except BaseException:
        aside.replace(path)
        raise
