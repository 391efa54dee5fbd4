"""Ticks with short labels that never overprint, at any size of figure."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from immunet.plots import page


def short(value: float, digits: int) -> str:
    """A number in few letters: 7,290 or 4.3e8."""
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:,.{digits}g}")


class Spaced(ticker.Locator):
    """Every tick of another locator, or every second or third if the labels need the room."""

    def __init__(self, offered: ticker.Locator, height: float = 1.6) -> None:
        self.offered, self.height = (
            offered,
            height,
        )  # of a line of text with the air around it, in em

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.offered.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> Any:
        return self.offered.nonsingular(v0, v1)

    def view_limits(self, vmin: float, vmax: float) -> Any:
        return self.offered.view_limits(vmin, vmax)

    def set_params(self, **options: Any) -> None:
        self.offered.set_params(**options)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return self.offered.tick_values(vmin, vmax)

    def __call__(self) -> Any:
        axis: Any = self.axis
        ticks, scale = np.asarray(self.offered(), dtype=float), axis.get_transform().transform
        low, high = scale(np.array(axis.get_view_interval(), dtype=float))
        share = (scale(ticks) - low) / (high - low)
        inside = abs(share - 0.5) <= 0.5 + 1e-9
        ticks, share = ticks[inside], share[inside]
        if len(ticks) < 2:
            return ticks
        across = axis.axis_name == "x"
        places = share * axis.axes.bbox.size[0 if across else 1] * 72 / axis.figure.dpi
        needs = _needs(axis, axis.get_major_formatter().format_ticks(ticks), across, self.height)
        for step in (k for k in range(1, len(ticks)) if k < 5 or k % 5 == 0):
            gaps, halves = abs(np.diff(places[::step])), needs[::step] / 2
            if (gaps >= halves[1:] + halves[:-1]).all():
                return np.sort(ticks[::step])
        return ticks[:1]


def _needs(axis: Axis, labels: list[str], across: bool, height: float) -> np.ndarray:
    """The length of axis that each label takes, in points."""
    sample = axis.majorTicks[0].label1
    size, turn = float(sample.get_fontsize()), abs(np.sin(np.radians(sample.get_rotation())))
    if across and turn < 0.1:
        # Measuring each label at each of a drawing's many calls would be slow; digits are 0.64 em.
        longest = (max(label.split("\n"), key=len) for label in labels)
        letters = [len(line) - 0.5 * sum(map(line.count, ",. ilt")) for line in longest]
        return size * (0.64 * np.array(letters) + 0.45 * height)
    lines = np.array([label.count("\n") + 1 for label in labels])
    return height * size * lines / (turn if across else 1)


class Plain(ticker.Formatter):
    """Ordinary numbers, since starting matplotlib's typesetter takes as long as a whole plot."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return short(x, 6)

    def format_ticks(self, values: Any) -> list[str]:
        values = np.asarray(values, dtype=float)
        if len(values) > 1 and values.min() < 0:  # rounding leaves 1e-17 where a tick is meant at 0
            values = np.where(abs(values) < 1e-12 * abs(values).max(), 0.0, values)
        for digits in range(6, 17):
            labels = [short(value, digits) for value in values]
            if len(set(labels)) == len(labels):
                break
        return labels


class _LogLocator(ticker.LogLocator):
    """Powers of ten, or finer round numbers where the axis holds too few of those."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        if high < 8 * low:
            return ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
        self.set_params(subs=(1, 3) if high < 300 * low else (1,))
        return super().tick_values(vmin, vmax)


def log_locator() -> ticker.Locator:
    """Round numbers for a log scale."""
    return Spaced(_LogLocator(numticks=10))


def log_ticks(axis: Axis) -> None:
    """Label a log axis with ordinary numbers. Minor ticks go, since they would double the time."""
    axis.set_major_locator(log_locator())
    axis.set_major_formatter(Plain())
    axis.set_minor_locator(ticker.NullLocator())


class _Names(ticker.Formatter):
    def __init__(self, names: dict[float, str]) -> None:
        self.names = names

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.names.get(x, "")


def named_ticks(
    axis: Axis, places: Sequence[float], names: Sequence[str], height: float = 1.1
) -> None:
    """Name some `places` along an axis, as many of them as there is room for."""
    axis.set_major_locator(Spaced(ticker.FixedLocator(places), height))
    axis.set_major_formatter(_Names(dict(zip(places, names, strict=True))))
    axis.set_minor_locator(ticker.NullLocator())


def word_ticks(axis: Axis, names: Sequence[str]) -> None:
    """Name 0, 1, 2 and so on, breaking or turning the names before any is left out.

    Unlike a number, a missing name cannot be guessed from its neighbours.
    """
    size = float(axis.majorTicks[0].label1.get_fontsize())
    each = 0.6 * page.room(axis.axes)[0] / len(names)

    def fit(labels: Sequence[str]) -> bool:
        return max(page.text_width(label, size) for label in labels) + page.em() <= each

    if axis is axis.axes.xaxis and not fit(names):
        letters = max(1, int(each / (0.6 * size)))
        broken = [textwrap.fill(name, letters, break_long_words=False) for name in names]
        if fit(broken):
            names = broken
        else:
            axis.set_tick_params(labelrotation=90)
            names = [textwrap.fill(name, 12) for name in names] if each > 3.5 * size else names
    named_ticks(axis, range(len(names)), names)
