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

from immunet.model.resting import resting_levels_of_each
from immunet.model.timeline import Timeline
from immunet.solver import arrays, failures, stepping
from immunet.solver.integrator import Setup, burst_for, new_problem
from immunet.solver.layout import interleave
from immunet.solver.loops import ABSOLUTE
from immunet.solver.member import Failed, Member, set_out
from immunet.solver.problem import ARRIVED, NOW, Problem
from immunet.support.calling import WIDTH
from immunet.support.team import helpers

_MOST_CLONES = 100  # beyond this, one run fills the vectors as well as four do
Runs = Sequence[tuple[Setup, np.ndarray]]


class Result(NamedTuple):
    """One run's courses, which are incomplete if it has a `failure`."""

    position: int
    tables: np.ndarray  # variables by days by recorded clones
    inocula: np.ndarray
    fates: np.ndarray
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
                yield Result(
                    k, output.tables[lane], output.inocula, members[lane].fates, causes[lane]
                )


def takes_rates(setup: Setup) -> bool:
    """Whether `integrate_rates` can take variants of this run."""
    return bool(_shape(setup)) and not setup.by_clone and not setup.timeline.ramps.ramps


def integrate_rates(
    setup: Setup,
    atol: float,
    rates: np.ndarray,
    given: np.ndarray,
    times: np.ndarray,
    recorded: np.ndarray,
) -> Iterator[Result]:
    """`integrate_all` for one timeline under each column of `rates`, at a third of the cost.

    Nothing is made for each member, so nothing can be said of one: it yields only those that need
    no word, and leaves the rest to `integrate_all`. Entries of `given` that are NaN start at rest.
    """
    timeline, model = setup.timeline, setup.timeline.model
    coupling = arrays.coupling_of(model)
    resting = resting_levels_of_each(model.kinetics.form, rates)
    entries = coupling.entries(timeline)
    starts = np.where(np.isnan(given), resting.T.repeat(len(model.clones), axis=1), given)
    usual = np.isfinite(starts).all(axis=1) & ((resting.T > 0) != setup.traced).all(axis=1)
    absolute = np.array(
        [[arrays.absolute_tolerance(x, atol) for x in row] for row in resting.tolist()]
    )
    problem = new_problem(
        [setup] * WIDTH, coupling.in_lanes, coupling.only(recorded), len(resting), times
    )
    positions = np.flatnonzero(usual).tolist()
    for first in range(0, len(positions), WIDTH):
        some = positions[first : first + WIDTH]
        filled = (some * WIDTH)[:WIDTH]
        problem.work.tolerances[ABSOLUTE:] = absolute[:, filled]
        problem.system.rates[NOW, :-1] = rates[:, filled]
        plain = _through(problem, timeline, starts[filled], entries)
        tables = problem.output.tables.copy()
        plain &= tables.max(axis=(1, 2, 3), initial=0) < failures.BEYOND_LIFE
        for lane, k in enumerate(some):
            if plain[lane]:
                yield Result(k, tables[lane], problem.output.inocula, problem.fates, None)


def _through(
    problem: Problem, timeline: Timeline, y: np.ndarray, entries: np.ndarray
) -> np.ndarray:
    """Take each row of `y` through a timeline, and say which arrived without running away."""
    steppers, plain = problem.steppers, np.ones(WIDTH, bool)
    steppers.view(np.uint8).fill(0)
    by_entry = problem.history.reshape(len(problem.history), -1, WIDTH)
    for stretch in timeline.stretches():
        by_entry[:] = timeline.after_jump(stretch, y).T[entries]
        antigen = arrays.in_order(stretch.antigen, problem.system.layout.clone)
        problem.system.antigen.reshape(-1, WIDTH).T[:] = antigen
        set_out(steppers, stretch, problem.output.times[0])
        _advance(problem)
        y.T[entries] = by_entry[problem.stencil.rows[0]]
        plain &= (steppers["status"] == ARRIVED) & (y.max(axis=1) < failures.BEYOND_LIFE)
    return plain


def _advance(problem: Problem) -> None:
    with helpers(problem.work.team, problem.work.antigen.size):
        while not stepping.advance(problem, None, burst_for(problem)):
            pass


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
        _advance(problem)
        for k in going:
            try:
                states[k] = members[k].arrive()
            except Failed as failed:
                causes[k] = failures.explain(members[k], failed)
    return members, causes
