"""Starts by name, as flags and study files spell them: ``localized:Ab1``."""

import re
from typing import Any

from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.model.selection import CloneSelector
from immunet.support.checks import unknown

_FORMS = ("virgin", "near-virgin", "localized:CLONES", "census:ROW")
_BEFORE_KEY = re.compile(r",\s*(?=(?:starts|seed|clones)\s*=)")


def named_start(text: str, model: Model, select: CloneSelector) -> State:
    """The state of `model` that `text` names."""
    name, _, detail = (part.strip() for part in text.partition(":"))
    name = re.sub(r"[ _]", "-", name.lower())
    if name == "virgin" and not detail:
        return model.state()
    if name == "near-virgin" and not detail:
        from immunet.analysis.steady import near_virgin_state

        return near_virgin_state(model).state
    if name == "localized" and detail:
        from immunet.analysis.steady import localized_state

        return localized_state(model, select(detail)).state
    if name == "census" and detail:
        return _census_row(detail, model, select)
    raise unknown("start", text, _FORMS)


def _census_row(detail: str, model: Model, select: CloneSelector) -> State:
    from immunet.analysis.dynamics import coexisting_attractors

    row, *settings = _BEFORE_KEY.split(detail)
    options: dict[str, Any] = {"starts": "100", "seed": "0"}
    options |= {
        key.strip(): value.strip() for key, _, value in (s.partition("=") for s in settings)
    }
    if not all(text.strip().isdecimal() for text in (options["starts"], options["seed"])):
        raise ImmunetError(
            f"A row of a census is named as in census:2,starts=200,seed=1,clones=Ab1, with whole "
            f"numbers, but got census:{detail}."
        )
    clones = select(options["clones"]) if "clones" in options else None
    census = coexisting_attractors(
        model, int(options["starts"]), seed=int(options["seed"]), clones=clones
    )
    return census[int(row) if row.strip().isdecimal() else row.strip()].state
