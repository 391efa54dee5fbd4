"""The names of a file's clones: their labels, their type, and those that only look different."""

import re
import unicodedata
from array import array
from collections.abc import Hashable

import numpy as np

from immunet.files.report import counted, shown
from immunet.files.tables.numerals import is_integer
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.support.spellings import as_seen

_WHOLE = re.compile(r"(0|-?[1-9][0-9]*)[.,]0+")
_FRACTION = re.compile(r"-?[0-9]+\.[0-9]*[1-9]0*")
_TWINS = str.maketrans("\u2010\u2011\u00b5", "--\u03bc")  # two hyphens, and the micro sign


def as_meant(name: str) -> str:
    """A name without what the eye cannot see, or what a column of floats has added.

    Examples
    --------
    >>> as_meant("clone\\xa0B\\u200b"), as_meant("2.0"), as_meant("2.10")
    ('clone B', '2', '2.10')
    """
    if not name.isascii():
        visible = (c for c in name.translate(_TWINS) if unicodedata.category(c) != "Cf")
        name = as_seen("".join(visible)) or name
    name = " ".join(name.split())
    return whole[1] if (whole := _WHOLE.fullmatch(name)) else name


def settle_names(draft: Draft) -> list[Hashable]:
    """The name at each position. If names are merged, the edges move to the first of them."""
    names = list(draft.position)
    clones = [i for i in range(len(names)) if i not in draft.groups]
    if draft.labels:
        seen = set()
        for i in clones:
            names[i] = draft.labels.get(i, str(names[i]))
            if names[i] in seen:
                raise draft.report.error(
                    f"two nodes are labelled {shown(names[i])}. Rename one, or name the clones by "
                    f"their ids with {option('names', 'id')}."
                )
            seen.add(names[i])
    if draft.options.merge_names is not False:
        _compare(draft, names, clones)
    if all(isinstance(name := names[i], str) and is_integer(name) for i in clones):
        for i in clones:
            names[i] = int(str(names[i]))
    return names


def _compare(draft: Draft, names: list[Hashable], clones: list[int]) -> None:
    changed = {
        i: meant
        for i in clones
        if isinstance(name := names[i], str)
        and (not name.isascii() or " " in name or "." in name or "," in name)
        and (meant := as_meant(name)) != name
    }
    if not changed:
        return
    first: dict[Hashable, int] = {}
    twins = {i: j for i in clones if (j := first.setdefault(changed.get(i, names[i]), i)) != i}
    if draft.options.merge_names:
        for i, meant in changed.items():
            names[i] = meant
        moved = np.arange(len(names), dtype=np.intc)
        moved[list(twins)] = list(twins.values())
        draft.sources = array("i", moved[np.asarray(draft.sources)].tobytes())
        draft.targets = array("i", moved[np.asarray(draft.targets)].tobytes())
        draft.report.facts.append(f"merged {counted(len(twins), 'name')} with a lookalike")
    elif twins:
        i, j = next(iter(twins.items()))
        _object(draft, str(names[j]), str(names[i]), len(twins), names)


def _object(draft: Draft, one: str, other: str, count: int, names: list[Hashable]) -> None:
    numeric = bool(_WHOLE.fullmatch(one) or _WHOLE.fullmatch(other))
    if as_seen(one) == as_seen(other):
        fault = f"the name {shown(one)} is stored in 2 ways that look the same"
    else:
        difference = "a final .0" if numeric else "an invisible character"
        fault = f"the names {shown(one)} and {shown(other)} differ only in {difference}"
    fault += f" ({count:,} such pairs)" * (count > 1)
    merge, keep = option("merge_names"), option("merge_names", False)
    # A list of nodes says that they are two, and so does a clone 2.1 beside the clone 2.0.
    if draft.node_data or (numeric and any(_FRACTION.fullmatch(str(name)) for name in names)):
        draft.report.cautions.append(f"{fault}, and are two clones ({merge} makes them one)")
    else:
        raise draft.report.error(f"{fault}. {merge} makes them one clone, and {keep} two.")
