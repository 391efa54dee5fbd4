"""The reduced trajectory, drawn over the band of the full network."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from immunet.errors import ImmunetError
from immunet.plots import legends, naming, page, quantities, selection, style, timeline

if TYPE_CHECKING:
    from immunet.analysis.reduction.comparison import Band, Comparison

_GROUPS_SHOWN, _MOST_GROUPS = 4, 20
_SMALLEST_DIFFERENCE = 1e-8
_ROW = 9.5  # em


def comparison_figure(
    found: Comparison, cells: Any = None, quantity: str | None = None, *, ax: Any = None
) -> Any:
    """A panel for each of the groups `cells`, above one for the largest gap and spread of all.

    With one `ax`, only the first group is drawn, and with several, a group on each; those axes are
    returned, and else the new figure.
    """
    _require(found)
    quantity = quantities.checked(found.full.model, quantity)
    band, given = found.band(quantity), None if ax is None else list(np.ravel(ax))
    positions = _chosen(found, cells, _GROUPS_SHOWN if given is None else len(given))
    if given is None:
        return _sheet(found, band, positions, quantity)
    if len(given) != len(positions):
        raise ImmunetError(
            f"Each group needs its own axes, but {len(positions)} groups are chosen for "
            f"{len(given)} axes. Choose as many groups, or leave out ax= for a new figure."
        )
    for panel, position in zip(given, positions, strict=True):
        _draw_group(style.axes(panel), found, band, position, quantity)
        _finish(panel, found)
    return ax


def group_course(
    found: Comparison, group: Any = None, *, quantity: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one group of a comparison: the reduced course, over the full network's mean and range.

    Parameters
    ----------
    found : Comparison
    group : clone or role of the reduced model, optional
        By default, the first group that an event acts on, or else the first.
    quantity : str, optional
        Any variable or named quantity of the kinetics; by default the variable that binds.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
    >>> found = im.compare(model, 50, events=im.Antigen(0, 200), attractors=False)
    >>> im.plots.group_course(found, 1).get_title("left").endswith("3 clones")
    True
    """
    _require(found)
    quantity = quantities.checked(found.full.model, quantity)
    position, *more = _chosen(found, group, 1)
    if more:
        raise ImmunetError(f"A panel shows one group, but {len(more) + 1} are chosen.")
    ax = style.axes(ax)
    _draw_group(ax, found, found.band(quantity), position, quantity)
    return _finish(ax, found)


def group_differences(found: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw a comparison's largest gap and largest spread, over all groups, against time.

    Parameters
    ----------
    found : Comparison
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_tree(z=3, levels=3))
    >>> found = im.compare(model, 50, events=im.Antigen(0, 200), attractors=False)
    >>> im.plots.group_differences(found).get_title("left")
    'All groups: the two sides do not part'
    """
    _require(found)
    ax = style.axes(ax)
    _draw_differences(ax, found)
    return _finish(ax, found)


def _require(found: object) -> None:
    # Imported late, so that a time course does not wait for the analyses to load.
    from immunet.analysis.reduction.comparison import Comparison

    if not isinstance(found, Comparison):
        raise ImmunetError(f"This plot takes the result of compare, not a {type(found).__name__}.")


def _finish(ax: Axes, found: Comparison) -> Axes:
    ax.set(xlabel=style.TIME, xlim=(0, found.full.days))
    timeline.mark_events(ax, found.full.events, found.full.model)
    style.legend(ax)
    return ax


def _sheet(found: Comparison, band: Band, positions: list[int], quantity: str) -> Figure:
    inocula = min(found.full.inocula.shape[1], _GROUPS_SHOWN)
    rows = len(positions) + inocula + 1
    sheet, panels = style.panels(rows, 1, (8, 1.1 + 1.35 * rows), sharex=True)
    sheet.set_figheight(max(sheet.get_figheight(), (_ROW * rows + 9) * page.em() / 72))
    for ax, position in zip(panels, positions, strict=False):
        _draw_group(ax, found, band, position, quantity)
    for k in range(inocula):
        _draw_inoculum(panels[len(positions) + k], found, k)
    _draw_differences(panels[-1], found)
    panels[-1].set(xlabel=style.TIME, xlim=(0, found.full.days))
    for ax in panels:
        timeline.mark_events(ax, found.full.events, found.full.model, tracks=ax is panels[0])
    advice, setting, *_ = found.verdict.splitlines()
    if (same := found.same_outcome) is not None:
        agree = found.outcomes["agree"]
        named = style.literal(", ".join(agree.index[agree == same]), longest=90)
        setting += f"\nThe outcome {'agrees' if same else 'differs'}: {named}."
    size = page.setting("figure.titlesize", "medium")
    sheet.suptitle(f"{advice}\n{setting}", x=0.01, ha="left", fontsize=size, wrap=True)
    sheet.align_ylabels()
    legends.shared_legend(sheet, panels)
    return sheet


def _chosen(found: Comparison, groups: Any, count: int) -> list[int]:
    model, present = found.reduced.model, len(found.members)
    if groups is not None:
        positions = [k for k in model.positions(groups).tolist() if k < present]
        if not 0 < len(positions) <= _MOST_GROUPS:
            raise ImmunetError(
                f"The figure has room for 1 to {_MOST_GROUPS} groups, but {len(positions):,} with "
                "members are chosen. Comparison.band() has the numbers for all."
            )
        return positions
    # The treated come first, then where the sides differ most, then one group of each role.
    kinds = naming.kinds(model)[:present]
    treated = model.positions(selection.treated(found.reduced))[:2].tolist()
    worst = np.maximum(found.gap.max(), found.spread.max()).to_numpy()
    wanted = [*(treated or [0]), *[int(worst.argmax())] * bool(worst.max() > found.threshold)]
    steps = selection.distances(found.reduced, selection.origin(found.reduced))[:present]
    outward = np.argsort(steps, kind="stable").tolist()
    for k in outward:
        if kinds[k] not in kinds[[each for each in wanted if each < present]]:
            wanted.append(k)
    chosen = [k for k in dict.fromkeys([*wanted, *outward]) if k < present][:count]
    return sorted(chosen, key=outward.index)


def _draw_group(ax: Axes, found: Comparison, band: Band, position: int, quantity: str) -> None:
    days = band.mean.index
    least, mean, greatest = (table.to_numpy()[:, position] for table in band)
    reduced = quantities.table(found.reduced, quantity).to_numpy()[:, position]
    if min(least.min(), reduced.min()) >= 0:
        style.log_axis(ax, "y", [least, greatest, reduced], decades=7)
    full, own = (style.line(k)["color"] for k in range(2))
    ax.fill_between(days, least, greatest, color=full, alpha=0.25, lw=0, label="Full: all members")
    ax.plot(days, mean, color=full, alpha=0.6, linewidth=page.stroke(1.6), label="Full: mean")
    ax.plot(days, reduced, color=own, linewidth=page.stroke(0.65), label="Reduced")
    ax.set_ylabel(quantities.label(found.full.model.kinetics, quantity))
    style.title(ax, _heading(found, position))


def _draw_inoculum(ax: Axes, found: Comparison, k: int) -> None:
    full, reduced = (run.inocula.iloc[:, k] for run in (found.full, found.reduced))
    style.log_axis(ax, "y", [full, reduced], decades=7)
    ax.plot(full, color=style.line(0)["color"], alpha=0.6, linewidth=page.stroke(1.6))
    ax.plot(reduced, color=style.line(1)["color"], linewidth=page.stroke(0.65))
    ax.set_ylabel("Amount")
    style.title(ax, f"Inoculum {style.literal(full.name)}")


def _heading(found: Comparison, position: int) -> str:
    """A group by its role, and by one of its clones if other groups have that role too."""
    model, count = found.reduced.model, found.members.iloc[position]
    kinds, clone = naming.kinds(model), style.clone_name(model.clones[position])
    name = naming.in_greek(kinds[position])
    if not name:
        if count == 1:
            return clone
        name = f"The group of {clone}"
    elif Counter(kinds)[kinds[position]] > 1:
        if count == 1:
            return f"{name}: {clone}"
        name += f", the group of {clone}"
    return f"{name}: {naming.counted(count)}"


def _draw_differences(ax: Axes, found: Comparison) -> None:
    curves = (
        (found.spread, style.line(2)["color"], "Spread within a group"),
        (found.gap, page.ink(), "Gap from mean to reduced"),
    )
    look: dict[str, Any] = {"linewidth": page.stroke(0.65)}
    for table, colour, label in curves:
        largest = np.maximum(table.max(axis=1), _SMALLEST_DIFFERENCE)
        ax.plot(table.index, largest, color=colour, label=label, **look)
    ax.axhline(found.threshold, color=style.GREY, linestyle="--", label="Threshold", **look)
    ax.set(yscale="log", ylim=(_SMALLEST_DIFFERENCE / 2, 3), ylabel="Largest relative\ndifference")
    style.log_ticks(ax.yaxis)
    parted = "do not part" if found.parted is None else f"part on day {found.parted:g}"
    style.title(ax, f"All groups: the two sides {parted}")
