"""One sheet that shows a whole run."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse import csgraph

from immunet.errors import ImmunetError
from immunet.plots import legends, page, quantities, style, timeline
from immunet.plots.courses import time_course
from immunet.plots.drawing import network
from immunet.plots.heat_maps import heat_map
from immunet.solver.run import Run

_SMALL = 12  # clones; a network of so few needs only a quarter of the sheet
_MOST_VARIABLES = 5
_LONG_LABEL = 16  # letters; a longer one would reach into the next panel
_NARROW = 55  # em; a sheet narrower than this has one column
_ROW = 12  # em; the least height of a panel in such a column


def overview(run: Run, *, figure: Figure | None = None) -> Figure:
    """Draw each variable and the spread over time, beside the network in its final state.

    Connected parts that end without any of the variable that binds are left out of the network,
    with a note. On a narrow sheet, such as a journal's column, the panels stand in one column.

    Parameters
    ----------
    run : Run
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default a new one, as wide as ``figure.figsize`` if that is
        set in the rcParams, and as high as its panels need.

    Returns
    -------
    matplotlib.figure.Figure
        Its panels are `time_course`, `heat_map` and `network`, which take an ``ax``.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> figure = im.plots.overview(run)
    """
    quantities.require_run(run)
    if figure is not None and (not isinstance(figure, Figure) or figure.axes):
        raise ImmunetError("figure must be an empty matplotlib Figure, such as plt.figure() makes.")
    variables = list(dict.fromkeys([quantities.binding(run.model), *run.variables]))
    shown = variables[:_MOST_VARIABLES]
    sheet, panels = _sheet(figure, len(shown) if len(run.clones) else 0, run)
    drawing = panels.pop()
    _final_network(run, drawing)
    if not panels:
        return sheet
    *courses, spread = panels
    for quantity, ax in zip(shown, courses, strict=True):
        time_course(run, quantity=quantity, events=False, ax=ax)
        timeline.mark_events(ax, run.events, run.model, tracks=ax is courses[0])
        style.legend(ax)
        ax.set_ylabel(ax.get_ylabel().replace(" ", "\n", len(ax.get_ylabel()) > _LONG_LABEL))
        ax.set_xlabel(style.TIME if _is_lowest(ax) else "")
    if left := variables[_MOST_VARIABLES:]:
        style.note(drawing, f"Not drawn: {style.literal(', '.join(left))}; see time_course")
    style.title(heat_map(run, events=False, ax=spread), "Spread through the network")
    _share_colours(spread, drawing)
    sheet.align_ylabels(courses)
    legends.shared_legend(sheet, courses, above=True)
    return sheet


def _sheet(sheet: Figure | None, courses: int, run: Run) -> tuple[Figure, list[Axes]]:
    """The figure, with axes for the time courses, the heat map and the network."""
    small = len(run.model.clones) <= _SMALL and courses == 2
    size = (12.5, 6.4) if small else (13.5, max(7.6, 2.2 * (courses + 1)))
    is_new, sheet = sheet is None, sheet or style.figure(size if courses else (7.5, 6.2))
    if sheet.get_layout_engine() is None:
        sheet.set_layout_engine("constrained")
    if not courses:
        return sheet, [sheet.add_subplot()]
    if page.room(sheet)[0] < _NARROW * page.em():
        # In a grid of its own, the network need not leave room for the others' labels.
        grid: Any = sheet.add_gridspec(2, height_ratios=[courses + 1, 1.7])
        places, rows = (
            [*grid[0].subgridspec(courses + 1, 1), *grid[1].subgridspec(1, 1)],
            courses + 3,
        )
    elif small:
        grid = sheet.add_gridspec(2, 2)
        places, rows = [grid[0, 0], grid[1, 0], grid[1, 1], grid[0, 1]], 2
    else:
        grid, rows = sheet.add_gridspec(courses + 1, 2, width_ratios=[1, 1.25]), courses + 1
        places = [*(grid[row, 0] for row in range(rows)), grid[:, 1]]
    if is_new:
        sheet.set_figheight(max(sheet.get_figheight(), _ROW * rows * page.em() / 72))
    return sheet, [sheet.add_subplot(place) for place in places]


def _final_network(run: Run, ax: Axes) -> None:
    name = quantities.binding(run.model)
    _, part_of = csgraph.connected_components(run.model.J, directed=False)
    reached = np.isin(part_of, part_of[run.final[name].to_numpy() > 0])
    whole = reached.all() or not reached.any() or len(reached) <= _SMALL
    network(run, clones=None if whole else run.model.index[reached], ax=ax)
    style.title(ax, "The network at the end")
    if not whole:
        lacking = quantities.noun(run.model.kinetics, name)
        style.note(ax, f"Not drawn: {(~reached).sum():,} clones, in parts without {lacking}")


def _share_colours(*panels: Axes) -> None:
    """Give all panels the widest of their colour scales, so that one colour means one value."""
    coloured = [shapes for ax in panels for shapes in ax.collections if shapes.colorbar]
    limits = style.log_colours([shapes.get_clim() for shapes in coloured])
    for shapes in coloured:
        shapes.set_clim(limits.vmin, limits.vmax)


def _is_lowest(ax: Axes) -> bool:
    place = ax.get_subplotspec()
    return place is not None and place.is_last_row()
