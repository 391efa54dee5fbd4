"""The one place where an input file is opened, unpacked and decoded."""

import codecs
import gzip
import importlib
import io
import os
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import IO

from immunet.errors import ImmunetError, ImmunetWarning

MAX_BYTES = 2_000_000_000  # of a file, both as stored and unpacked
MAX_PACKING = 300  # unpacked bytes for each stored byte; edge lists reach about 5, XML about 50
_ANY_PACKING = 500_000_000  # bytes; a dense matrix of zeros packs a thousandfold
_CHUNK = 1 << 24
_LINES_AT_ONCE = 1 << 16  # characters

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file. Save it as plain .xlsx or CSV",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"\x89HDF": "an HDF5 file, such as a saved run, and not text",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which could run code and is never loaded. Save its data as CSV or GraphML",
    ),
    **dict.fromkeys(
        (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"), "in R's own format. Save it with write.csv"
    ),
    b"ARROW1\0": "a Feather file. Save it as Parquet or CSV",
    b"%PDF": "a PDF document. Export its data as CSV",
}


def option(name: str, value: object = True) -> str:
    """Spell an option for a message, as both Python and the command line take it.

    Examples
    --------
    >>> option("drop_negative"), option("header", False)
    ('drop_negative=True (--drop-negative)', 'header=False (--no-header)')
    """
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        negation = "" if value else "un" if name == "directed" else "no-"
        return f"{name}={value} (--{negation}{flag})"
    literal = value if isinstance(value, int | float) else f'"{value}"'
    typed = f'"{value}"' if " " in str(value) else value
    return f"{name}={literal} (--{flag} {typed})"


def library(name: str, where: str, what: str) -> ModuleType:
    """A module of the extra "formats", which the file `where` needs because it is `what`."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise ImmunetError(
            f'{where} is {what}, which needs {package}, of immunet\'s extra "formats": '
            f"pip install {package}"
        ) from None


def read_text(path: str | os.PathLike[str], *, encoding: str | None = None) -> str:
    """The text of a file, however it was packed and encoded, with ``\\n`` ending its lines.

    A file that is not Unicode is read as Windows-1252, with an `ImmunetWarning`.
    """
    text, note = decode(read_bytes(path), str(path), encoding)
    if note:
        warnings.warn(f"{path}: {note}.", ImmunetWarning, stacklevel=2)
    return text


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, unpacked if it is gzip, whatever its name."""
    if not isinstance(path, str | os.PathLike):
        raise ImmunetError(f"Expected the path of a file, but got a {type(path).__name__}.")
    try:
        with Path(os.path.expanduser(path)).open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > MAX_BYTES
            data = None if too_large else _read_within(stream, MAX_BYTES)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ImmunetError(f"Could not read {path}: {cause}. Check the path.") from None
    if data is None:
        raise ImmunetError(f"{path} is past the limit of {MAX_BYTES:,} bytes for an input file.")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        unpacked = _read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), unpacked_limit(len(data)))
    except (OSError, EOFError, zlib.error) as error:
        raise ImmunetError(f"{path} is a damaged gzip file: {error}. Copy it again.") from None
    if unpacked is None:
        raise too_large_unpacked(str(path), len(data))
    return unpacked


def unpacked_limit(stored: int) -> int:
    """The bytes to which a packed file of `stored` bytes may grow."""
    return min(MAX_BYTES, max(_ANY_PACKING, MAX_PACKING * stored))


def too_large_unpacked(where: str, stored: int) -> ImmunetError:
    return ImmunetError(
        f"{where} unpacks to more than {unpacked_limit(stored):,} bytes, the limit for a packed "
        "file of its size. If it is genuine, unpack it first."
    )


def _read_within(stream: IO[bytes] | gzip.GzipFile, limit: int) -> bytes | None:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        if size > limit:
            return None
        chunks.append(chunk)
    return b"".join(chunks)


def decode(data: bytes, where: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text in `data`, and a note if its encoding was a guess.

    A byte-order mark outranks `encoding`. `where` names the file in messages.
    """
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise ImmunetError(f"{where} is {what}.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf_16(data)
    note = None
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise ImmunetError(
            f"There is no text encoding {known!r}. Name one such as {option('encoding', 'utf-8')}."
        ) from None
    except ValueError as error:
        if known:
            raise _undecodable(data, where, known, error) from None
        text, note = _as_windows_1252(data, where, error)
    if "\0" in text:
        raise ImmunetError(f"{where} is not text: it holds zero bytes. Export the data as text.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end keep a mark at each seam; DOS ended a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), note


def lines_of(text: str) -> Iterator[str]:
    """The lines of decoded text, without a second copy of it all in memory."""
    start = 0
    while (end := text.find("\n", start + _LINES_AT_ONCE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _unmarked_utf_16(data: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = data[:4096:2], data[1:4096:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 10:
            return name
    return None


def _as_windows_1252(data: bytes, where: str, failure: ValueError) -> tuple[str, str]:
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise _undecodable(data, where, "UTF-8 or Windows-1252", failure) from None
    # Sound UTF-8 beside the bad byte means damage, or a mixture: a guess would garble names.
    start = getattr(failure, "start", 0)
    if not data.decode("utf-8", "ignore").isascii():
        raise _undecodable(data, where, "UTF-8 throughout", failure)
    other = option("encoding", "NAME")
    return text, f"not UTF-8, so read as Windows-1252 (if {text[start]!r} is wrong, use {other})"


def _undecodable(data: bytes, where: str, tried: str, failure: ValueError) -> ImmunetError:
    line = data.count(b"\n", 0, getattr(failure, "start", 0)) + 1
    return ImmunetError(
        f"{where}, line {line}: the text is not {tried}. Save the file as UTF-8, or name its "
        f"encoding with {option('encoding', 'NAME')}."
    )
