"""``immunet power-spectrum``: the frequencies in a run's antibody, and its period if it has one."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from immunet.cli import experiment_options, options, terminal
from immunet.cli.commands.lyapunov import LONG_RUN, Discard
from immunet.errors import ConvergenceError

if TYPE_CHECKING:
    from immunet.studies.study import Study

_SAMPLES = 20_001


@options.takes_study(
    options.days,
    options.parameters,
    experiment_options.start,
    experiment_options.events,
    options.recording,
    options.noise,
)
def command(
    study: "Study",
    discard: Discard = None,
    variable: Annotated[
        str | None, Option(metavar="NAME", help="A variable or quantity other than the antibody.")
    ] = None,
    out: options.Out = None,
    picture: options.Picture = options.PNG,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the rhythms of the antibodies, over 10,000 days unless --days says otherwise.

    With --out, it writes each recorded clone's spectrum (power.csv) and a picture (power.png).

    \b
    immunet power-spectrum cayley_levels:z=1 -p d_C=0.00005 -b Ab1=50 -a Ab1=30 -a Ab2=75
    """
    paths = options.claim(out, ["power.csv", "power.png"], overwrite, picture)
    setup = terminal.set_up(study)
    import pandas as pd

    from immunet.analysis.dynamics import cycle_period, power_spectrum
    from immunet.analysis.dynamics.exponents import days_to_discard
    from immunet.solver import simulate
    from immunet.studies.assembling import noise_of

    days, solver = LONG_RUN if study.days is None else study.days, study.solver
    run = simulate(
        setup.model,
        days,
        setup.start,
        events=setup.events,
        times=_SAMPLES if solver.times is None else solver.times,
        record=None if solver.record is None else setup.select(solver.record),
        noise=noise_of(study),
        **solver.tolerances(),
    )
    discard = days_to_discard(discard, run.days)
    power = power_spectrum(run, discard=discard, variable=variable)
    try:
        terminal.say(f"The run repeats every {cycle_period(run, discard=discard):.6g} days.")
    except ConvergenceError:
        terminal.say(f"No cycle was found after day {discard:,.6g}.")
    variance = power.sum() * power.index[1]
    peaks = pd.DataFrame({"variance": variance, "peak (cycles per day)": power.iloc[1:].idxmax()})
    terminal.show_table(peaks.sort_values("variance", ascending=False, kind="stable"))
    if paths:
        from immunet.files.tables import write_table
        from immunet.plots import dynamics, style

        write_table(power, paths["power.csv"], overwrite=overwrite, index=True)
        style.save(dynamics.spectrum(power), paths["power.png"], overwrite=overwrite)
        terminal.wrote(*paths.values())
