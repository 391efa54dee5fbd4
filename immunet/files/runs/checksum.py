"""The last line of a saved result: its kind and format, and a checksum of all that comes before.

HDF5 ignores what follows its own data. Its checksums leave parts of a file uncovered, and damage
there can crash or hang the library, so we check the whole file before HDF5 sees any of it.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from immunet.errors import ImmunetError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LAST_LINE = re.compile(
    rb"\nimmunet ([a-z]{1,20}), format ([1-9]\d{0,5}), sha256 ([0-9a-f]{64})\n\Z"
)
_LONGEST_LINE = 128  # bytes
_BLOCK = 1 << 20


def append(file: BinaryIO, kind: str, version: int) -> None:
    """Append the last line to a finished file."""
    checksum = _checksum(file, file.seek(0, os.SEEK_END))
    file.write(f"\nimmunet {kind}, format {version}, sha256 {checksum}\n".encode())


def verify(file: BinaryIO, path: Path, newest: Mapping[str, int]) -> tuple[str, int]:
    """The file's kind and format, if it is as it was written and no later than `newest` allows."""
    head = file.read(len(_HDF5_SIGNATURE))
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _LONGEST_LINE, 0))
    found = _LAST_LINE.search(file.read())
    if not found and not _HDF5_SIGNATURE.startswith(head):
        raise ImmunetError(f"{path} is not a saved run. Give a file that Run.save wrote (run.nc).")
    if not found:
        raise ImmunetError(
            f"{path} lacks the checksum that ends a saved run: it is truncated, or another "
            "program wrote it. Copy the original again, or repeat the run."
        )
    kind, version = found[1].decode(), int(found[2])
    if kind not in newest:
        raise ImmunetError(
            f"{path} holds a saved {kind}, and what is needed here is a saved "
            f"{' or '.join(newest)}. Check the path. A saved ensemble, sensitivity or fit is "
            "opened with xarray.open_dataset; any other file may be damaged, or from a newer "
            "release."
        )
    if version > newest[kind]:
        raise ImmunetError(
            f"{path} is in format {version}, from a newer release; this one reads up to "
            f"format {newest[kind]}. Upgrade immunet. If none is newer, the file is damaged."
        )
    if _checksum(file, size - len(found[0])) != found[3].decode():
        raise ImmunetError(
            f"{path} is damaged: it no longer matches its checksum. Copy the original again, or "
            "repeat the run."
        )
    return kind, version


def _checksum(file: BinaryIO, size: int) -> str:
    digest = hashlib.sha256()
    file.seek(0)
    for done in range(0, size, _BLOCK):
        digest.update(file.read(min(_BLOCK, size - done)))
    return digest.hexdigest()
