"""``immunet demo``: an immunization, and the memory that it leaves."""

from typing import TYPE_CHECKING

from immunet.cli import options, reporting, terminal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from immunet.solver import Run

_Z, _DAYS = 10, 365
_AMOUNT, _EXPOSURE = 200, 40
_SHOWN = ["Ab1", "Ab2", "Ab3", "Ab4"]
_DAYS_SHOWN = [0, 20, _EXPOSURE, 100, 200, _DAYS]


def command(
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Immunize a network, and show the memory that stays.

    With --out, it writes the saved run (run.nc), a table (run.csv) and a picture (run.png).
    """
    paths = options.claim(out, reporting.RUN_FILES, overwrite, picture)
    from immunet import Antigen, Model, simulate, topologies
    from immunet.native.compiling import always_announce_compiling

    always_announce_compiling()
    terminal.say(
        f"In a Cayley tree, each clone binds {_Z} others. Antigen stimulates its root, Ab1, for "
        f"{_EXPOSURE} days,\nand is then taken away. The antibody of one clone on each level:\n"
    )
    model = Model(topologies.cayley_levels(z=_Z))
    run = simulate(model, _DAYS, events=Antigen("Ab1", _AMOUNT, stop=_EXPOSURE), times=_DAYS + 1)
    terminal.show_table(run.a.loc[_DAYS_SHOWN, _SHOWN])
    a, b = run.final.a, run.final.b
    terminal.say(
        f"\n{_DAYS - _EXPOSURE} days after the antigen has gone, Ab1 has {b['Ab1']:,.0f} B cells, "
        f"where it began with {run.start.b['Ab1']:g},\nand its antibody stands at {a['Ab1']:,.0f}. "
        "That is the memory: the anti-idiotypic clones, Ab2, keep\nAb1 stimulated, and Ab1 "
        "suppresses them enough that the deeper levels stay at a trace.\n"
    )
    if paths:
        reporting.write_results(run, _picture, paths, overwrite)
        terminal.wrote(*paths.values())
    terminal.say(
        "To run it yourself, with a picture, and then vary it:\n"
        f"  immunet simulate cayley_levels:z={_Z} --antigen Ab1:amount={_AMOUNT},stop={_EXPOSURE} "
        "--out results"
    )


def _picture(run: "Run") -> "Axes":
    from immunet.plots import style, time_course

    ax = time_course(run, _SHOWN)
    ax.set_ylim(bottom=1e-2)
    style.title(ax, f"{_EXPOSURE} days of antigen leave a lasting memory")
    return ax
