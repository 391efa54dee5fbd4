"""What the title of a column or an attribute says about its content."""

import re
from collections.abc import Sequence

from immunet.files.report import Report, some
from immunet.files.text import option
from immunet.support.checks import unknown

# In order of preference. The later ones are a guess, and are reported as one.
_WEIGHT_WORDS = (
    ("weight", "weights", "edgeweight"),
    ("affinity", "affinities", "j", "jij"),
    ("value", "strength", "score", "binding", "w"),
    ("ka", "titre", "titer", "titres", "titers"),
)
_CERTAIN = 2
_NOUN = "(?:node|clone|vertex|antibody)?(?:id|name)?"
ENDS = [
    re.compile(f"(?:{end}){_NOUN}")
    for end in ("source|from|src|origin|sender", "target|to|dst|dest|destination|sink|receiver")
]
# These may as well be clones, so they count as titles only if no name below is like them.
NUMBERED = re.compile(r"(node|clone|vertex|antibody|name|id|item|interactor|var|v|x)(\d+|[a-z])")
_CLONES = re.compile(
    r"(anti|first|second)?(antibody|idiotype|antigen|serum|mab|virus|clone|node|partner|binder|ligand"
    r"|analyte|receptor|parent|child|bait|prey)s?(id|name)?"
)
_TIMES = re.compile(r"time(stamp|set|point)?s?|interval|day|(start|end)(time|day)|onset|terminus")
_ANNOTATIONS = re.compile(
    r"(plate|well|batch|run|experiment|replicate|assay|method|row|edge)"
    r"(id|no|number)?|suid|index|isotype|subclass|type|kind|relation|date|year"
    r"|(shared)?interaction|(note|comment|remark)s?|description|evidence|reference"
)
RELATIONS = ("relation", "interaction", "kind", "type")
_TOTALS = re.compile(r"(grand|row|col|column)?(total|sum|mean|average|median)s?|all|sd|sem")

_MOLAR = r"[fpnuµμm]?(?:M|mol/[lL])"
_OTHER_UNITS = r"a\.?u\.?|(?:arbitrary )?units?|OD\d*|RU|%|[nuµμm]g/m[lL]"
UNIT = re.compile(rf"[(\[]?(?:(?:1/)?{_MOLAR}(?:\^?-1|⁻¹)?|{_OTHER_UNITS})[)\]]?")
_CONSTANT = re.compile(
    r"(?<![^\W_])(?:k[_ ]?[di](?:[_ ]?app)?(?:[pnuµμm]?m|s|values?)?|[ie]c[_ ]?50|dissociation)"
    r"(?![^\W_]|-\d)",  # but not the antigen Ki-67
    re.IGNORECASE,
)
_CONCENTRATION = re.compile(rf"affinit\w*[\s_.,(\[]+(?:in )?(?-i:{_MOLAR})[)\].]?$", re.IGNORECASE)
_TRANSFORMED = re.compile(r"1\s*/\s*\(?[kie]|inver|recip|(?<![a-z])(?:log|ln)", re.IGNORECASE)
_RATE = re.compile(r"/\s*\(?M?[\s*·]?s(?:ec)?\b|\bM?s\^?(?:-1|⁻¹)|\brate\b")


def plain(title: str) -> str:
    """A title without case, punctuation or a unit in brackets: "Affinity (a.u.)" is affinity."""
    return re.sub(r"[\W_]+", "", re.split(r"[(\[]", title, maxsplit=1)[0]).casefold()


def is_dissociation(title: str) -> bool:
    """Whether a title announces a concentration at half binding, which is small if that is strong.

    Examples
    --------
    >>> [is_dissociation(title) for title in ("K_D", "Affinity (nM)", "1/Kd", "kd (1/s)", "kDa")]
    [True, True, False, False, False]
    """
    announced = _CONSTANT.search(title) or _CONCENTRATION.search(title)
    return bool(announced) and not (_TRANSFORMED.search(title) or _RATE.search(title))


def is_weight_word(title: str) -> bool:
    return any(plain(title) in words for words in _WEIGHT_WORDS) or is_dissociation(title)


def is_clone_word(title: str) -> bool:
    return bool(_CLONES.fullmatch(plain(title)))


def is_annotation(title: str) -> bool:
    """Whether a title announces the circumstances of a measurement, such as its plate."""
    return bool(_ANNOTATIONS.fullmatch(plain(title))) or is_time(title)


def is_time(title: str) -> bool:
    return bool(_TIMES.fullmatch(plain(title)))


def is_total(label: str) -> bool:
    return bool(_TOTALS.fullmatch(plain(label)))


def find_title(kind: str, wanted: str, titles: Sequence[str], report: Report) -> str:
    """The one of `titles` that an option asks for, in any letter case if that is unambiguous."""
    found = [title for title in titles if title == wanted]
    found = found or [title for title in titles if title.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise report.error(f"more than one {kind} is called {wanted!r}. Rename one.")
    if not found:
        raise report.error(str(unknown(kind, wanted, titles)))
    return found[0]


def weight_title(titles: Sequence[str], report: Report, inverted: bool | None) -> str | None:
    """The title that announces weights, if one does. Weights that are `inverted` may be a Kd."""
    titles = [title for title in titles if not _RATE.search(title) or plain(title) != "ka"]
    ranks = [[title for title in titles if plain(title) in words] for words in _WEIGHT_WORDS]
    constants = list(filter(is_dissociation, titles))
    constants = [title for title in constants if plain(title) == "kd"] or constants
    for found in [constants, *ranks] if inverted else [*ranks, constants]:
        if found.count("weight") == 1:
            return "weight"
        if len(found) > 1:
            raise report.error(
                f"the weights may be any of {some(found, 5)}. Pick one with "
                f"{option('weight', 'NAME')}."
            )
        if found:
            if found in ranks[_CERTAIN:] and not constants.count(found[0]):
                report.cautions.append(
                    f"took {found[0]!r} for the weights ({option('weight', 'none')} ignores it)"
                )
            return found[0]
    return None
