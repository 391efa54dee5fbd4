"""Writing a file so that it appears whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from immunet.errors import ImmunetError


def refuse_existing(path: Path) -> None:
    """Raise if `path` is taken. Long work calls this first, so as not to fail at its end."""
    if os.path.lexists(path):
        raise ImmunetError(
            f"{path} exists already. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path to write to, which becomes `path` once the block has succeeded.

    A kill or a full disk leaves an existing file as it was. Missing folders are created, and the
    scratch name ends as `path` does, for writers that choose a format by the extension.
    """
    target = Path(path).expanduser()
    if not overwrite:
        refuse_existing(target)
    scratch = target.parent / f".partial-{secrets.token_hex(4)}-{target.name[-100:]}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if not overwrite:
            refuse_existing(target)
        scratch.replace(target)
    except OSError as error:
        raise ImmunetError(
            f"Could not write {target}: {error.strerror or error}. Check the folder, its "
            "permissions and the free space; any earlier file is unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
