"""The files that a recipe names by their path and their hash: cameras and models."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

Location = str | os.PathLike[str]


@dataclass(frozen=True)
class NamedFile:
    """It is read only when it is needed, so a record opens even if the file is gone."""

    path: str
    sha256: str

    kind: ClassVar[str]

    @classmethod
    def read(cls, path: Location) -> bytes:
        try:
            return Path(path).read_bytes()
        except OSError as error:
            raise ValueError(
                f"the {cls.kind} file {path} cannot be read: {error.strerror}"
            ) from None

    @classmethod
    def located(cls, path: object) -> str:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"a {cls.kind}'s path must be text, got {path!r}")
        return str(Path(path).absolute())

    @property
    def modified(self) -> int:
        """A key for caches."""
        file = Path(self.path)
        return file.stat().st_mtime_ns if file.exists() else 0

    def check_unchanged(self, sha256: str) -> None:
        if sha256 != self.sha256:
            raise ValueError(
                f"the {self.kind} file {self.path} has changed since these settings were made; "
                "choose it again to use it as it is now"
            )


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write_whole(path: Location, content: bytes) -> None:
    """Leave either the old file or the new one, whatever happens."""
    draft = Path(path).with_name(f".{Path(path).name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
