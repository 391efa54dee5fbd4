"""What the usual titles of a table of measurements mean."""

import re

from immunet.files.tables.numerals import magnitude
from immunet.files.topology.titles import plain
from immunet.support.spellings import is_number

# Our own word comes first and prevails, so that a column "group" beside "experiment" does no harm.
WORDS = {
    "experiment": "experiment|group|treatment|condition|arm",
    "subject": r"subject|(mouse|animal|subject|patient|donor)(id|no|number)?|id",
    "day": r"day|days|time|time(in)?days|dpi|t|studyday|days?(post|after|since|from)\w+",
    "clone": "clone|clonename|cloneid|role",
    "variable": "variable|quantity",
    "value": "value|titre|titer|measurement|concentration|od|mean",
    "sd": "sd|stdev|std|sigma|standarddeviation",
    "censored": "censored|cens|blo?q",
    "limit": "lod|l?loq|detectionlimit",
    "n": "(?!)",  # it changes the sd, and so is never guessed
}
LABEL = re.compile(r"(sample|replicate|rep)(id|no|number)?|" + WORDS["subject"])
COVARIATE = re.compile(
    r"age|sex|(body)?(weight|mass)|bw|wt|dose|amt|evid|mdv|cmt|dv|n|se|sem|cv|cage|visit|plate|"
    r"batch|year|month|week|hour"
)
STATISTIC = re.compile(r"mean|median|gmt|average|sd|stdev|std|se|sem|n|cv")
ANIMAL = re.compile(r"(mouse|animal|subject|patient|donor|rat|rabbit)[\W_]*\w*\d\w*", re.I)
REPLICATE = re.compile(r"((mouse|animal|subject|sample|replicate|rep|m|r|no)\W*|#)?\d+|", re.I)
CLONE = re.compile(r"(ab|clone)?\W*\d\w*|.*\bid\b.*", re.I)
LOGARITHM = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])|logarithm", re.I)
FACTOR = re.compile(r"[x×*]\s*10|10\s*(\^|\*\*|[⁻²³⁴⁵⁶⁷⁸⁹])|\de\d|thousand|million", re.I)
SCATTER = re.compile(r"\b(sd|se|sem|std|stdev|cv|ci|error|deviation)\b|^n$", re.I)
UNIT = re.compile(r".*[/%].*|[fpnuµμm]?m|[aeir]\.?u\.?|od\s?\d*|mfi|tit(re|er)s?|.*units?", re.I)


def usual_title(meaning: str, titles: list[str]) -> str | None:
    """The one of these titles that usually has a meaning."""
    words = re.split(r"\|(?![^(]*\))", WORDS[meaning])
    return next(
        (title for word in words for title in titles if re.fullmatch(word, plain(title))), None
    )


def is_measured(text: str) -> bool:
    """Whether a cell holds a number, a limit or a dilution."""
    return is_number(magnitude(text))


def note_in(title: str) -> str:
    """What a title has in brackets."""
    return found[1].strip() if (found := re.search(r"[(\[](.*?)[)\]]?$", title)) else ""


def without_note(title: str) -> str:
    """A title without what it has in brackets at its end."""
    return re.sub(r"\s+[(\[](.*?)[)\]]?$", "", title)
