"""Times in any unit, and dates, as days."""

import contextlib
import datetime
import re
from collections.abc import Iterable

from immunet.errors import ImmunetError

DAYS_IN = {
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_SPELLINGS = {
    "minutes": r"min|mins|minutes?",
    "hours": r"h|hrs?|hours?|hp[a-z]{1,2}",
    "days": r"d|days?|dp[a-z]{1,2}",
    "weeks": r"w|wks?|weeks?|wp[a-z]{1,2}",
    "months": r"mo|months?|mp[a-z]{1,2}",
    "years": r"y|yrs?|years?",
}
_TIME = re.compile(r"(?:([a-z]+)[\s_.]*)?(-?\d[\d.,]*(?:e[-+]?\d+)?)\s*([a-z]*)", re.I)
_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})")


def unit_in(text: str) -> str | None:
    """The unit of time that a title or a word names, if any. One in brackets goes first."""
    for word in reversed(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    return None


def split_time(text: str) -> tuple[str, str | None] | None:
    """The number and any unit in a time such as ``7``, ``D7`` or ``12 h``; None for other text."""
    if not (match := _TIME.fullmatch(text)):
        return None
    word = match[1] or match[3]
    return (match[2], unit_in(word)) if not word or unit_in(word) else None


class Calendar:
    """Reads the dates of one table. Whether day or month comes first must show in some date."""

    def __init__(self, texts: Iterable[str]) -> None:
        dates = [match for text in texts if (match := _DATE.fullmatch(text))]
        self._day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
        self._month_first = any(int(date[3]) > 12 for date in dates)

    def read(self, text: str) -> datetime.datetime:
        """Raises unless the text is a date with one reading."""
        with contextlib.suppress(ValueError):
            if not (match := _DATE.fullmatch(text)):
                return datetime.datetime.fromisoformat(text.replace("/", "-")).replace(tzinfo=None)
            first, second = int(match[1]), int(match[3])
            if self._day_first != self._month_first or first == second:
                day, month = (first, second) if self._day_first else (second, first)
                return datetime.datetime(int(match[4]), month, day)
        raise ImmunetError(f"{text!r:.40} is no date with one reading. Write dates as 2024-03-01.")


def is_date(text: str) -> bool:
    """Whether a cell looks like a date."""
    return bool(_DATE.fullmatch(text) or re.match(r"\d{4}[-/]\d\d[-/]\d\d", text))
