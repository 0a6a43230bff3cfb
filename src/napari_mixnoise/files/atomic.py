"""Write so that a file is whole or absent."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield a name in a hidden folder beside `path`, and move what was written into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name[:50]}.partial-"
    for stale in path.parent.iterdir():  # left by a run that was killed
        if stale.name.startswith(prefix) and _was_for(stale, path):
            shutil.rmtree(stale, ignore_errors=True)
    # Not `tempfile`: on Windows, what leaves its folders keeps their owner-only rights.
    folder = path.with_name(prefix + secrets.token_hex(4))
    folder.mkdir()
    try:
        draft = folder / path.name
        yield draft
        if draft.is_file():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
        sidecars = set(folder.iterdir()) - {draft}
        # An old record must never stand beside new pixels, nor a new one beside old pixels.
        for sidecar in sidecars:
            path.with_name(sidecar.name).unlink(missing_ok=True)
        if draft.is_dir() and path.is_dir():
            _replace_folder(draft, path, folder / "replaced")
        else:
            draft.replace(path)
        for sidecar in sidecars:
            sidecar.replace(path.with_name(sidecar.name))
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _was_for(folder: Path, path: Path) -> bool:
    """Long names that start alike share a prefix, and another run may be writing one of them."""
    return (folder / path.name).exists() or not any(folder.iterdir())


def _replace_folder(draft: Path, path: Path, aside: Path) -> None:
    path.replace(aside)
    try:
        draft.replace(path)
    except BaseException:
        aside.replace(path)
        raise
