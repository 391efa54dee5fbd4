"""The attractors that one network has, and how often random starts reach each."""

import dataclasses
import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.activity import UNDEFINED
from immunet.analysis.dynamics.attractor import RTOL, check_options, describe
from immunet.analysis.dynamics.classifier import Classification, Classifier
from immunet.analysis.dynamics.matching import same_attractor
from immunet.analysis.dynamics.result import Attractor
from immunet.analysis.dynamics.starts import random_starts
from immunet.analysis.dynamics.trajectory import OpenExperiment, Trajectory
from immunet.errors import ImmunetError
from immunet.model import Event, Model, State
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.support.checks import unknown, whole_number
from immunet.support.progress import Progress


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Census:
    """The outcomes of many starts, commonest first. All undecided starts share the last row.

    ``census[row]`` is the attractor of a row, which can start a run. Give the row's number, or its
    ``high`` clones as the table words them.

    Attributes
    ----------
    table : pandas.DataFrame
        For each outcome its ``dynamics``, ``extent`` and ``high`` clones, the ``count`` and
        ``share`` of starts, and the share's exact 95% interval from ``lower`` to ``upper``.
        With antigen among the events, also the ``response``, and one for each named antigen.
    attractors : list of Attractor
        For each row, the first result that fell in it.
    starts : list of State
        All starts, in the order drawn.
    reached : numpy.ndarray
        The row to which each start led.

    Examples
    --------
    >>> import immunet as im
    >>> census = im.coexisting_attractors(im.Model(im.topologies.cayley_levels(z=1)), starts=3)
    >>> int(census.table["count"].sum()), census[0].dynamics
    (3, 'steady')
    """

    table: pd.DataFrame
    attractors: list[Attractor]
    starts: list[State]
    reached: np.ndarray

    def __getitem__(self, row: int | str) -> Attractor:
        count, names = len(self.attractors), self.table["high"].tolist()
        if isinstance(row, numbers.Integral) and -count <= int(row) < count:
            return self.attractors[int(row)]
        if not isinstance(row, str):
            raise ImmunetError(f"The census has the rows 0 to {count - 1}, but no row {row!r}.")
        rows = [k for k, name in enumerate(names) if name and name in (row, f"{row} high")]
        if not rows:
            raise unknown("row of the census with", row, filter(None, names))
        if len(rows) > 1:
            raise ImmunetError(f"The rows {rows} all have {row!r}. Give one of these numbers.")
        return self.attractors[rows[0]]

    def __iter__(self) -> Iterator[Attractor]:
        return iter(self.attractors)

    def __len__(self) -> int:
        return len(self.attractors)

    def plot(self, ax: Any = None) -> Any:
        """Draw the shares of the commonest outcomes, with their 95% intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import immunet as im
        >>> census = im.coexisting_attractors(im.Model(im.topologies.cayley_levels(z=1)), starts=3)
        >>> ax = census.plot()
        """
        return resolve_name("immunet.plots.dynamics:shares")(self, ax)

    def __repr__(self) -> str:
        rows = self.table.to_string(max_rows=20, float_format="{:.3f}".format)
        return f"Outcomes of {len(self.starts):,} random starts\n{rows}"


def coexisting_attractors(
    model: Model,
    starts: int = 100,
    *,
    seed: int = 0,
    clones: Any = None,
    b: tuple[float, float] | None = None,
    a: tuple[float, float] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    events: Event | Iterable[Event] | None = (),
    response_of: Any = None,
    max_days: float | None = None,
    rtol: float = RTOL,
) -> Census:
    """List the distinct attractors that random starts reach, and the share that reaches each.

    Parameters
    ----------
    model : Model
        The network and its rates.
    starts : int
        How many to draw. More starts under the same `seed` begin with the same ones.
    seed : int
        The same seed draws the same starts.
    clones : clone, role or list, optional
        The clones that start at random, while all others are at rest. By default, all.
    b, a : (low, high), optional
        Each value is drawn on its own, uniformly in its logarithm. By default the variable that
        binds runs from a hundredth of the threshold of activation to that of suppression, and the
        others over what sustains so much at the threshold of activation: at the standard rates,
        ``a`` from 1 to 10,000 and ``b`` from 2.1 to 21,210. Without thresholds, each runs from a
        hundredth to a hundred times its resting level, or 1 if that is 0.
    ranges : mapping, optional
        The same for any variables, by name.
    events, response_of, max_days, rtol
        As in `attractor`.

    Returns
    -------
    Census
        Its ``.table`` has a row for each outcome, with its share of the starts.

    Notes
    -----
    The shares belong to this distribution of starts as much as to the network. Steady states are
    the same if their values agree; cycles if their periods, peaks and orbits do; chaotic attractors
    if their high clones and time averages do. Mirror images count as distinct.

    Examples
    --------
    >>> import immunet as im
    >>> pair = im.Model(im.topologies.cayley_levels(z=1))
    >>> sorted(found.high for found in im.coexisting_attractors(pair, 30).attractors)
    [[], ['Ab1'], ['Ab2']]
    """
    require_model(model)
    count, events = whole_number("starts", starts, minimum=1), as_events(events)
    exposed, days = check_options(model, response_of, max_days)
    if not isinstance(ranges, Mapping | None):
        raise ImmunetError(f'ranges must be a mapping, as {{"b": (1, 1000)}}, but is {ranges!r}.')
    ranges = {k: v for k, v in {"b": b, "a": a}.items() if v is not None} | dict(ranges or {})
    draws = random_starts(model, clones, ranges, whole_number("seed", seed))
    drawn = list(itertools.islice(draws, count))
    first = OpenExperiment.of(model, drawn[0], events, rtol)
    known: list[Classification] = []
    distinct: list[Attractor] = []
    reached = np.empty(count, dtype=int)
    with Progress("Following random starts", count) as progress:
        for k, start in enumerate(drawn):
            path = Trajectory(dataclasses.replace(first, start=start.y))
            found = Classifier(path, days).classify()
            rows = (row for row, each in enumerate(known) if same_attractor(first, each, found))
            reached[k] = next(rows, len(known))
            if reached[k] == len(known):
                known.append(found)
                distinct.append(describe(path, found, exposed, days))
            progress.update(k + 1)
    counts = np.bincount(reached)
    order = np.lexsort((-counts, np.array([found.dynamics == "undecided" for found in distinct])))
    ranked = [distinct[row] for row in order]
    return Census(_table(ranked, counts[order]), ranked, drawn, np.argsort(order)[reached])


def _table(attractors: list[Attractor], counts: np.ndarray) -> pd.DataFrame:
    from scipy.stats import binomtest

    rows, total = [], int(counts.sum())
    for found, count in zip(attractors, counts.tolist(), strict=True):
        row: dict[str, Any] = dict.fromkeys(["extent", "high"], UNDEFINED)
        if found.has_thresholds:
            row = {"extent": found.extent, "high": found.verdict_of_high}
            row |= {k: v for k, v in found.summary().items() if v and k.startswith("response")}
        if found.dynamics == "undecided":  # the row pools starts that may have nothing in common
            row = dict.fromkeys(row, "")
        lower, upper = binomtest(count, total).proportion_ci(method="exact")
        share = {"count": count, "share": count / total, "lower": lower, "upper": upper}
        rows.append({"dynamics": found.dynamics} | row | share)
    return pd.DataFrame(rows).fillna("").rename_axis("attractor")
