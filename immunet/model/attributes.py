"""What a model reads from the attributes of its clones."""

import dataclasses
import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from immunet.errors import ImmunetError, ImmunetWarning
from immunet.kinetics import Kinetics
from immunet.model.assembly import Wiring
from immunet.model.parameters import SCALED, check_parameter, settable
from immunet.support.checks import listing, unknown
from immunet.support.spellings import is_number, readings


def with_numbers(wiring: Wiring, names: Iterable[str]) -> Wiring:
    """The wiring, with numbers where these attributes hold them as text.

    Gephi and Cytoscape make a new column one of text, and leave its unused cells empty. A reader
    cannot know which columns a kinetics will take for parameters.
    """
    data = wiring.node_data
    typed = [name for name in names if any(isinstance(own, str) for own in data.get(name, ()))]
    if not typed:
        return wiring
    numbers = {name: _numbers(name, data[name]) for name in typed}
    return dataclasses.replace(wiring, node_data=data | numbers)


def _numbers(name: str, column: list[Any]) -> list[Any]:
    """Text that is no number stays, for the check that names its clone."""
    cells = [own.strip() or None if isinstance(own, str) else own for own in column]
    found = {own: readings(own) for own in cells if isinstance(own, str) and is_number(own)}
    marks = [mark for mark in ("point", "comma") if all(mark in each for each in found.values())]
    commas = [text for text in found if "," in text]
    if not marks or (commas and len(marks) == 2):
        raise ImmunetError(
            f"The clones' values of {name} leave the decimal mark in doubt, as in "
            f"{listing(commas, 3)}. Write them all with a decimal point, and group no digits."
        )
    return [found[own][marks[0]] if isinstance(own, str) and own in found else own for own in cells]


def by_clone(wiring: Wiring, name: str, shared: float, default: float) -> float | np.ndarray:
    """A parameter's `shared` value, or a checked array if some clone has its own."""
    if name not in wiring.node_data:
        return shared
    values = np.array(
        [
            shared if own is None else check_parameter(name, own, f" of the clone {c!r}", default)
            for c, own in zip(wiring.roster.names, wiring.node_data[name], strict=True)
        ]
    )
    values.flags.writeable = False
    return values


def having(wiring: Wiring, attributes: Mapping[str, Any]) -> list[Hashable]:
    """The clones whose attributes have the given values; see `Model.select`."""
    chosen: Iterable[int] = range(len(wiring.roster.names))
    for key, wanted in attributes.items():
        if key not in wiring.node_data:
            raise unknown("clone attribute", key, wiring.node_data)
        values = wiring.node_data[key]
        allowed = list(wanted) if isinstance(wanted, list | set | range) else [wanted]
        chosen = [i for i in chosen if values[i] in allowed]
        if not chosen:
            present = {repr(value): value for value in values if value is not None}.values()
            raise ImmunetError(
                f"No clone has {attributes}. The values of {key} are {listing(present)}."
            )
    return [wiring.roster.names[i] for i in chosen]


def check_unread(wiring: Wiring, kinetics: Kinetics) -> None:
    """Attributes that look as if they set something must not be ignored without a word."""
    for name in settable(kinetics.parameters)[len(kinetics.parameters) :]:
        if name in wiring.node_data:
            raise ImmunetError(
                f"Clones have their own {name}, which can only be set for all. Give them "
                f"{SCALED[name][0]} for {name}; or, if it means something else, rename it."
            )
    if any("affinity" in data and "weight" not in data for data in wiring.edge_data.values()):
        message = "Edges have an 'affinity', which is ignored. Name it 'weight'."
        warnings.warn(message, ImmunetWarning, stacklevel=3)
