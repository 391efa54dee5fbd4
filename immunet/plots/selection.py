"""Which clones of a run a picture should be about."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from immunet.analysis.connectivity import links
from immunet.errors import ImmunetError
from immunet.model.targets import target_of
from immunet.plots import naming, quantities, style, timeline
from immunet.solver.run import Run
from immunet.support.checks import listing

MOST_CURVES = 10  # of single clones
_MOST_SETS = 7
_MOST_TREATED = 3
_MOST_SPLITS = 2  # of sets, into the clones that stand out and the others
_APART = 5  # a clone stands out if its peak is this many times the median peak of its set


class Curve(NamedTuple):
    """Recorded clones, as columns of a run's tables, that share a colour and a legend entry."""

    columns: np.ndarray
    label: str


def recorded(run: Run) -> np.ndarray:
    """The position in the model of each recorded clone."""
    return run.model.positions(list(run.clones))


def columns(run: Run, clones: Any) -> np.ndarray:
    """Where one clone, or each of several, stands in the run's tables."""
    wanted = run.model.positions(clones)
    if not len(wanted):
        raise ImmunetError("There is nothing to draw: the list of clones is empty.")
    found: np.ndarray = pd.Index(recorded(run)).get_indexer(wanted)
    if (found < 0).any():
        missing = listing(run.model.clones[k] for k in wanted[found < 0])
        raise ImmunetError(
            f"The run did not record {missing}. Add that to simulate's record=, or choose from "
            f"{listing(run.clones)}."
        )
    return found


def targets(run: Run) -> list[np.ndarray]:
    """The positions of each event's clones. An event for all clones singles out none."""
    found = (target_of(run.model, event).clones for event in timeline.given(run.events))
    return [each for each in found if 0 < len(each) < max(len(run.model.clones), 2)]


def treated(run: Run) -> list[Hashable]:
    """The clones that events act on, in the order of the events."""
    return [run.model.clones[k] for k in dict.fromkeys(k for each in targets(run) for k in each)]


def origin(run: Run) -> list[Hashable]:
    """Where the action begins: at the first event, or else at the clone that starts highest."""
    start = run.model.vector(run.start).reshape(-1, len(run.model.clones))
    first = next(iter(targets(run)), [np.argmax(start.sum(axis=0))])
    return [run.model.clones[k] for k in first]


def distances(run: Run, clones: Any) -> np.ndarray:
    """Edges from the nearest of `clones` to each recorded one, in any direction; inf if no path."""
    sources = run.model.positions(clones)
    if not len(sources):
        raise ImmunetError("Distances need a clone to start from, but the list of clones is empty.")
    steps = csgraph.dijkstra(links(run.model), indices=sources, unweighted=True, min_only=True)
    return steps[recorded(run)]


def curves(run: Run, among: np.ndarray) -> tuple[list[Curve], np.ndarray]:
    """The curves worth a name `among` these columns, and the remaining columns.

    Many clones fall into sets by their role, or else by their distance from the treated ones. The
    choice is the same for every quantity, so that a clone has one colour in all plots of a run.
    """
    positions, kinds = recorded(run), naming.kinds(run.model)

    def alone(column: int) -> Curve:
        k = positions[column]
        return Curve(np.array([column]), naming.with_kind(run.model.clones[k], kinds[k]))

    if len(among) <= MOST_CURVES:
        return _distinct([alone(column) for column in among]), among[:0]
    names, rank = _sets(run, kinds)
    own = dict.fromkeys(k for each in targets(run) if len(each) <= _MOST_TREATED for k in each)
    place = dict(zip(positions[among], among, strict=True))
    single = [place[k] for k in own if k in place][:_MOST_TREATED]
    sets: dict[str, list[int]] = defaultdict(list)
    for column in among[np.argsort(rank[positions[among]], kind="stable")]:
        sets[names[positions[column]]].append(column)
    peaks = abs(quantities.table(run).to_numpy()).max(axis=0)
    totals, whole, splits = Counter(names), [], 0
    for name, members in sets.items():
        left = np.setdiff1d(members, single)
        high = peaks[left] > max(_APART * np.median(peaks[members]), peaks[among].max() / _APART)
        high &= splits < _MOST_SPLITS
        splits += high.any()
        for word, part in (("highest", left[high]), ("other", left[~high])):
            if len(part) == 1:
                whole.append(alone(part[0]))
            elif len(part):
                label = _set_label(name, word * (len(part) < len(members)), len(part), totals[name])
                whole.append(Curve(part, label))
    rest = among[:0]
    if len(single) + len(whole) > _MOST_SETS:
        highest = np.argsort([-peaks[curve.columns].max() for curve in whole], kind="stable")
        kept = _MOST_SETS - 1 - len(single)
        rest = np.concatenate([whole[k].columns for k in highest[kept:]])
        whole = [whole[k] for k in sorted(highest[:kept])]
    return _distinct([*map(alone, single), *whole]), rest


def _set_label(name: str, word: str, count: int, total: int) -> str:
    """Such as "Ab2 (6 clones)", or with a `word` that says which part, "other Ab2 (5 clones)"."""
    # Beside "of clone 0", a bare count is clear, and lets two entries share a narrow row.
    size = f"{count:,}" if " of " in name else naming.counted(count)
    if not word:
        return f"{name} ({size if count == total else f'{count:,} of {total:,} clones'})"
    is_phrase = name[0].isdigit() or name.startswith("no ")
    return f"{name}, {word} ({size})" if is_phrase else f"{word} {name} ({size})"


def _sets(run: Run, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each clone, the name of its set, and that set's place in the legend."""
    model, hit = run.model, treated(run)
    sources = model.positions(hit or origin(run))
    steps, _, nearest = csgraph.dijkstra(
        links(model), indices=sources, unweighted=True, min_only=True, return_predecessors=True
    )
    few = len(sources) <= _MOST_TREATED
    anyone = naming.of_set(model, sources, kinds) if few else "the treated"
    # Two treated trees tell two stories, and one median would tell neither.
    parts = csgraph.connected_components(model.J, directed=False)[1][sources]
    apart = few and len(set(parts)) == len(sources) > 1
    order = {source: k for k, source in enumerate(sources.tolist())}
    by_role = 0 < len(set(kinds) - {""}) <= max(len(kinds) / 2, 1) or len(kinds) <= 4 * MOST_CURVES

    def describe(kind: str, step: float, source: int) -> tuple[str, tuple[Any, ...]]:
        home = style.clone_name(model.clones[source]) if apart and source >= 0 else anyone
        place = order[source] if apart and source >= 0 else 0
        if step == np.inf and (hit or not kind):
            return f"no path from {home}", (len(sources), 2, 0)
        if kind and by_role:
            return kind + f" of {home}" * apart, (place, 0, naming.natural(kind))
        if step == 0:
            return "treated", (-1, 1, 0)
        whence = f"from {home}" if apart or not hit else "away"
        return f"{step:g} step{'s' * (step != 1)} {whence}", (place, 1, step)

    keys = list(zip(kinds, steps.tolist(), nearest.tolist(), strict=True))
    described = {key: describe(*key) for key in set(keys)}
    rank = {place: k for k, place in enumerate(sorted({place for _, place in described.values()}))}
    names = np.array([described[key][0] for key in keys], dtype=object)
    return names, np.array([rank[described[key][1]] for key in keys])


def _distinct(found: list[Curve]) -> list[Curve]:
    """Long names that were cut short can come out alike; those are numbered."""
    counts, seen = Counter(curve.label for curve in found), Counter[str]()
    for k, curve in enumerate(found):
        seen[curve.label] += 1
        if counts[curve.label] > 1:
            found[k] = curve._replace(label=f"{curve.label} #{seen[curve.label]}")
    return found
