"""The files that a study reads, as its caller saw them, wherever its points may run."""

import dataclasses
import functools
import hashlib
import tempfile
from pathlib import Path
from typing import Self

from immunet.errors import ImmunetError

_LARGEST_SENT = 8_000_000  # bytes; the content goes along with every batch of points
_UNREADABLE = "unreadable"


@dataclasses.dataclass(frozen=True)
class InputFile:
    """A file's absolute path and digest, and its content if that travels too."""

    path: Path
    digest: str
    content: bytes | None = dataclasses.field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, name: Path, *, send: bool) -> Self:
        """Look at a file now. With `send`, take a small one along for other machines."""
        path = name.expanduser().absolute()
        digest = _digest(path)
        small = send and digest != _UNREADABLE and path.stat().st_size <= _LARGEST_SENT
        return cls(path, digest, path.read_bytes() if small else None)

    def path_here(self) -> str:
        """Where this process finds that content. It never settles for another file of the name."""
        if _digest(self.path) == self.digest:
            return str(self.path)
        if self.content is None:
            raise ImmunetError(
                f"This worker's {self.path} is missing, or is not the file that the sweep began "
                "with. Put that file at the same path on every worker, and run again with --retry."
            )
        return str(_copy(self)[0])


@functools.cache
def _copy(file: InputFile) -> tuple[Path, object]:
    """The copy, and the folder's handle, which removes it as the process ends."""
    folder = tempfile.TemporaryDirectory(prefix="immunet-")
    path = Path(folder.name, file.path.name)
    path.write_bytes(file.content or b"")
    return path, folder


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:  # the points that need the file will say what is wrong with it
        return _UNREADABLE
