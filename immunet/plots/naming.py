"""Clones and sets of clones, named as the user names them."""

import re
from collections.abc import Hashable

import numpy as np

from immunet.model import Model
from immunet.plots import style


def kinds(model: Model) -> np.ndarray:
    """Each clone's role, or else its level, as a label; empty for a clone with neither."""
    found = np.full(len(model.clones), "", dtype=object)
    for key, prefix in (("level", "level "), ("role", "")):
        values = model.wiring.node_data.get(key, ())
        labels = {str(value): prefix + style.literal(value) for value in set(map(str, values))}
        for k, value in enumerate(values):
            if value is not None:
                found[k] = labels[str(value)]
    return found


def with_kind(clone: Hashable, kind: str) -> str:
    """Such as "clone 0 (Ab1)". A collapsed level is named "Ab1" already."""
    name = style.clone_name(clone)
    telling = kind and name != kind and not (kind.startswith("level ") and name == f"Ab{kind[6:]}")
    return f"{name} ({kind})" if telling else name


def counted(count: float) -> str:
    """Such as "1 clone" or "7,290 clones"."""
    return f"{count:,.10g} clone{'' if count == 1 else 's'}"


def of_set(model: Model, positions: np.ndarray, labels: np.ndarray) -> str:
    """A few words for some clones, given the `kinds` of all."""
    positions = np.unique(positions)
    if len(positions) == len(labels) > 1:
        return "all clones"
    shared = set(labels[positions])
    if len(shared) == 1 and (kind := shared.pop()) and (labels == kind).sum() == len(positions) > 1:
        return f"all {kind}"
    if 0 < len(positions) <= 2:
        return " and ".join(style.clone_name(model.clones[k]) for k in positions)
    return counted(len(positions))


def in_greek(role: str) -> str:
    """The roles Ab2a and Ab2b are typed so, and known from the literature as Ab2α and Ab2β."""
    return re.sub(r"\b(Ab\d+)([ab])\b", lambda m: f"{m[1]}{'αβ'[m[2] == 'b']} ({m[0]})", role)


def natural(name: str) -> tuple[str, str]:
    """A sorting key that puts Ab2 before Ab10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name
