"""The attractors that one network has, and how often random starts reach each."""

import dataclasses
from collections.abc import Iterable, Iterator
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.naming import attractor
from immunet.analysis.dynamics.resting import CLOSE
from immunet.analysis.dynamics.trajectory import distance
from immunet.analysis.dynamics.verdict import Attractor, high_clones
from immunet.errors import ImmunetError
from immunet.model import Event, Model, State, kinetics
from immunet.model.events import as_events
from immunet.model.network import require_model
from immunet.support.checks import number, whole_number
from immunet.support.progress import Progress

_SAME_PERIOD = 0.01


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Census:
    """The outcomes of many starts, commonest first. All undecided starts share the last row.

    Attributes
    ----------
    table : pandas.DataFrame
        For each outcome its ``dynamics``, ``extent`` and ``high`` clones, the ``count`` and
        ``share`` of starts, and the share's exact 95% interval from ``lower`` to ``upper``.
        With antigen among the events, also the ``response``.
    attractors : list of Attractor
        For each row, the first result that fell in it.
    starts : list of State
        All starts, in the order drawn.
    reached : numpy.ndarray
        The row to which each start led.
    """

    table: pd.DataFrame
    attractors: list[Attractor]
    starts: list[State]
    reached: np.ndarray

    def plot(self, ax: Any = None) -> Any:
        """Draw the shares with their intervals, and return the axes."""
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
    events: Event | Iterable[Event] | None = (),
    max_days: float | None = None,
) -> Census:
    """List the distinct attractors that random starts reach, and the share that reaches each.

    Parameters
    ----------
    model : Model
    starts : int
        How many to draw. More starts under the same `seed` begin with the same ones.
    seed : int
    clones : clone or list of clones, optional
        The clones that start at random, while all others are virgin. By default, all.
    b, a : (low, high), optional
        Each value is drawn on its own, uniformly in its logarithm. By default ``a`` runs from
        ``theta_1 / 100`` to ``theta_2``, and ``b`` over the B cells that sustain so much antibody
        in the field ``theta_1``: 2.1 to 21,210 at the standard rates.
    events, max_days
        As in `attractor`.

    Notes
    -----
    The shares belong to this distribution of starts as much as to the network. Steady states are
    the same if their values agree; cycles if their periods and high clones do; chaotic attractors
    if their high clones do. Mirror images in a symmetric network count as distinct.

    Examples
    --------
    >>> import immunet as im
    >>> pair = im.Model(im.topologies.cayley_levels(z=1))
    >>> sorted(found.high for found in coexisting_attractors(pair, 30).attractors)
    [[], ['Ab1'], ['Ab2']]
    """
    require_model(model)
    count, events = whole_number("starts", starts, minimum=1), as_events(events)
    draws = _random_starts(model, clones, b, a, whole_number("seed", seed))
    drawn: list[State] = []
    distinct: list[Attractor] = []
    reached = np.empty(count, dtype=int)
    with Progress("Following random starts", count) as progress:
        for k in range(count):
            drawn.append(next(draws))
            found = attractor(model, drawn[k], events=events, max_days=max_days)
            matches = (row for row, known in enumerate(distinct) if _same(model, found, known))
            reached[k] = next(matches, len(distinct))
            if reached[k] == len(distinct):
                distinct.append(found)
            progress.update(k + 1)
    counts = np.bincount(reached)
    order = np.lexsort((-counts, np.array([found.dynamics == "undecided" for found in distinct])))
    ranked = [distinct[row] for row in order]
    return Census(_table(ranked, counts[order]), ranked, drawn, np.argsort(order)[reached])


def _random_starts(model: Model, clones: Any, b: Any, a: Any, seed: int) -> Iterator[State]:
    rates, size = model.rates, len(model.clones)
    usual_a = np.array([np.full(size, rates.theta_1 / 100), np.full(size, rates.theta_2)])
    slopes = kinetics.slopes(0.0, 0.0, rates.theta_1, rates)
    if b is None and not np.all(slopes.a_a * slopes.a_b):
        raise ImmunetError("Antibody is never made or never lost here, so give b=(low, high).")
    limits_b = usual_a * -slopes.a_a / slopes.a_b if b is None else _limits("b", b, size)
    limits_a = usual_a if a is None else _limits("a", a, size)
    low, high = np.log(np.hstack([limits_b, limits_a]))
    chosen = np.zeros((2, size), dtype=bool)
    chosen[:, slice(None) if clones is None else model.positions(clones)] = True
    virgin = 0.0 if chosen.all() else model.vector(None)
    generator = np.random.default_rng(seed)
    while True:
        y = np.exp(low + (high - low) * generator.random(2 * size))
        yield State.from_vector(np.where(chosen.ravel(), y, virgin), model.index)


def _limits(name: str, given: Any, size: int) -> np.ndarray:
    if np.shape(given) != (2,):
        raise ImmunetError(f"{name} must be a pair (low, high), but is {given!r}.")
    low = number(f"The low end of {name}", given[0], strict=True)
    high = number(f"The high end of {name}", given[1], minimum=low)
    return np.repeat([[low], [high]], size, axis=1)


def _same(model: Model, one: Attractor, other: Attractor) -> bool:
    if one.dynamics == other.dynamics == "undecided":
        return True
    if (one.dynamics, one.high) != (other.dynamics, other.high):
        return False
    if one.dynamics == "steady":
        return distance(model, one.state.y, other.state.y) < CLOSE
    if one.period and other.period:
        return abs(one.period / other.period - 1) < _SAME_PERIOD
    return True


def _table(attractors: list[Attractor], counts: np.ndarray) -> pd.DataFrame:
    from scipy.stats import binomtest

    rows, total = [], int(counts.sum())
    for found, count in zip(attractors, counts.tolist(), strict=True):
        row: dict[str, Any] = {"extent": found.extent, "high": high_clones(found.high)}
        if found.response:
            row["response"] = found.response
        if found.dynamics == "undecided":  # the row pools starts that may have nothing in common
            row = dict.fromkeys(row, "")
        lower, upper = binomtest(count, total).proportion_ci(method="exact")
        share = {"count": count, "share": count / total, "lower": lower, "upper": upper}
        rows.append({"dynamics": found.dynamics} | row | share)
    return pd.DataFrame(rows).rename_axis("attractor")
