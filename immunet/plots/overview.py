"""One sheet that shows a whole run."""

from matplotlib.figure import Figure

from immunet.plots import style
from immunet.plots.courses import time_course
from immunet.plots.drawing import network
from immunet.plots.spreading import heat_map
from immunet.solver.run import Run


def overview(run: Run) -> Figure:
    """Antibody, B cells and the spread over time, beside the network in its final state."""
    if run.a.empty:
        sheet, (ax,) = style.panels(1, 1, (7.5, 6.2))
        network(run, ax=ax)
        return sheet
    sheet = style.figure((13, 7.2))
    places = sheet.subplot_mosaic(
        [["a", "network"], ["b", "network"], ["spread", "network"]], width_ratios=[1, 1.15]
    )
    for quantity in "ab":
        time_course(run, quantity=quantity, ax=places[quantity])
        places[quantity].sharex(places["spread"])
        places[quantity].set_xlabel("")
        places[quantity].tick_params(labelbottom=False)
    places["b"].get_legend().remove()
    heat_map(run, ax=places["spread"])
    network(run, ax=places["network"])
    style.title(places["a"], "Time course")
    style.title(places["spread"], "Spread through the network")
    style.title(places["network"], f"The {len(run.model.clones):,} clones at the end")
    return sheet
