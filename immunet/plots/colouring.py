"""What the colours of a drawn network stand for."""

import dataclasses
import numbers
import re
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
from immunet.plots import selection, style
from immunet.solver.run import Run
from immunet.support.checks import number, unknown

_STRONG = colors.to_rgba_array(style.COLOURS)
_PALETTE = np.vstack([_STRONG, 0.45 * _STRONG + 0.55])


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
        color = "a" if has_state else _telling_attribute(attributes)
    if color is None:
        return Shades(np.zeros(len(model.clones)))
    if has_state and isinstance(color, str) and color in style.QUANTITIES:
        if state is None:
            values, when = _of_run(source, color, day)
        else:
            values, when = _of_state(model, state, color), ""
        return Shades(values, style.QUANTITIES[color] + when, style.log_colours(values))
    if isinstance(color, Hashable) and color in attributes:
        return _of_attribute(color, attributes[color])
    if color in tuple(style.QUANTITIES):
        raise ImmunetError(f"Colouring by {color} needs a state: network(model, state), or a run.")
    raise unknown("quantity or clone attribute", color, [*style.QUANTITIES, *attributes])


def _telling_attribute(attributes: dict[Hashable, list[Any]]) -> str | None:
    if 0 < len(set(map(str, attributes.get("role", [])))) <= len(_PALETTE):
        return "role"
    return "level" if "level" in attributes else None


def _of_state(model: Model, state: State, quantity: str) -> np.ndarray:
    b, a = model.vector(state).reshape(2, -1)
    return {"b": b, "a": a, "h": model.J @ a}[quantity]


def _of_run(run: Run, quantity: str, day: float | None) -> tuple[np.ndarray, str]:
    # Only the recorded fields include antigen, so the final state will not do for h.
    if day is None and quantity != "h":
        return _of_state(run.model, run.final, quantity), " at the end"
    table = selection.table(run, quantity)
    day = run.days if day is None else number("day", day)
    if day > run.days:
        raise ImmunetError(f"The run ends on day {run.days:g}, so it has no day {day:g}.")
    row = np.abs(table.index.to_numpy() - day).argmin()
    values = np.full(len(run.model.clones), np.nan)
    values[selection.recorded(run)] = table.iloc[row]
    return values, f" on day {table.index[row]:.5g}"


def _of_attribute(key: Hashable, values: list[Any]) -> Shades:
    present = [value for value in values if value is not None]
    if all(isinstance(value, numbers.Real) for value in present):
        amounts = np.array(values, dtype=float)
        if key in style.QUANTITIES:
            return Shades(amounts, style.QUANTITIES[str(key)], style.log_colours(amounts))
        if len(set(present)) > len(_PALETTE):
            return Shades(amounts, style.literal(key), colors.Normalize())
        kinds = sorted(set(present))
    else:
        kinds = sorted(set(map(str, present)), key=_natural)
    names = [None if value is None else str(value) for value in values]
    return Shades(pd.Categorical(names, list(map(str, kinds))), style.literal(key))


def _natural(name: str) -> tuple[str, str]:
    """A sorting key that puts Ab2 before Ab10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name), name


def paint(ax: Axes, clones: Collection, shades: Shades, order: np.ndarray) -> np.ndarray:
    """Colour `clones`, which stand in this `order`, add a key, and return each one's colour."""
    values = shades.values[order]
    if shades.norm is not None:
        below = isinstance(shades.norm, colors.LogNorm) and (values < shades.norm.vmin).any()
        clones.set_array(np.maximum(values, style.TINY) if below else values)
        clones.set(norm=shades.norm, cmap=style.SEQUENTIAL.with_extremes(bad="white"))
        style.colour_bar(ax, clones, shades.label, below=below, share=0.6)
        faces = clones.to_rgba(np.asanyarray(clones.get_array()))
    elif isinstance(values, pd.Categorical):
        faces = _by_category(ax, values, shades.label)
        clones.set(facecolor=faces)
    else:
        faces = np.tile(_PALETTE[0], (len(order), 1))
        clones.set(facecolor=faces)
    # A darker rim of the same hue keeps pale clones visible, and a crowd of them in its colour.
    clones.set_edgecolor(faces * [0.72, 0.72, 0.72, 1])
    return faces[np.argsort(order)]


def _by_category(ax: Axes, values: pd.Categorical, label: str) -> np.ndarray:
    names = [style.literal(name) for name in values.categories[: len(_PALETTE)]]
    if len(values.categories) > len(names):
        names.append(f"{len(values.categories) - len(names):,} more")
    # The code -1, of a clone without the attribute, picks the last entry: white.
    palette = np.vstack([_PALETTE, colors.to_rgba_array([style.GREY, "white"])])
    dots = [
        Line2D([], [], marker="o", linestyle="", color=colour, label=name)
        for name, colour in zip(names, palette, strict=False)
    ]
    style.legend(ax, handles=dots, title=label, handletextpad=0.1)
    return palette[np.minimum(values.codes, len(_PALETTE))]
