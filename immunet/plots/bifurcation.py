"""Bifurcation diagrams in the field's habits: solid where stable, dashed where not."""

import itertools
import re
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from immunet.errors import ImmunetError
from immunet.plots import legends, page, quantities, style
from immunet.support.checks import unknown

if TYPE_CHECKING:
    from immunet.analysis.bifurcation import Branch, Curve, PeriodicBranch

_GREEK = re.compile(
    "alpha|beta|[Gg]amma|[Dd]elta|epsilon|zeta|eta|[Tt]heta|kappa|[Ll]ambda|mu|nu|xi|rho|"
    "[Ss]igma|tau|[Pp]hi|chi|[Pp]si|[Oo]mega"
)
_MARKERS = {"fold": "o", "hopf": "s", "branch": "^", "period doubling": "D", "torus": "*"}
_DASHES = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 1.5)))
_STEADY = ("stable", "1 unstable eigenvalue", "2 unstable eigenvalues", "3 or more unstable")
_CYCLES = ("stable cycles", "unstable cycles")
_VALUES_NAMED = 3
_WIDE = 100  # a quantity that spans more than this factor gets a log scale
_OURS = "immunet branch"


def bifurcation_diagram(
    branch: "Branch | PeriodicBranch",
    clone: Hashable | None = None,
    *,
    quantity: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one clone's steady states, or the extremes of its cycles, against the parameter.

    Parameters
    ----------
    branch : Branch or PeriodicBranch
    clone : optional
        By default, the one with the most antibody (or whatever binds) at the start, or on the most
        stable cycles.
    quantity : str, optional
        A variable or named quantity of the kinetics; by default the first variable.
    label : str, optional
        A name for the branch in the legend.
    color : matplotlib colour, optional
    ax : matplotlib.axes.Axes, optional
        Axes that hold other branches already give this one the next colour.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
    >>> im.plots.bifurcation_diagram(branch).get_ylabel()
    'B cells (b) of Ab1'
    """
    from immunet.analysis.bifurcation.results import NAMES, Branch, PeriodicBranch

    if not isinstance(branch, Branch | PeriodicBranch):
        raise ImmunetError(
            "This diagram takes a result of continuation or periodic_branch, but got a "
            f"{type(branch).__name__}."
        )
    known = (*branch.variables, *branch.kinetics.quantities)
    quantity = known[0] if quantity is None else quantity
    if quantity not in known:
        raise unknown("quantity", quantity, known)
    clone = branch.leading_clone if clone is None else clone
    if not isinstance(clone, Hashable) or clone not in branch.clones:
        raise unknown("clone", clone, branch.clones)
    steady = isinstance(branch, Branch)
    tables = (
        [branch[quantity]]
        if isinstance(branch, Branch)
        else [branch.maximum(quantity), branch.minimum(quantity)]
    )
    column = branch.clones.get_loc(clone)
    heights = np.column_stack([table.iloc[:, column] for table in tables])
    x = branch.points[branch.parameter].to_numpy()

    ax = style.axes(ax)
    names = _STEADY if steady else _CYCLES
    colour = _draw(ax, x, heights, branch.points["unstable"], names, label, color)
    look: dict[str, Any] = {"color": colour, "markeredgewidth": page.stroke(0.7), "zorder": 3}
    for kind, marker in _MARKERS.items():
        rows = np.flatnonzero(branch.points["kind"] == kind)
        if rows.size:
            values = ", ".join(f"{value:.4g}" for value in x[rows])
            name = NAMES.get(kind, kind) + (f": {values}" if rows.size <= _VALUES_NAMED else "")
            name = _unused(ax, name)
            ax.plot(
                x[rows],
                heights[rows, 0],
                marker,
                ms=page.dot(),
                mfc=page.paper(),
                label=name,
                **look,
            )
    if isinstance(branch, Branch):
        start = x[branch.start], heights[branch.start]
        ax.plot(*start, "|", markersize=page.dot(2), label="start", **look)
    whole = quantities.label(branch.kinetics, quantity)
    own = f"{whole} of {style.clone_name(clone)}"
    _finish(ax, _symbol(branch.parameter), own if ax.get_ylabel() in ("", own) else whole)
    return ax


def two_parameter_diagram(
    curve: "Curve",
    *,
    x: str | None = None,
    label: str | None = None,
    color: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve of folds or Hopf points: solid where it bounds a stable region.

    Parameters
    ----------
    curve : Curve
    x : str, optional
        The parameter on the horizontal axis; by default the first.
    label, color, ax
        As for `bifurcation_diagram`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=3))
    >>> branch = im.continuation(model, "mu", im.localized_state(model, "Ab1"), (5, 25))
    >>> curve = im.bifurcation_curve(branch.bifurcations[0], "z", (9, 11))
    >>> im.plots.two_parameter_diagram(curve, x="z").get_xlabel()
    '$z$'
    """
    from immunet.analysis.bifurcation.results import NAMES, Curve

    if not isinstance(curve, Curve):
        raise ImmunetError(
            f"This diagram takes a result of bifurcation_curve, but got a {type(curve).__name__}."
        )
    if x is not None and x not in curve.parameters:
        raise unknown("parameter", x, curve.parameters)
    x, y = curve.parameters[::-1] if x == curve.parameters[1] else curve.parameters
    ax, points = style.axes(ax), curve.points
    parts = ("of a stable state", "of an unstable state")
    name = f"{NAMES[curve.kind]}s" if label is None else label
    _draw(ax, points[x].to_numpy(), points[[y]].to_numpy(), points["unstable"], parts, name, color)
    _finish(ax, _symbol(x), _symbol(y))
    return ax


def _draw(
    ax: Axes,
    x: np.ndarray,
    heights: np.ndarray,
    unstable: Any,
    names: tuple[str, ...],
    label: str | None,
    color: Any,
) -> Any:
    """Draw each column of `heights` in the dashes of its stability, and return the colour."""
    drawn = len({line.get_gid() for line in ax.lines if str(line.get_gid()).startswith(_OURS)})
    colour = style.line(drawn)["color"] if color is None else color
    prefix = "" if label is None else f"{style.literal(label)}, "
    named = set()
    for rank, rows in _stretches(np.minimum(np.asarray(unstable), len(names) - 1)):
        look = {
            "color": colour,
            "linestyle": _DASHES[rank],
            "linewidth": page.stroke(0.9 if rank else 1.3),
        }
        first, *_ = ax.plot(x[rows], heights[rows], gid=f"{_OURS} {drawn}", **look)
        if rank not in named:
            named.add(rank)
            first.set_label(_unused(ax, prefix + names[rank]))
    return colour


def _unused(ax: Axes, name: str) -> str:
    """`name`, numbered if another branch has it already."""
    taken = {entry.get_label() for entry in legends.entries(ax)}
    others = (f"{name} ({k})" for k in itertools.count(2))
    return next(each for each in itertools.chain([name], others) if each not in taken)


def _stretches(ranks: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Runs of rows with one rank. A bifurcation's row has the lower rank of its two sides."""
    begin = 0
    for rank, steps in itertools.groupby(np.maximum(ranks[:-1], ranks[1:]).tolist()):
        end = begin + len(list(steps))
        yield rank, slice(begin, end + 1)
        begin = end


def _symbol(parameter: str) -> str:
    """A parameter as it would be printed in a paper, if it is a letter and perhaps an index."""
    parts = re.fullmatch(r"([A-Za-z]+)(?:_([A-Za-z0-9]{1,3}))?", parameter)
    if not parts or not (len(parts[1]) == 1 or _GREEK.fullmatch(parts[1])):
        return style.literal(parameter)
    letter = parts[1] if len(parts[1]) == 1 else f"\\{parts[1]}"
    index = parts[2] or ""
    return f"${letter}{'_' * bool(index)}{index if len(index) < 2 else '{' + index + '}'}$"


def _finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    low, high = ax.dataLim.get_points()
    for which, least, most in zip("xy", low, high, strict=True):
        if 0 < _WIDE * least < most:
            ax.set(**{f"{which}scale": "log"})
            style.log_ticks(getattr(ax, f"{which}axis"))
    style.legend(ax, handlelength=2.4)
