"""One sheet that shows a whole run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from immunet.plots import selection, style
from immunet.plots.courses import time_course
from immunet.plots.drawing import network
from immunet.plots.spreading import heat_map
from immunet.solver.run import Run

_LEGEND_WIDTH = 190  # letters
_SMALL = 12  # clones; a network of so few needs only a quarter of the sheet


def overview(run: Run) -> Figure:
    """Draw antibody, B cells and the spread over time, beside the network in its final state.

    Connected parts that end without any antibody are left out of the network, with a note.

    Returns
    -------
    matplotlib.figure.Figure
        A new one. Its panels are `time_course`, `heat_map` and `network`, which take an ``ax``.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> figure = overview(im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)]))
    """
    selection.require_run(run)
    if run.a.empty:
        sheet, (ax,) = style.panels(1, 1, (7.5, 6.2))
        _final_network(run, ax)
        return sheet
    if len(run.model.clones) <= _SMALL:
        sheet = style.figure((12.5, 6.4))
        places = sheet.subplot_mosaic("an;bs")
    else:
        sheet = style.figure((13.5, 7.6))
        places = sheet.subplot_mosaic("an;bn;sn", width_ratios=[1, 1.25])
    antibody, cells, spread, drawing = (places[key] for key in "absn")
    for quantity, ax, heading in (("a", antibody, "Antibody"), ("b", cells, "B cells")):
        if legend := time_course(run, quantity=quantity, ax=ax).get_legend():
            legend.remove()
        ax.set(ylabel=quantity, xlabel=style.TIME if _is_lowest(ax) else "")
        style.title(ax, heading)
    style.title(heat_map(run, ax=spread), "Spread through the network")
    _final_network(run, drawing)
    _share_colours(spread, drawing)
    handles, labels = antibody.get_legend_handles_labels()
    columns = _LEGEND_WIDTH // (max(map(len, labels)) + 8)
    sheet.legend(
        handles=handles, loc="outside upper left", ncols=columns, frameon=False, fontsize=9
    )
    return sheet


def _final_network(run: Run, ax: Axes) -> None:
    _, part_of = csgraph.connected_components(run.model.J, directed=False)
    reached = np.isin(part_of, part_of[run.final.a.to_numpy() > 0])
    if reached.all() or not reached.any() or len(reached) <= _SMALL:
        style.title(network(run, ax=ax), "The network at the end")
        return
    network(run, clones=run.model.index[reached], ax=ax)
    style.title(ax, "The network at the end")
    note = f"Not drawn: {(~reached).sum():,} clones, in parts without antibody"
    ax.text(1, 0, note, transform=ax.transAxes, ha="right", color=style.GREY, fontsize=9)


def _share_colours(*panels: Axes) -> None:
    """Give all panels the widest of their colour scales, so that one colour means one value."""
    coloured = [shapes for ax in panels for shapes in ax.collections if shapes.colorbar]
    limits = style.log_colours([shapes.get_clim() for shapes in coloured])
    for shapes in coloured:
        shapes.set_clim(limits.vmin, limits.vmax)


def _is_lowest(ax: Axes) -> bool:
    place = ax.get_subplotspec()
    return place is not None and place.is_last_row()
