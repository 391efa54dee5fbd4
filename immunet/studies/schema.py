"""Checking the tables of a study, in messages that name the key and the fix."""

from typing import Any, TypeVar

import pydantic

from immunet.errors import ImmunetError
from immunet.support.checks import unknown

Checked = TypeVar("Checked", bound=pydantic.BaseModel)


class Table(pydantic.BaseModel):
    """A table of a study file. It takes no unknown keys, and no text or truth value as a number."""

    model_config = pydantic.ConfigDict(strict=True, frozen=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") != "allow":
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(unknown("key", key, cls.model_fields))
        return given


def checked(schema: type[Checked], given: Any, where: str = "") -> Checked:
    """Validate `given`, or raise for its first fault. `where` is its dotted key in the file."""
    try:
        return schema.model_validate(given)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
    key = ".".join(str(part) for part in (where, *fault["loc"]) if part != "")
    if fault["type"] == "missing":
        raise ImmunetError(f"{key} is missing. Give it a value.")
    if fault["type"] == "value_error":
        raise ImmunetError(f"{f'In {key}: ' if key else ''}{fault['ctx']['error']}")
    expected = fault["msg"].removeprefix("Input ").replace("a valid ", "a ")
    if fault["type"] in ("model_type", "dict_type"):
        expected = "should be a table"
    raise ImmunetError(f"{key} {expected[0].lower()}{expected[1:]}, but is {fault['input']!r:.80}.")
