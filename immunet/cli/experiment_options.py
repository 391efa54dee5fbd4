"""The options that describe an experiment: its start and its events."""

from typing import Annotated

from typer import Option

from immunet.cli import notation
from immunet.cli.options import Document, Repeated
from immunet.errors import ImmunetError
from immunet.studies.selection import EVERY_CLONE

_FORMS = {
    "antigen": "CLONES:amount=X[,start=DAY,stop=DAY,name=TEXT]",
    "injection": "CLONES:dose=X[,day=DAY,variable=NAME]",
    "inoculum": "CLONES:dose=X[,day=DAY,growth=X,clearance=X,capacity=X,name=TEXT]",
    "depletion": "[CLONES:]fraction=X[,day=DAY,variable=NAME]",
    "knockout": "CLONES[:start=DAY,stop=DAY]",
    "change": "[CLONES:]PARAMETER=X[,day=DAY,until=DAY]",
}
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


def _option(kind: str, meaning: str) -> object:
    return Option(metavar=_FORMS[kind], help=meaning)


def events(
    document: Document,
    antigen: Annotated[
        Repeated, _option("antigen", "Antigen in the field: Ab1:amount=200,stop=40.")
    ] = None,
    injection: Annotated[
        Repeated, _option("injection", "Antibody added at once; with variable=b, cells.")
    ] = None,
    inoculum: Annotated[
        Repeated, _option("inoculum", "Antigen that may grow, and that is cleared.")
    ] = None,
    depletion: Annotated[
        Repeated, _option("depletion", "Remove a share of the cells, or of another variable.")
    ] = None,
    knockout: Annotated[
        Repeated,
        _option("knockout", "Absent clones. It and the four above repeat with every=DAYS,count=N."),
    ] = None,
    change: Annotated[
        Repeated, _option("change", "New parameters, at once or as a ramp: m=0.5,day=100.")
    ] = None,
) -> None:
    """A flag for each kind of event. They add to a study's own events."""
    given = (antigen, injection, inoculum, depletion, knockout, change)
    for kind, texts in zip(_FORMS, given, strict=True):
        entries = [notation.event(text, f"--{kind}", _FORMS[kind]) for text in texts or ()]
        document.setdefault(kind, []).extend(entries)
