"""The error of reductions, against their number of groups."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from immunet.errors import ImmunetError
from immunet.plots import page, style


def reduction_error(reductions: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the measured error against the number of groups.

    Parameters
    ----------
    reductions : Reduction or Comparison, or a list of them
        A reduction to a tolerance brings all that it tried. Others need ``days=``.
    label : str, optional
        The curve's name, for a figure with several.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.with_disorder(im.topologies.cayley_tree(10, 3), 0.01))
    >>> found = im.reduce(model, events=im.Antigen(0, 200, stop=38), tolerance=0.01)
    >>> im.plots.reduction_error(found).get_xlabel()
    'Groups'
    """
    errors: dict[int, float] = {}
    for given in reductions if isinstance(reductions, list | tuple) else [reductions]:
        each: Any = getattr(given, "reduction", given)
        if getattr(each, "error", None) is None:
            raise ImmunetError(
                "This plot takes reductions whose error was measured. Give reduce days= or "
                "tolerance=, or give compare by= or keep=."
            )
        errors |= {len(each.model.clones): each.error} if each.trials is None else dict(each.trials)
    curve = pd.Series(errors).sort_index().clip(lower=1e-12)
    ax = style.axes(ax)
    look: dict[str, Any] = style.line(len(ax.lines)) | {"marker": "o", "markersize": page.dot()}
    ax.plot(curve.index, curve, label=label and style.literal(label), **look)
    style.log_axis(ax, "x", curve.index)
    style.log_axis(ax, "y", curve, decades=13)
    ax.set(xlabel="Groups", ylabel="Error of the worst clone")
    if label:
        style.legend(ax)
    return ax
