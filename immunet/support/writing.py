"""Writing a file so that it appears whole or not at all."""

import contextlib
import os
import secrets
import shutil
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
    scratch name ends as `path` does, for writers that choose a format by the extension. As when
    a file is opened for writing, a link is followed, and an existing file keeps its permissions.
    """
    target = Path(path).expanduser()
    if not overwrite:
        refuse_existing(target)
    real = Path(os.path.realpath(target))
    # Forty characters are at most 160 bytes, and file systems allow 255.
    scratch = real.parent / f".partial-{secrets.token_hex(4)}-{target.name[-40:]}"
    try:
        real.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(real):
            if not real.is_file():  # renaming would remove a device or a pipe
                raise OSError("it is not a plain file")
            scratch.touch(0o600)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if not overwrite:
            refuse_existing(target)
        _copy_permissions(real, scratch)
        scratch.replace(real)
    except OSError as error:
        raise ImmunetError(
            f"Could not write {target}: {error.strerror or error}. Check the folder, its "
            "permissions and the free space; any earlier file is unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the file system has them, and we may set them."""
    try:
        status = old.stat()
    except FileNotFoundError:
        return
    for owner in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):
            os.chown(new, *owner)
    with contextlib.suppress(OSError):
        shutil.copystat(old, new)  # with access control lists, but also with the old times
        os.utime(new)
