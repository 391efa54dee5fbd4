"""The options that commands share, each declared once.

A group of options is a function that writes its flags into a study's document. So flags and
study files mean the same, are checked by the same code, and can be mixed.
"""

import enum
import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from immunet.cli import notation, terminal
from immunet.cli.reader_options import reading
from immunet.errors import ImmunetError
from immunet.support.writing import refuse_existing

Document = dict[str, Any]
Group = Callable[..., None]
Command = Callable[..., None]
Repeated = list[str] | None


class PictureFormat(enum.StrEnum):
    png = "png"
    pdf = "pdf"
    svg = "svg"


Out = Annotated[
    Path | None, Option("--out", "-o", metavar="FOLDER", help="Write the results into this folder.")
]
Picture = Annotated[PictureFormat, Option(help="The format of the pictures in --out.")]
PNG = PictureFormat.png
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist already.")]
Parameter = Annotated[
    Repeated,
    Option(
        "--param",
        "-p",
        metavar="NAME=VALUE",
        help="Set a parameter of the kinetics, or mu or delta: -p d_C=0.006.",
    ),
]
Kinetics = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE", help="The equations: one that `immunet kinetics` lists, or a file."
    ),
]
MaxDays = Annotated[
    float | None, Option(metavar="DAYS", help="Say 'undecided' this long after the last event.")
]


def claim(
    folder: Path | None, names: Iterable[str], overwrite: bool, picture: PictureFormat = PNG
) -> dict[str, Path]:
    """The paths of a command's results, by name. Call it first, so that no work is wasted.

    A name that ends in .png gets a path that ends as `picture` says.
    """
    if folder is None:
        if picture != PNG:
            raise ImmunetError("--picture needs a folder to write to. Add --out FOLDER.")
        return {}
    if (ending := folder.suffix[1:].lower()) in list(PictureFormat):
        advice = f"For pictures as {ending.upper()}, give --picture {ending}."
        terminal.complain("Warning", f"--out names a folder, so {folder} is one. {advice}")
    folder = Path(os.path.expanduser(folder))
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ImmunetError(f"{nearest} is not a folder that can be written to. Change --out.")
    paths = {name: folder / re.sub(r"png$", picture, name) for name in names}
    if not overwrite:
        for path in paths.values():
            refuse_existing(path)
    return paths


def takes_study(*groups: Group, saved_run: bool = False) -> Callable[[Command], Command]:
    """Give a command SOURCE and these groups of options, which reach it as one checked `Study`.

    The study is the command's first parameter; its others are ordinary Typer parameters. With
    `saved_run`, the source is one, and no option changes its model.
    """

    def decorate(command: Command) -> Command:
        parts: tuple[Group, ...] = (_source, _kinetics, *groups, _topology, reduction)
        parts += (_settings, reading)
        if saved_run:
            parts = (_saved_run, *groups)

        @functools.wraps(command)
        def run(**given: Any) -> None:
            from immunet.studies.study import Study, checked

            document: Document = {}
            for group in parts:
                group(document, **{flag.name: given.pop(flag.name) for flag in _flags(group)})
            if "noise" in document and noise not in groups and parameters in groups:
                raise ImmunetError(
                    "This command needs smooth equations, and takes no noise. Leave out the "
                    "study's [noise] table, or use simulate, ensemble, sweep or power-spectrum."
                )
            command(checked(Study, document), **given)

        # A command's own arguments follow SOURCE, and its own options head the help.
        flags = [flag for part in (parts[0], command, *parts[1:]) for flag in _flags(part)]
        run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
        return run

    return decorate


def _flags(function: Callable[..., None]) -> list[inspect.Parameter]:
    _, *others = inspect.signature(function).parameters.values()
    return [other.replace(kind=other.KEYWORD_ONLY) for other in others]


def put(document: Document, table: str, **values: Any) -> None:
    """Write the flags that were given into a table."""
    document.setdefault(table, {}).update({k: v for k, v in values.items() if v is not None})


def _source(
    document: Document,
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="A topology file, a builder such as cayley_levels:z=10,levels=6, a study "
            "(.toml), or a saved run (.nc) to go on from.",
        ),
    ],
) -> None:
    from immunet.studies.study import read_study

    path = Path(os.path.expanduser(source))
    if path.name.lower().endswith((".toml", ".toml.txt")):  # Notepad adds .txt unasked
        document.update(read_study(path).document())
    elif path.suffix.lower() == ".nc":
        put(document, "topology", run=str(path))
    # Two letters at least, since C:network is a path on Windows.
    elif re.fullmatch(r"[A-Za-z][\w-]+(:.*)?", source) and not os.path.isfile(path):
        document["topology"] = notation.builder_call(source)
    else:
        put(document, "topology", file=str(path))


def _saved_run(
    document: Document,
    source: Annotated[str, typer.Argument(metavar="RUN.nc", help="A saved run.")],
) -> None:
    put(document, "topology", run=source)


def _kinetics(document: Document, kinetics: Kinetics = None) -> None:
    if kinetics is not None:
        # In a study, one word is the name of a shipped kinetics, and never a file.
        bare_file = kinetics.isidentifier() and os.path.isfile(kinetics)
        document["kinetics"] = os.path.abspath(kinetics) if bare_file else kinetics


def _settings(
    document: Document,
    settings: Annotated[
        Repeated,
        Option("--set", metavar="KEY=VALUE", help="Set any key of the study: antigen.amount=50."),
    ] = None,
) -> None:
    from immunet.studies.study import Study, checked

    changes = dict(notation.assignment(text, "--set") for text in settings or ())
    document.update(checked(Study, document).with_values(changes).document())


def _topology(
    document: Document,
    modify: Annotated[
        Repeated,
        Option(metavar="BUILDER:KEY=VALUE,...", help="Change the graph with a further builder."),
    ] = None,
    clone_table: Annotated[
        str | None,
        Option(metavar="FILE", help="A table of parameters or start values, a row per clone."),
    ] = None,
) -> None:
    document.setdefault("modify", []).extend(map(notation.builder_call, modify or ()))
    if clone_table is not None:
        document["clone_table"] = clone_table


def days(
    document: Document,
    days: Annotated[float | None, Option("--days", metavar="DAYS", help="How long to run.")] = None,
) -> None:
    """``--days``."""
    if days is not None:
        document["days"] = days


def noise(
    document: Document,
    noise: Annotated[
        bool | None, Option("--noise/--no-noise", help="Count whole cells, which jump by chance.")
    ] = None,
    noise_seed: Annotated[int | None, Option(metavar="N", help="The seed of --noise.")] = None,
    burst: Annotated[
        int | None, Option(metavar="N", help="With --noise, the marrow brings N cells at once.")
    ] = None,
) -> None:
    """``--noise``, which ``--noise-seed`` and ``--burst`` imply."""
    if noise is False:
        document.pop("noise", None)
    elif (noise, noise_seed, burst) != (None, None, None):
        put(document, "noise", seed=noise_seed, burst=burst)


def reduction(
    document: Document,
    reduce_by: Annotated[
        str | None,
        Option("--reduce-by", metavar="NAME", help="Merge clones by level, role or distance."),
    ] = None,
    keep: Annotated[
        int | None, Option(metavar="K", help="Merge clones, but none within K steps of an event.")
    ] = None,
    tolerance: Annotated[
        float | None, Option(metavar="X", help="Merge clones as far as this error allows: 0.01.")
    ] = None,
) -> None:
    """``--reduce-by``, ``--keep`` and ``--tolerance``."""
    if (reduce_by, keep, tolerance) != (None, None, None):
        put(document, "reduce", by=reduce_by, keep=keep, tolerance=tolerance)


def parameters(document: Document, parameter: Parameter = None) -> None:
    """``-p``."""
    for text in parameter or ():
        document.setdefault("parameters", {}).update(notation.assignments(text, "-p"))


def response(
    document: Document,
    response_of: Annotated[
        str | None, Option(metavar="CLONES", help="Judge immunity by these, not by the antigen's.")
    ] = None,
) -> None:
    """``--response-of``."""
    if response_of is not None:
        document["response_of"] = response_of


def tighter_tolerance(
    document: Document,
    rtol: Annotated[
        float | None, Option(metavar="X", help="Relative error of a step, if below the usual 1e-7.")
    ] = None,
) -> None:
    """``--rtol``, for the commands that only name attractors."""
    put(document, "solver", rtol=rtol)


def tolerances(
    document: Document,
    rtol: Annotated[float | None, Option(metavar="X", help="Relative error of a step.")] = None,
    atol: Annotated[float | None, Option(metavar="X", help="Absolute error of a step.")] = None,
) -> None:
    """``--rtol`` and ``--atol``."""
    put(document, "solver", rtol=rtol, atol=atol)


def recording(
    document: Document,
    times: Annotated[
        str | None,
        Option(metavar="COUNT|DAY,DAY,...", help="How many days to record, or which."),
    ] = None,
    record: Annotated[
        Repeated, Option(metavar="CLONES", help="Keep the time courses of these clones only.")
    ] = None,
) -> None:
    """``--times`` and ``--record``."""
    listed = [notation.value(day) for day in times.split(",") if day] if times else None
    put(document, "solver", record=record or None)
    put(document, "solver", times=notation.value(times) if times and "," not in times else listed)
