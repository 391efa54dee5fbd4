"""``immunet steady``: an exact steady state, and its stability."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import continuation_options, experiment_options, options, terminal

if TYPE_CHECKING:
    from immunet.studies.study import Study


@options.takes_study(options.parameters, experiment_options.start)
def command(
    study: "Study",
    high: continuation_options.High = None,
    count: Annotated[
        int, Option("--count", metavar="COUNT", min=1, help="How many eigenvalues to give.")
    ] = 6,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find a steady state, stable or not, and its rightmost eigenvalues.

    With --out, it writes the state (state.csv), which --clone-table reads as a start, and the
    eigenvalues (eigenvalues.csv).

    \b
    immunet steady cayley_levels:z=10 --high Ab1
    """
    paths = options.claim(out, ["state.csv", "eigenvalues.csv"], overwrite)
    found = continuation_options.steady_state(terminal.set_up(study), high)
    import pandas as pd

    from immunet.analysis.sentences import high_clones
    from immunet.files.tables import write_table

    state = found.state.to_frame()
    defined = found.model.thresholds is not None
    which = f" with {high_clones(found.model, found.high)}" if defined else ""
    terminal.say(f"A steady state{which}:")
    terminal.show_table(terminal.largest_first(state, [state.columns[0]]))
    if paths:  # first, since the eigenvalues of a large graph may be out of reach
        write_table(state, paths["state.csv"], overwrite=overwrite, index=True)
    values = found.rightmost(count)
    eigenvalues = pd.DataFrame({"real": values.real, "imaginary": values.imag})
    terminal.say(f"It is {'' if found.stable else 'not '}stable. Rightmost eigenvalues, per day:")
    terminal.show_table(eigenvalues, most=count, index=False)
    if paths:
        write_table(eigenvalues, paths["eigenvalues.csv"], overwrite=overwrite)
    terminal.wrote(*paths.values())
