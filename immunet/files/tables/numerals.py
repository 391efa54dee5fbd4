"""The numbers of a table as people type them, and the things that stand among them."""

import math
import re

from immunet.files.report import Report, shown
from immunet.files.text import option
from immunet.support.spellings import is_number, readings

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_MISSING = re.compile(
    r"[*?.–—-]|--+|#?n/?a|n\.?[adt]\.?|nan|<na>|none|null|not (tested|done|determined|measured)",
    re.IGNORECASE,
)
LOGICALS = {"true": 1.0, "false": 0.0}


def is_integer(text: str) -> bool:
    """Whether `text` is an integer that prints as it was typed: 7, but not 007, +7 or 7.0."""
    return _INTEGER.fullmatch(text) is not None


def counts(cells: list[str]) -> bool:
    """Whether `cells` are 0, 1, 2, ... or 1, 2, 3, ..., as a program numbers rows or columns."""
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def is_missing(text: str) -> bool:
    """Whether `text` is a usual mark for a value that was not measured: NA, n.d., * or a dash."""
    return _MISSING.fullmatch(text) is not None


def is_bound(text: str) -> bool:
    """Whether `text` only puts a value beyond the range of an assay, as <10 does."""
    return text.startswith(("<", ">", "≤", "≥")) and is_number(magnitude(text))


def magnitude(text: str) -> str:
    """The number in a bound or in a titre that is written as a dilution: 640, of >1:640."""
    return re.sub(r"^(?:[<>≤≥]=?\s*)?(?:1\s?:\s?(?=[1-9]))?", "", text)


def is_value(text: str) -> bool:
    """Whether `text` is a number, or one of the things that stand among numbers."""
    return is_number(text) or is_missing(text) or is_bound(text) or text.casefold() in LOGICALS


class Numerals:
    """Reads the numbers of one file, and sees to it that they all use one decimal mark.

    ``1,234`` alone could be either. It is read with its mark as the decimal one, and `check`
    refuses the file unless other numbers, or the separator of its cells, bear that out.
    """

    def __init__(self, report: Report, decimal: str | None, separator: str | None = None) -> None:
        self._report = report
        self._decimal = decimal
        self._usual = "comma" if separator == ";" else "point"
        self._certain: dict[str, tuple[str, int]] = {}
        self._doubtful: dict[str, tuple[str, int]] = {}

    def read(self, text: str, line: int) -> float | None:
        """The finite number in `text`, or None."""
        if "point" in self._certain or (text.isdigit() and text.isascii()):
            try:
                value = float(text)
            except ValueError:
                pass
            else:
                # float also takes nan, inf, 1_0 and the digits of other scripts.
                plain = math.isfinite(value) and text.isascii() and "_" not in text
                return value if plain else None
        values = readings(text)
        if self._decimal:
            values = {mark: value for mark, value in values.items() if mark == self._decimal}
        if not values:
            return None
        mark = "comma" if "," in text else "point"
        if len(values) == 1:
            (mark,) = values
            self._certain.setdefault(mark, (text, line))
        elif values["point"] != values["comma"]:
            self._doubtful.setdefault(mark, (text, line))
        return values[mark] if math.isfinite(values[mark]) else None

    def check(self) -> None:
        """Raise if the numbers read so far leave the decimal mark in doubt."""
        choices = f"{option('decimal', 'point')} or {option('decimal', 'comma')}"
        if len(self._certain) == 2:
            (first, first_line), (second, line) = self._certain.values()
            raise self._report.error(
                f"{shown(second)} has another decimal mark than {shown(first)} on "
                f"{self._report.unit} {first_line}. Use one mark throughout.",
                line,
            )
        settled = next(iter(self._certain), self._usual)
        for mark, (text, line) in self._doubtful.items():
            if mark != settled:
                raise self._report.error(
                    f"the {mark} in {shown(text)} may mark decimals or thousands. Name the "
                    f"decimal mark with {choices}.",
                    line,
                )
        if "comma" in (*self._certain, *self._doubtful):
            self._report.facts.append("decimal commas")
