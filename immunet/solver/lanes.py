"""Many runs on one graph: four at a time, each in a lane of the processor's vectors.

A member meets the same arithmetic in a lane as alone, so its result depends on no other member.
An iteration would tie them together, as all would go on until the last had converged. So lanes
are for runs whose linear equations are solved exactly: on a forest, with one field and no inocula.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from immunet.solver import arrays, failures, stepping
from immunet.solver.integrator import Setup, burst_for, new_problem
from immunet.solver.layout import interleave
from immunet.solver.member import Failed, Member
from immunet.support.calling import WIDTH
from immunet.support.team import helpers

_MOST_CLONES = 100  # beyond this, one run fills the vectors as well as four do
Runs = Sequence[tuple[Setup, np.ndarray]]


class Result(NamedTuple):
    """One run's courses, which are incomplete if it has a `failure`."""

    position: int
    tables: np.ndarray  # variables by days by recorded clones
    inocula: np.ndarray
    failure: str | None


def integrate_all(runs: Runs, times: np.ndarray, recorded: np.ndarray) -> Iterator[Result]:
    """Take each run from its clones' ``y``, and yield the results in any order."""
    alike: dict[Hashable, list[int]] = defaultdict(list)
    for k, (setup, _) in enumerate(runs):
        alike[_shape(setup) or k].append(k)
    for positions in alike.values():
        for first in range(0, len(positions), WIDTH):
            some = positions[first : first + WIDTH]
            filled = some if len(some) == 1 else (some * 2)[:WIDTH]  # no lane may be empty
            members, causes = _together([runs[k] for k in filled], times, recorded)
            output = members[0].problem.output
            for lane, k in enumerate(some):
                if not causes[lane]:
                    failures.check_runaway(members[lane], runs[k][1], output.tables[lane], recorded)
                yield Result(k, output.tables[lane], output.inocula, causes[lane])


def _shape(setup: Setup) -> Hashable:
    """What runs must have in common to go side by side, or None if this one cannot."""
    timeline = setup.timeline
    layout, form = arrays.coupling_of(timeline.model).layout, timeline.model.kinetics.form
    exact = not layout.incoming.indices.size and len(form.fields) <= 1 and not timeline.inocula
    # A run of fewer clones than lanes has a loop of its own, which might round differently.
    if not (exact and WIDTH <= layout.clone.size <= _MOST_CLONES):
        return None
    return setup.loops, layout.clone.tobytes(), layout.parent.tobytes(), layout.own.size


def _together(
    runs: Runs, times: np.ndarray, recorded: np.ndarray
) -> tuple[list[Member], list[str | None]]:
    """Take all through their first stretches, then all through their second ones, and so on."""
    setups = [setup for setup, _ in runs]
    timelines = [setup.timeline for setup in setups]
    first, *others = couplings = [arrays.coupling_of(timeline.model) for timeline in timelines]
    if any(other is not first for other in others):
        layout = interleave([coupling.layout for coupling in couplings])
    else:
        layout = first.in_lanes if others else first.layout
    tables = len(timelines[0].model.kinetics.variables)
    problem = new_problem(setups, layout, first.only(recorded), tables, times)
    members = [Member(timeline, problem, k) for k, timeline in enumerate(timelines)]
    states = [setup.timeline.with_inocula(y) for setup, y in runs]
    causes: list[str | None] = [None] * len(members)
    for stretches in itertools.zip_longest(*(timeline.stretches() for timeline in timelines)):
        going = [k for k, stretch in enumerate(stretches) if stretch and not causes[k]]
        for k in going:
            members[k].restart(stretches[k], states[k])
            members[k].head_for(stretches[k].stop)
        with helpers(problem.work.team, problem.work.antigen.size):
            while not stepping.advance(problem, None, burst_for(problem)):
                pass
        for k in going:
            try:
                states[k] = members[k].arrive()
            except Failed as failed:
                causes[k] = failures.explain(members[k], failed)
    return members, causes
