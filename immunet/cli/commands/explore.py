"""``immunet explore``: a page of sliders, served to this machine."""

from typing import TYPE_CHECKING, Annotated

import typer

from immunet.cli import experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.response,
    options.tolerances,
    options.noise,
)
def command(
    study: "Study",
    context: typer.Context,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any that is free.")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Explore a network with sliders, in a browser.

    It serves one page, such as that of cayley_levels:z=10 --antigen Ab1:amount=200,stop=38, to this
    machine alone, until Ctrl-C. A saved run is shown with its own start and events; to go on from
    its last day, add --from RUN.nc.
    """
    from immunet.explorer.entry import Explorer, require_panel
    from immunet.explorer.source import Source, repeating
    from immunet.files.runs import load
    from immunet.native.compiling import always_announce_compiling

    require_panel()
    always_announce_compiling()
    is_saved_run = context.params["source"].lower().endswith(".nc")
    if is_saved_run and study.start.run is None and study.start.state is None:
        study = repeating(study, load(str(study.topology.run)))
    Explorer(Source(study, terminal.say)).serve(port, browser=browser)
