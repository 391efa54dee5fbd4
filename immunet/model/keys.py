"""Dotted keys: the one way in which studies, flags, sweeps, ensembles and fits name an input.

==============================  ===========================================================
``d_C``, ``parameters.d_C``     a parameter
``antigen.amount``              a field of all events of a kind
``antigen.0.amount``            of the one at a position, counted from 0 within its kind
``antigen.flu.amount``          of those with a name
``antigen.flu.clones.Ab1``      the affinity of some clones
``change.m``                    a parameter of a change; also ``change.parameters.m``
``start.a``, ``start.a.Ab1``    a variable at the start, in all clones or in some
``topology.z``, ``modify.0.z``  an argument of a builder
==============================  ===========================================================

Clones are typed as `selection.CloneSelector` reads them, so ``start.a.level=2`` is a key too.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from immunet.errors import ImmunetError
from immunet.model.events import KINDS
from immunet.support.checks import unknown

LISTS = ("modify", *KINDS)  # the sections that have several entries
_TABLES = ("clones", "parameters")  # the fields of an entry that have keys of their own


class Key(NamedTuple):
    """A key's parts. `which` is the position or name of an entry; `inner` lies within `field`."""

    section: str
    which: str
    field: str
    inner: str

    @classmethod
    def of(cls, text: str) -> "Key":
        """Split a key. One word alone is a parameter.

        Examples
        --------
        >>> Key.of("antigen.flu.clones.Ab1")
        Key(section='antigen', which='flu', field='clones', inner='Ab1')
        """
        section, dot, rest = text.partition(".")
        if not dot:
            return cls("parameters", "", text, "")
        if section not in LISTS:
            field, _, inner = rest.partition(".")
            return cls(section, "", field, inner)
        words = rest.split(".")
        at = next((k for k, word in enumerate(words) if word in _TABLES), len(words) - 1)
        which, field, inner = ".".join(words[:at]), words[at], ".".join(words[at + 1 :])
        if section == "change" and field not in (*_TABLES, "day", "until"):
            field, inner = "parameters", field
        return cls(section, which, field, inner)

    def entries(self, names: Sequence[str | None]) -> list[int]:
        """The positions that it selects, among its section's entries, which have these names."""
        found = [k for k, name in enumerate(names) if self.which in ("", name)]
        if not found and self.which.isdecimal():
            found = list(range(len(names)))[int(self.which) :][:1]
        elif not found and any(names):
            raise unknown(f"{self.section} named", self.which, dict.fromkeys(filter(None, names)))
        if not found:
            raise ImmunetError(
                f"{'.'.join(filter(None, self))} matches nothing: there are {len(names)} of "
                f"[[{self.section}]], counted from 0."
            )
        return found


def refuse_overlaps(places: Mapping[str, Iterable[Hashable]]) -> None:
    """Raise if two keys set the same value, given the places that each one sets."""
    owners: dict[Hashable, str] = {}
    for key, own in places.items():
        for place in own:
            if owners.setdefault(place, key) != key:
                raise ImmunetError(
                    f"{owners[place]} and {key} overlap, so one would undo the other. Keep one, or "
                    "let them name different events or clones."
                )
