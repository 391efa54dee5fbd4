"""The reduced trajectory, drawn over the band of the full network."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from immunet.analysis.reduction.comparison import Band, Comparison
from immunet.analysis.reduction.verdict import cell_title
from immunet.errors import ImmunetError
from immunet.plots import style

_CELLS_SHOWN, _MOST_CELLS = 4, 20
_SMALLEST_DIFFERENCE = 1e-8


def comparison_figure(found: Comparison, cells: Any = None, quantity: str = "a") -> Figure:
    """A panel for each of `cells`, above one for the largest gap and spread of all cells."""
    band = found.band(quantity)
    positions = _chosen(found, cells, band.mean.shape[1])
    rows = len(positions) + 1
    sheet, panels = style.panels(rows, 1, (8, 1.1 + 1.35 * rows), sharex=True)
    for ax, position in zip(panels, positions, strict=False):
        _draw_cell(ax, found, band, position, quantity)
    _draw_differences(panels[-1], found)
    panels[-1].set(xlabel=style.TIME, xlim=(0, found.full.days))
    for ax in panels:
        style.mark_events(ax, found.reduced.events)
    advice, setting, *_ = found.verdict.splitlines()
    sheet.suptitle(f"{advice}\n{setting}", x=0.01, ha="left", fontsize=11, color=style.INK)
    handles = {
        label: handle
        for ax in panels
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    sheet.legend(
        handles.values(), handles, loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )
    return sheet


def _chosen(found: Comparison, cells: Any, present: int) -> list[int]:
    if cells is None:
        return list(range(min(present, _CELLS_SHOWN)))
    positions = [k for k in found.reduced.model.positions(cells).tolist() if k < present]
    if not 0 < len(positions) <= _MOST_CELLS:
        raise ImmunetError(
            f"The figure has room for 1 to {_MOST_CELLS} cells, but {len(positions):,} with "
            "members are chosen. Comparison.band() has the numbers for all."
        )
    return positions


def _draw_cell(ax: Axes, found: Comparison, band: Band, position: int, quantity: str) -> None:
    days = band.mean.index
    least, mean, greatest = (table.to_numpy()[:, position] for table in band)
    reduced = getattr(found.reduced, quantity).to_numpy()[:, position]
    ax.fill_between(
        days, least, greatest, color=style.SKY, alpha=0.45, linewidth=0, label="Full: all members"
    )
    ax.plot(days, mean, color=style.BLUE, linewidth=1.8, label="Full: mean")
    ax.plot(days, reduced, color=style.RED, linewidth=1.0, label="Reduced")
    low, high = style.log_range([least, greatest, reduced], decades=7)
    ax.set_ylim(low / 2, high * 2)
    ax.set(yscale="log", ylabel=style.QUANTITIES[quantity])
    ax.set_title(_heading(found, band.mean.columns[position]), loc="left", fontsize=10)


def _heading(found: Comparison, cell: Hashable) -> str:
    title, count = cell_title(found.reduced.model, cell), found.members[cell]
    return f"{style.literal(title)}: {count:,.10g} clone{'' if count == 1 else 's'}"


def _draw_differences(ax: Axes, found: Comparison) -> None:
    curves = (
        (found.spread, style.GREEN, "Spread within a cell"),
        (found.gap, style.INK, "Gap from mean to reduced"),
    )
    for table, colour, label in curves:
        largest = np.maximum(table.max(axis=1), _SMALLEST_DIFFERENCE)
        ax.plot(table.index, largest, color=colour, linewidth=1.0, label=label)
    ax.axhline(found.threshold, color=style.GREY, linestyle="--", linewidth=0.8, label="Threshold")
    ax.set(yscale="log", ylim=(_SMALLEST_DIFFERENCE / 2, 3), ylabel="Difference")
    parted = "they do not part" if found.parted is None else f"they part on day {found.parted:g}"
    ax.set_title(f"Largest relative differences in antibody: {parted}", loc="left", fontsize=10)
