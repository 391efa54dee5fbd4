"""Axes and names for what an ensemble, a sensitivity or a fit has recorded."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from immunet.analysis.uncertainty.recording import INOCULA
from immunet.model import Model
from immunet.model.event_base import SCHEDULE
from immunet.plots import naming, quantities, style

if TYPE_CHECKING:
    pass


def against_time(ax: Axes, days: np.ndarray, label: str) -> None:
    ax.set(xlabel=style.TIME, ylabel=label)
    if days.size > 1:
        ax.set_xlim(days[0], days[-1])


def axis_label(model: Model, variable: str | None) -> str:
    if variable in (INOCULA, "inoculum"):
        return "Amount of inoculum"
    return quantities.label(model.kinetics, variable or quantities.binding(model))


def curve_names(
    model: Model, names: pd.Index, variable: str | None, label: str | None
) -> list[str]:
    if variable == INOCULA:
        own = [inoculum_name(name) for name in names]
    else:
        kinds = naming.kinds(model)[model.positions(list(names))]
        own = [naming.with_kind(name, kind) for name, kind in zip(names, kinds, strict=True)]
    if label is None:
        return own
    return [style.literal(label) + f", {name}" * (len(own) > 1) for name in own]


def inoculum_name(label: Any) -> str:
    return style.literal(label) if isinstance(label, str) else f"inoculum {label}"


def moves_event(name: str) -> bool:
    return "." in name and name.rpartition(".")[2] in SCHEDULE
