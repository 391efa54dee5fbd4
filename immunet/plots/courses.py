"""Curves of a run against time."""

import itertools
from collections import Counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from immunet.errors import ImmunetError
from immunet.model import Inoculum
from immunet.plots import legends, page, quantities, selection, style, timeline
from immunet.plots.portraits import phase_portrait as phase_portrait
from immunet.solver.run import Run
from immunet.support.checks import unknown

INOCULA = "inocula"
_MOST_THIN_CURVES = 150
_MIXED = "Amount"
_SHOWN: WeakKeyDictionary[Axes, str] = WeakKeyDictionary()  # the quantity on each y axis
_ALIKE = 0.01  # relative difference below which two curves cannot be told apart on a log scale
_GERM_DASHES = ((0, (1, 1)), (0, (4, 1.5)), (0, (4, 1, 1, 1)), (0, (4, 1, 1, 1, 1, 1)))


def time_course(
    run: Run,
    clones: Any = None,
    *,
    quantity: str | None = None,
    log: bool = True,
    color: Any = None,
    label: str | None = None,
    inocula: bool = True,
    events: bool = True,
    ax: Axes | None = None,
    **look: Any,
) -> Axes:
    """Draw a variable, a named quantity or an inoculum against time, with the events above.

    Up to ten clones get a curve each. More are drawn in sets, by their role or else by their
    distance from the treated clones: a curve for the median, a band for the whole range, and thin
    curves for a sample. Treated clones, and those that rise far above their set, are drawn apart.

    Parameters
    ----------
    run : Run
    clones : clone, role or list of them, optional
        By default, all that were recorded.
    quantity : str, optional
        Any variable or named quantity of the kinetics, such as ``"b"`` or ``"h"``; by default the
        variable that binds. The name of an `Inoculum` draws that alone, and ``"inocula"`` all.
    log : bool
        The log scale spans at most eight decades; smaller values and zeros leave it at the bottom.
        ``ax.set_ylim`` shows more. A quantity with negative values gets a linear scale.
    color : matplotlib colour, optional
        One colour for this run, whose curves then differ by their dashes.
    label : str, optional
        A name for this run in the legend.
    inocula : bool
        Whether to draw the inocula beside the variable that binds them, or the field ``h``.
    events : bool
        Whether to mark the events.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure. What it holds already stays in view.
    **look
        Properties of the curves, such as ``linestyle``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> run = im.simulate(model, 100, events=[im.Antigen("Ab1", 200, stop=40)])
    >>> ax = im.plots.time_course(run, ["Ab1", "Ab2"], quantity="b")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Ab1', 'Ab2', 'Antigen on Ab1']
    """
    quantities.require_run(run)
    germs = _inocula(run, quantity)
    if germs is None:
        quantity = quantities.checked(run.model, quantity)
        table = quantities.table(run, quantity)
        among = np.arange(table.shape[1]) if clones is None else selection.columns(run, clones)
        named, rest = selection.curves(run, among)
        values, ylabel = table.to_numpy(), quantities.label(run.model.kinetics, quantity)
        beside = inocula and quantity in (run.model.kinetics.binding, "h")
        germs = list(range(run.inocula.shape[1] if beside else 0))
        shown = values[:, among]
    else:
        values, ylabel = run.inocula.to_numpy(), "Amount of inoculum"
        named, rest, shown = [], np.empty(0, int), values[:, germs]
    days, amounts = run.inocula.index.to_numpy(), run.inocula.to_numpy()[:, germs]
    ax = style.axes(ax)
    if log and not (shown < 0).any():
        # Antigen that grows without bound must push neither the clones nor its dose off the scale.
        least = min([_germs(run)[k].dose for k in germs if not named], default=0) or np.inf
        decades = max(style.DECADES, 3 + np.log10(max(shown.max() / least, 1)))
        within = np.minimum(amounts, 100 * shown.max() or np.inf)
        style.log_axis(ax, "y", np.append(shown, within), decades)
    pen = _Pen(ax, days, color, label, look, alone=len(named) + len(germs) == 1 or len(named) == 1)
    _tell_quantities_apart(pen, ylabel)
    for curve in named:
        pen.clones(values[:, curve.columns], curve.label, _MOST_THIN_CURVES // len(named))
    if len(rest):
        pen.crowd(values[:, rest], style.GREY, _MOST_THIN_CURVES // 2, f"{len(rest):,} others")
    names = _inoculum_names(run)
    for k, amount in zip(germs, amounts.T, strict=True):
        pen.inoculum(amount, names[k], beside=bool(named))
    if not shown.any():
        look = {"ha": "center", "alpha": 0.6, "fontsize": page.note_size()}
        ax.text(0.5, 0.5, "0 throughout", transform=ax.transAxes, **look)
    if days[-1] > days[0]:
        ax.set_xlim(ax.dataLim.intervalx)
    ax.set_xlabel(style.TIME)
    if not page.setting("axes.grid", False):
        ax.grid(axis="y", color=style.GREY, alpha=0.2, linewidth=page.stroke(0.4))
        ax.set_axisbelow(True)
    if events:
        timeline.mark_events(ax, run.events, run.model)
    style.legend(ax)
    return ax


def _inocula(run: Run, quantity: Any) -> list[int] | None:
    """The columns of ``run.inocula`` that `quantity` asks for; None if it is about the clones."""
    if quantity is None or quantity in quantities.names(run.model):
        return None
    names = [germ.name for germ in _germs(run)]
    if found := [k for k, name in enumerate(names) if quantity in (name, INOCULA)]:
        return found
    if quantity == INOCULA:
        raise ImmunetError("The run has no Inoculum among its events, so there is none to draw.")
    choices = [*quantities.names(run.model), *filter(None, names), *[INOCULA] * bool(names)]
    raise unknown("quantity", quantity, choices)


def _germs(run: Run) -> list[Inoculum]:
    """The first dose of each inoculum, in the order of the columns of ``run.inocula``."""
    first: dict[Any, Inoculum] = {}
    for k, event in enumerate(run.events):
        if isinstance(event, Inoculum):
            first.setdefault(event.name or k, event)
    return [first[label] for label in run.inocula.columns]


def _inoculum_names(run: Run) -> list[str]:
    germs = _germs(run)
    names = [f"Amount of {style.literal(germ.name or 'inoculum')}" for germ in germs]
    counts, events = Counter(names), timeline.names(germs, run.model)
    return [
        name if counts[name] == 1 else f"{events[k]}, day {germs[k].day:g}"
        for k, name in enumerate(names)
    ]


class _Pen:
    """Draws the curves of one run, so that none looks or reads like one that is there already."""

    def __init__(
        self, ax: Axes, days: np.ndarray, color: Any, label: str | None, look: Any, alone: bool
    ) -> None:
        self.ax, self.days, self.color, self.label, self.alone = ax, days, color, label, alone
        self.look = cbook.normalize_kwargs(look, Line2D)
        self.drawn, self.suffix = 0, ""

    def count(self, gid: str) -> int:
        return sum(line.get_gid() == gid for line in self.ax.lines)

    def name(self, own: str, whole_run: bool = True) -> str:
        if self.label is not None:
            given = ("\u200b" if str(self.label).startswith("_") else "") + str(self.label)
            own = given if self.alone and whole_run else f"{given}: {own}"
        taken = {entry.get_label() for entry in legends.entries(self.ax)}
        own += self.suffix
        others = (f"{own}, run {k}" for k in itertools.count(2))
        return next(name for name in itertools.chain([own], others) if name not in taken)

    def curve(self, values: np.ndarray, look: dict[str, Any]) -> Any:
        ours: dict[str, Any] = {"linewidth": page.stroke(), "zorder": 3 - self.drawn / 100}
        ours |= {"marker": "o", "markersize": page.dot()} if len(self.days) == 1 else {}
        self.drawn += 1
        return self.ax.plot(self.days, values, **ours | look | self.look)[0].get_color()

    def clones(self, values: np.ndarray, label: str, most_thin: int) -> None:
        look = style.line(self.count("clone"))
        if self.color is not None:
            dashes = (*style.DASHES, *_GERM_DASHES[3:], (0, (8, 2)), (0, (1, 3)))
            look = {"color": self.color, "linestyle": dashes[self.drawn % len(dashes)]}
        look |= {"gid": "clone", "label": self.name(label)}
        colour = self.curve(np.median(values, axis=1), look)
        floor = 1e-8 * abs(values).max()
        if not np.allclose(values.min(axis=1), values.max(axis=1), rtol=_ALIKE, atol=floor):
            self.crowd(values, colour, most_thin)

    def crowd(self, values: np.ndarray, colour: Any, most: int, label: str | None = None) -> None:
        """The range of many clones, and a sample that favours the highest, which differ most."""
        count, band = values.shape[1], (values.min(axis=1), values.max(axis=1))
        self.ax.fill_between(self.days, *band, color=colour, alpha=0.14, lw=0, gid="range")
        ranks = np.unique(np.geomspace(1, count, most).round().astype(int) - 1)
        sample = np.argsort(-values.max(axis=0))[ranks if count > most else slice(None)]
        look = {"color": colour, "lw": page.stroke(0.3), "alpha": 0.5, "zorder": 1.8}
        lines = self.ax.plot(self.days, values[:, sample], **look)
        if label:
            lines[0].set_label(self.name(label, whole_run=False))

    def inoculum(self, amount: np.ndarray, label: str, beside: bool) -> None:
        lap, k = divmod(earlier := self.count("inoculum"), len(_GERM_DASHES))
        look = style.line(earlier) if self.color is None else {"linestyle": style.DASHES[k]}
        if beside:
            colour = [page.ink(), style.GREY, *style.colours()[::-1][1:]]
            look = {"color": colour[lap % len(colour)], "linestyle": _GERM_DASHES[k]}
        look |= {} if self.color is None else {"color": self.color}
        self.curve(amount, look | {"gid": "inoculum", "label": self.name(label, not beside)})


def _tell_quantities_apart(pen: _Pen, ylabel: str) -> None:
    """Where two quantities share an axis, the legend must say which curve is which."""
    curves = [line for line in pen.ax.lines if line.get_gid() in ("clone", "inoculum")]
    before = _SHOWN.get(pen.ax, ylabel) if curves else ylabel
    if before != ylabel:
        pen.suffix = f", {ylabel}"
        for line in curves if before != _MIXED else ():
            line.set_label(f"{line.get_label()}, {before}")
    _SHOWN[pen.ax] = ylabel if before == ylabel else _MIXED
    pen.ax.set_ylabel(_SHOWN[pen.ax])
