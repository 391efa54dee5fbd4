"""What the colours of a drawn network stand for."""

import dataclasses
import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.lines import Line2D

from immunet.errors import ImmunetError
from immunet.model import Model, State
from immunet.plots import naming, page, quantities, selection, style
from immunet.solver.run import Run
from immunet.support.checks import number, unknown

_MOST_KINDS = 14


@dataclasses.dataclass(frozen=True)
class Shades:
    """A value for each clone: numbers on the scale `norm`, or else categories. NaN is unknown."""

    values: np.ndarray
    label: str = ""
    norm: colors.Normalize | None = None

    def among(self, positions: np.ndarray) -> "Shades":
        """Those of some clones, on the same scale."""
        return dataclasses.replace(self, values=self.values[positions])

    @property
    def prominence(self) -> np.ndarray:
        """From 0 to 1, how much each clone must stand out: the active ones must."""
        if not isinstance(self.norm, colors.LogNorm):
            return np.zeros(len(self.values))
        return np.ma.filled(self.norm(self.values), 0.0)


def choose(
    source: Any, model: Model, state: State | None, color: Hashable | None, day: float | None
) -> Shades:
    """The shades that the arguments of `network` ask for."""
    attributes = model.wiring.node_data
    if day is not None and (state is not None or not isinstance(source, Run)):
        raise ImmunetError("day picks a moment of a run. Give a Run, and no state beside it.")
    if state is None and not isinstance(source, Run | Model):
        state = getattr(source, "state", None)
    has_state = state is not None or isinstance(source, Run)
    if color is None:
        color = quantities.binding(model) if has_state else _telling_attribute(attributes)
    if color is None:
        return Shades(np.zeros(len(model.clones)))
    known = quantities.names(model)
    if has_state and isinstance(color, str) and color in known:
        if state is None:
            values, when = _of_run(source, color, day)
        else:
            values, when = _of_state(model, state, color), ""
        return Shades(
            values, quantities.label(model.kinetics, color) + when, style.colour_scale(values)
        )
    if isinstance(color, Hashable) and color in attributes:
        return _of_attribute(model, color, attributes[color])
    if color in known:
        raise ImmunetError(f"Colouring by {color} needs a state: network(model, state), or a run.")
    raise unknown("quantity or clone attribute", color, [*known, *attributes])


def _telling_attribute(attributes: dict[Hashable, list[Any]]) -> str | None:
    if 0 < len(set(map(str, attributes.get("role", [])))) <= _MOST_KINDS:
        return "role"
    return "level" if "level" in attributes else None


def _of_state(model: Model, state: State, quantity: str) -> np.ndarray:
    whole = model.label(model.vector(state))
    if quantity.startswith("field("):
        return model.J @ whole[quantity[6:-1]].to_numpy()
    return np.zeros(len(model.clones)) if quantity == "antigen" else whole[quantity].to_numpy()


def _of_run(run: Run, quantity: str, day: float | None) -> tuple[np.ndarray, str]:
    # The final state has every clone, but only a run knows the antigen and the changed parameters.
    kinetics = run.model.kinetics
    known = kinetics.variables + kinetics.quantities * bool(run.final.conditions)
    if day is None and quantity in known:
        return run.final[quantity].to_numpy(), " at the end"
    table = quantities.table(run, quantity)
    day = run.days if day is None else number("day", day)
    if day > run.days:
        raise ImmunetError(f"The run ends on day {run.days:g}, so it has no day {day:g}.")
    row = np.abs(table.index.to_numpy() - day).argmin()
    values = np.full(len(run.model.clones), np.nan)
    values[selection.recorded(run)] = table.iloc[row]
    return values, f" on day {table.index[row]:.5g}"


def _of_attribute(model: Model, key: Hashable, values: list[Any]) -> Shades:
    present = [value for value in values if value is not None]
    if all(isinstance(value, numbers.Real) for value in present):
        amounts = np.array(values, dtype=float)
        if key in model.kinetics.variables:
            return Shades(
                amounts, quantities.label(model.kinetics, str(key)), style.colour_scale(amounts)
            )
        if len(set(present)) > _MOST_KINDS:
            return Shades(amounts, style.literal(key), colors.Normalize())
        kinds = sorted(set(present))
    else:
        kinds = sorted(set(map(str, present)), key=naming.natural)
    names = [None if value is None else str(value) for value in values]
    return Shades(pd.Categorical(names, list(map(str, kinds))), style.literal(key))


def paint(ax: Axes, clones: Collection, shades: Shades, order: np.ndarray) -> np.ndarray:
    """Colour `clones`, which stand in this `order`, add a key, and return each one's colour."""
    values = shades.values[order]
    if shades.norm is not None:
        below = isinstance(shades.norm, colors.LogNorm) and (values < shades.norm.vmin).any()
        clones.set_array(np.maximum(values, style.TINY) if below else values)
        clones.set(norm=shades.norm, cmap=style.colour_map().with_extremes(bad=page.paper()))
        style.colour_bar(ax, clones, shades.label, below=below, share=0.7)
        faces = clones.to_rgba(np.asanyarray(clones.get_array()))
    elif isinstance(values, pd.Categorical):
        faces = _by_category(ax, values, shades.label)
        clones.set(facecolor=faces)
    else:
        faces = np.tile(colors.to_rgba(style.colours()[0]), (len(order), 1))
        clones.set(facecolor=faces)
    # A darker rim of the same hue keeps pale clones visible, and a crowd of them in its colour.
    clones.set_edgecolor(faces * [0.72, 0.72, 0.72, 1])
    return faces[np.argsort(order)]


def _by_category(ax: Axes, values: pd.Categorical, label: str) -> np.ndarray:
    strong = colors.to_rgba_array(style.colours())
    palette = np.vstack([strong, 0.45 * strong + 0.55])[:_MOST_KINDS]
    count, cycle = len(palette), label == "group"  # all groups must show, and not only the first
    names = [style.literal(name) for name in values.categories[:count]]
    if len(values.categories) > count:
        names.append(f"{len(values.categories) - count:,} more" + ", in the same colours" * cycle)
    codes = np.where(cycle & (values.codes >= 0), values.codes % count, values.codes)
    # The code -1, of a clone without the attribute, picks the last entry.
    last = page.paper() if cycle else style.GREY
    palette = np.vstack([palette, colors.to_rgba_array([last, page.paper()])])
    look: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": page.dot()}
    dots = [
        Line2D([], [], color=colour, label=name, **look)
        for name, colour in zip(names, palette, strict=False)
    ]
    if (values.codes < 0).any():
        dots.append(Line2D([], [], color=page.paper(), mec=style.GREY, label="none", **look))
    style.legend(ax, handles=dots, title=label, handlelength=1.0)
    return palette[np.minimum(codes, count)]
