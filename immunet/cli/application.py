"""Finds the commands, runs one, and turns whatever goes wrong into a message and an exit code."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import immunet
from immunet.cli import commands, terminal
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.support.streams import replace_missing_streams

FAILED, INTERRUPTED = 1, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default on ``sys.argv``, and return its exit code."""
    if arguments is None:
        _prepare_process()
        arguments = sys.argv[1:]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ImmunetWarning)
            warnings.showwarning = _show_warning
            _application(arguments)(list(arguments) or ["--help"], prog_name="immunet")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except (ImmunetError, OSError) as error:
        terminal.complain("Error", error)
        return FAILED
    except MemoryError:
        terminal.complain("Error", "Memory ran out. Use a smaller network, or record less of it.")
        return FAILED
    return 0


def _prepare_process() -> None:
    replace_missing_streams()
    # Imports and large graphs make millions of lasting objects. Searching them for cycles again
    # and again, and once more on the way out, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Pictures go to files, so no window toolkit need be found or loaded.
    os.environ["MPLBACKEND"] = "Agg"


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        # Rich's markup would swallow a name such as [red] in a message.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_overview)
    modules = {m.name.replace("_", "-"): m.name for m in pkgutil.iter_modules(commands.__path__)}
    # Only the overview, or the hint after a misspelt name, needs them all.
    for name in arguments[:1] if arguments and arguments[0] in modules else modules:
        module = importlib.import_module(f"{commands.__name__}.{modules[name]}")
        summary = module.command.__doc__.partition("\n")[0]
        application.command(name, short_help=summary)(module.command)
    return application


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"immunet {immunet.__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Antibody and B cell dynamics of idiotypic immune networks, on any graph.

    Start with `immunet demo`. `immunet COMMAND --help` lists a command's options.
    """


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    terminal.complain("Warning", message)
