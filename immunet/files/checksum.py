"""The last line of a saved run: its format, and a checksum of all that comes before.

HDF5 ignores what follows its own data. Its checksums leave parts of a file uncovered, and damage
there can crash or hang the library, so we check the whole file before HDF5 sees any of it.
"""

import hashlib
import os
import re
from pathlib import Path
from typing import BinaryIO

from immunet.errors import ImmunetError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LAST_LINE = re.compile(rb"\nimmunet run, format ([1-9]\d{0,5}), sha256 ([0-9a-f]{64})\n\Z")
_LONGEST_LINE = 128  # bytes
_BLOCK = 1 << 20


def append(file: BinaryIO, version: int) -> None:
    """Append the last line to a finished file."""
    checksum = _checksum(file, file.seek(0, os.SEEK_END))
    file.write(f"\nimmunet run, format {version}, sha256 {checksum}\n".encode())


def verify(file: BinaryIO, path: Path, newest: int) -> None:
    """Raise unless the file is as it was written, in a format no later than `newest`."""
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
    if int(found[1]) > newest:
        raise ImmunetError(
            f"{path} is in format {int(found[1])}, from a newer release; this one reads up to "
            f"format {newest}. Upgrade immunet."
        )
    if _checksum(file, size - len(found[0])) != found[2].decode():
        raise ImmunetError(
            f"{path} is damaged: it no longer matches its checksum. Copy the original again, or "
            "repeat the run."
        )


def _checksum(file: BinaryIO, size: int) -> str:
    digest = hashlib.sha256()
    file.seek(0)
    for done in range(0, size, _BLOCK):
        digest.update(file.read(min(_BLOCK, size - done)))
    return digest.hexdigest()
