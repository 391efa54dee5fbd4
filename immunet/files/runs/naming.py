"""Names for other programs, which allow fewer than a user may choose."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Sequence

import numpy as np

_LONGEST = 56  # characters of up to four bytes; NetCDF allows 256 bytes


def storable(text: str) -> str:
    """Text as HDF5 holds it: UTF-8 that ends at a null."""
    return text.replace("\0", r"\x00").encode(errors="backslashreplace").decode()


def labels(names: Sequence[Hashable]) -> np.ndarray:
    """A coordinate or a column: all integers, or else all text that differs where names do."""
    if all(isinstance(name, int | np.integer) and abs(int(name)) < 2**63 for name in names):
        return np.array(names, dtype=np.int64)
    texts = [storable(str(name)) for name in names]
    if len(set(texts)) < len(texts):
        texts = [ascii(name) for name in names]
    return np.array(texts, dtype=object)


def free_names(symbols: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """A name for each of a kinetics' symbols: its own if it can be, and never one that is `taken`.

    Examples
    --------
    >>> free_names(["θ", "day", "field(a)", "field_a"], taken=["day"])
    {'θ': 'θ', 'day': 'day_', 'field(a)': 'field_a_', 'field_a': 'field_a'}
    """
    wanted = {symbol: _allowed(symbol) for symbol in symbols}
    names = {symbol: name for symbol, name in wanted.items() if name == symbol not in taken}
    used = {*taken, *names}
    for symbol, name in wanted.items():
        if symbol not in names:
            while name in used:
                name += "_"
            names[symbol] = name
            used.add(name)
    return {symbol: names[symbol] for symbol in wanted}


def _allowed(symbol: str) -> str:
    """NetCDF wants composed characters, and keeps a leading underscore for itself."""
    name = unicodedata.normalize("NFC", "_".join(re.findall(r"\w+", symbol)))[:_LONGEST]
    return f"x{name}" if name.startswith("_") else name
