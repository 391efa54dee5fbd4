"""``immunet attractor``: what a network settles into, and the evidence."""

from typing import TYPE_CHECKING

from immunet.cli import experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.response,
    options.tighter_tolerance,
)
def command(
    study: "Study",
    max_days: options.MaxDays = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Name what a network settles into, and give the evidence.

    With --out, it writes the verdict (attractor.csv), each clone's activity and range (clones.csv)
    and a picture of those (clones.png).

    \b
    immunet attractor cayley_levels:z=10 --antigen Ab1:amount=200,stop=42
    """
    paths = options.claim(out, ["attractor.csv", "clones.csv", "clones.png"], overwrite, picture)
    setup = terminal.set_up(study)
    found = setup.attractor(max_days)
    terminal.say(f"Attractor: {found}")
    terminal.say(found.evidence)
    active = found.clones[found.clones["activity"] != "resting"]
    if len(active):
        terminal.show_table(active.sort_values("activity", kind="stable"))
    if paths:
        import pandas as pd

        from immunet.files.tables import write_table
        from immunet.plots import style

        verdict = found.summary() | {"evidence": found.evidence}
        write_table(pd.DataFrame([verdict]), paths["attractor.csv"], overwrite=overwrite)
        write_table(found.clones, paths["clones.csv"], overwrite=overwrite, index=True)
        style.save(found.plot(), paths["clones.png"], overwrite=overwrite)
        terminal.wrote(*paths.values())
