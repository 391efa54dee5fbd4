"""The ways to spell a name, and a number: with a decimal point or comma, and perhaps grouped."""

import re
import unicodedata

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPELLINGS = {
    name: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’\xa0\u202f]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+){_EXPONENT}",
        re.ASCII,
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_EITHER = re.compile("|".join(spelling.pattern for spelling in _SPELLINGS.values()), re.ASCII)
_PLAIN = {
    "point": str.maketrans("", "", ", '’\xa0\u202f"),
    "comma": str.maketrans(",", ".", ". '’\xa0\u202f"),
}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that can read it."""
    text = text.replace("−", "-")
    return {
        mark: float(text.translate(_PLAIN[mark]))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def is_number(text: str) -> bool:
    return _EITHER.fullmatch(text.replace("−", "-")) is not None


def as_seen(name: object) -> str:
    """A name as it looks. An accented letter may be stored as one character or as two."""
    return unicodedata.normalize("NFC", str(name))
