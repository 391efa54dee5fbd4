"""The options that describe an experiment: its start and its events."""

import inspect
from typing import Annotated

from typer import Option

from immunet.cli import notation
from immunet.cli.options import Document, Repeated
from immunet.errors import ImmunetError
from immunet.model.events import KINDS
from immunet.model.selection import EVERY_CLONE

_INITIAL = "VARIABLE[:CLONES]=VALUE"


def start(
    document: Document,
    start_state: Annotated[
        str | None,
        Option(
            "--start",
            metavar="NAME",
            help="Start from virgin (the default), near-virgin, localized:CLONES or census:ROW.",
        ),
    ] = None,
    start_run: Annotated[
        str | None,
        Option("--from", metavar="RUN.nc", help="Start from the last day of a saved run."),
    ] = None,
    start_b: Annotated[
        Repeated,
        Option("-b", metavar="[CLONES=]VALUE", help="B cells at the start: -b Ab1=21000."),
    ] = None,
    start_a: Annotated[
        Repeated,
        Option("-a", metavar="[CLONES=]VALUE", help="Antibody at the start: -a level=2=10."),
    ] = None,
    initial: Annotated[
        Repeated, Option(metavar=_INITIAL, help="Any variable at the start: g:Ab1=0.5.")
    ] = None,
) -> None:
    """``--start``, ``--from``, ``-b``, ``-a`` and ``--initial``."""
    from immunet.studies.keys import put_last

    table = document.setdefault("start", {})
    if (start_state, start_run) != (None, None):  # either replaces the study's own
        table.update(state=start_state, run=start_run)
    given = [("b", text) for text in start_b or ()] + [("a", text) for text in start_a or ()]
    for variable, text in (*given, *map(_variable_and_rest, initial or ())):
        clones, equals, value = text.rpartition("=")
        put_last(
            table.setdefault(variable, {}), clones if equals else EVERY_CLONE, notation.value(value)
        )


def _variable_and_rest(text: str) -> tuple[str, str]:
    target, _, value = text.rpartition("=")
    variable, _, clones = target.partition(":")
    if not variable.strip().isidentifier() or variable.strip() in ("state", "run"):
        raise ImmunetError(f"--initial takes {_INITIAL}, but got {text!r}.")
    return variable.strip(), f"{clones or EVERY_CLONE}={value}"


def events(document: Document, **given: Repeated) -> None:
    """A flag for each kind of event. They add to a study's own events."""
    for name, kind in KINDS.items():
        entries = [notation.event(text, f"--{name}", kind._FLAG[0]) for text in given[name] or ()]
        document.setdefault(name, []).extend(entries)


def _flag(name: str, form: str, meaning: str) -> inspect.Parameter:
    option = Annotated[Repeated, Option(metavar=form, help=meaning)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)


events.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        inspect.Parameter("document", inspect.Parameter.POSITIONAL_ONLY),
        *(_flag(name, *kind._FLAG) for name, kind in KINDS.items()),
    ]
)
