"""`ensemble`: many runs that differ in their parameters, their affinities or their luck."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from immunet.analysis.dynamics.remainder import exposed_clones
from immunet.analysis.reduction.disorder import with_rate_disorder
from immunet.analysis.uncertainty.ensemble_result import Ensemble, final_value
from immunet.analysis.uncertainty.inputs import Experiment, warn_if_overridden
from immunet.analysis.uncertainty.members import Notes, Plan
from immunet.analysis.uncertainty.recording import Recording, unused
from immunet.analysis.uncertainty.sampling import Design
from immunet.analysis.uncertainty.success import conditions_in
from immunet.errors import ImmunetError, ImmunetWarning
from immunet.journals.grid import Grid
from immunet.journals.journal import Journal
from immunet.model import Event, Model, State
from immunet.model.timeline import Timeline
from immunet.native.addresses import WIDTH
from immunet.solver.bdf.arrays import SMALL
from immunet.solver.noise import Noise, checked_noise, noise_of_member
from immunet.solver.solution import summary_columns
from immunet.solver.stepper import new_summary
from immunet.solver.tolerances import DEFAULT_RTOL, check_tolerances
from immunet.support.checks import number, unknown
from immunet.support.workers import Outcome
from immunet.support.workers.local import core_count
from immunet.support.workers.on_demand import map_on_demand

_CLONES_PER_BATCH = 2560  # in all its members together
_BYTES_PER_BATCH = 16_000_000  # of its courses, which memory holds several times on their way
_ASSUMED_WORKERS = 32  # of an executor
_FEWEST_BATCHES = 8  # so that a small ensemble is still shared out
# The columns of an attractor. A named antigen adds a response of its own.
_NAMED = ["attractor", "dynamics", "extent", "response", "high_count", "patches", "exponent"]
_NAMED += ["period", "amplification", "sensitive"]


def ensemble(
    model: Model,
    days: float,
    start: State | None = None,
    *,
    vary: pd.DataFrame | Mapping[str, Any] | None = None,
    disorder: float | None = None,
    rate_disorder: float | Mapping[str, float] = 0.0,
    noise: Noise | None = None,
    count: int | None = None,
    seed: int = 0,
    events: Event | Iterable[Event] = (),
    times: Any = None,
    record: Any = None,
    rtol: float = DEFAULT_RTOL,
    atol: float | None = None,
    attractors: bool = False,
    response_of: Any = None,
    max_days: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    success: str | None = None,
    journal: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
) -> Ensemble:
    """Run many members that differ in parameters, in events, in affinities or by chance.

    Parameters
    ----------
    model : Model
    days : float
    start : State, optional
        By default, each member starts from its own resting state.
    vary : pandas.DataFrame or mapping, optional
        A row for each member, or a ``scipy.stats`` distribution or a list for each name. A name is
        a parameter, a number of an event, such as ``"antigen.stop"`` or ``"antigen.clones.Ab1"``, a
        start value, such as ``"start.a.Ab1"``, or a builder's argument: ``"topology.fraction"``.
    disorder : float, optional
        The spread of `topologies.with_disorder`, which is drawn afresh for each member.
    rate_disorder : float or mapping
        The scatter of each clone's own parameters, as in `compare`, drawn afresh for each member.
    noise : Noise, optional
        Run each member in whole cells. Its attractor is then that to which the equations lead from
        its last state.
    count : int, optional
        How many members: by default the rows of `vary`, or else 100.
    seed : int
        Member k depends on `seed` and k alone.
    events, times, record, rtol, atol
        As for `simulate`, but with at most 400 days by default.
    attractors : bool
        Whether to name each member's attractor too, for `Ensemble.shares`.
    response_of, max_days
        As for `attractor`. Either implies `attractors`.
    workers, executor
        As for `sweep`. By default, workers start only if some seconds of work are left for them.
    success : str, optional
        What a member must meet, such as ``"`peak[germ]` < 1000"``; see `Ensemble.succeeded`. It
        adds the column ``success``. A `sweep` whose function returns such ensembles ranks them.
    journal, overwrite
        As for `sweep`: a file in which finished members survive an interruption.

    Returns
    -------
    Ensemble

    Warns
    -----
    ImmunetWarning
        If members fail. They are NaN, and ``members["error"]`` has their causes.

    Examples
    --------
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> found = im.ensemble(model, 10, vary={"m": [1, 2, 4]})
    >>> found.data["b"].sel(day=10, clone="Ab1").values  # m / d_B
    array([2., 4., 8.])
    """
    experiment, days = Experiment.of(model, start, events), number("days", days, strict=True)
    design, spread = Design(vary, count, seed), number("disorder", disorder or 0.0)
    experiment.check(design.names)
    noise = checked_noise(noise, model.kinetics)
    with_rate_disorder(model, rate_disorder, np.random.default_rng(0))  # to check it
    if not (design.names or rate_disorder or noise) and disorder is None:
        raise ImmunetError(
            "All members would be the same. Give vary=, disorder=, rate_disorder= or noise=."
        )
    if response_of is not None:
        model.positions(response_of)
    if max_days is not None:
        number("max_days", max_days, strict=True)
    warn_if_overridden(model, design.names)
    timeline, size = Timeline(model, days, experiment.events), design.count
    kept = Recording.of(timeline, times, record, size, f"{size:,} members")
    named = attractors or response_of is not None or max_days is not None
    if success is not None:
        named |= _asks_for_attractors(success, timeline, kept, design.names)
    if noise and response_of is None:  # the antigen may be gone from what follows the last day
        response_of = exposed_clones(timeline)
    naming = {"response_of": response_of, "max_days": max_days} if named else None
    members = design.values(), spread, design.seeds(), kept, check_tolerances(rtol, atol)
    plan = Plan(experiment, days, *members, naming, rate_disorder, noise)

    book = None
    if journal is not None:
        book = Journal(journal, plan, Grid({"the members": range(size)}), overwrite=overwrite)
    values, notes = _run(plan, executor, workers, book)
    if failed := sorted(k for k, row in notes.items() if "error" in row):
        warnings.warn(
            f"{len(failed):,} of {size:,} members failed, and are NaN; the column `error` of the "
            f"members has each cause. Member {failed[0]}: {notes[failed[0]]['error']}",
            ImmunetWarning,
            stacklevel=2,
        )
    table = _table(plan, notes)
    found = Ensemble(kept.label(model, values, table.index), table, design.seed, plan, success)
    if success is not None:
        table.insert(table.shape[1] - 1, unused("success", table.columns), found.succeeded())
    return found


def _asks_for_attractors(
    success: str, timeline: Timeline, kept: Recording, varied: list[str]
) -> bool:
    """Check the columns of `success` before any work is done."""
    named = [*_NAMED, *(f"response[{vars(e).get('name')}]" for e in timeline.events)]
    known = [*varied, *summary_columns(kept.inocula, new_summary(timeline)), *named]
    columns = [each.column for each in conditions_in(success)]
    for name in columns:
        if name not in known and final_value(name, timeline.model, kept) is None:
            raise unknown("column of the members", name, known)
    return any(name in named and name not in varied for name in columns)


def _table(plan: Plan, notes: Notes) -> pd.DataFrame:
    """Each member's values, and the notes on it."""
    index = plan.values.index
    columns: dict[Any, Any] = {}
    if plan.disorder or plan.rate_disorder:
        columns["disorder_seed"] = plan.seeds
    if plan.noise:
        columns["noise_seed"] = [noise_of_member(plan.noise, k).seed for k in index]
    errors = np.full(len(index), None)
    if notes:
        rows = [notes.get(k, {}) for k in index]
        columns |= pd.DataFrame(rows, index).items()
        errors[:] = [row.get("error") for row in rows]
    columns["error"] = pd.Series(errors, index, dtype=object)
    own = {unused(name, plan.values.columns): column for name, column in columns.items()}
    return pd.concat([plan.values, pd.DataFrame(own, index)], axis=1)


def _run(
    plan: Plan, executor: Any, workers: int | None, book: Journal | None
) -> tuple[np.ndarray, Notes]:
    """The courses of all members, and the notes on those that have any."""
    model, count = plan.experiment.model, len(plan.values)
    values = np.empty((count, plan.kept.times.size, plan.kept.entries(model).size))
    notes: Notes = {}
    for k, done in book.finished.items() if book else ():
        values[k], notes[k] = done.value["courses"], done.value["notes"]
    missing = [k for k in range(count) if k not in notes]

    def collect(outcomes: list[Outcome]) -> None:
        for found in filter(None, (outcome.value for outcome in outcomes)):
            notes.update(found["notes"])
            if courses := found.pop("courses", None):  # or memory would hold them twice
                values[courses[0]] = courses[1]
                if book:
                    rows = ({"courses": values[k], "notes": notes.get(k, {})} for k in courses[0])
                    book.append(
                        [Outcome(k, row, None) for k, row in zip(courses[0], rows, strict=True)]
                    )

    def run(batches: list[list[int]]) -> None:
        options = {"executor": executor, "workers": workers, "description": "Running members"}
        outcomes = map_on_demand(
            plan, batches, label=lambda k: _label(batches[k]), report=collect, **options
        )
        lost = [(batches[outcome.point], outcome.error) for outcome in outcomes if outcome.error]
        for k, cause in ((batch[0], cause) for batch, cause in lost if len(batch) == 1):
            values[k], notes[k] = np.nan, {"error": cause}
        # A member that kills its worker must not take the rest of its batch with it.
        if singly := [[k] for batch, _ in lost if len(batch) > 1 for k in batch]:
            run(singly)

    sharers = workers or (core_count() if executor is None else _ASSUMED_WORKERS)
    run(list(_batches(missing, _longest_batch(plan, values[0].nbytes), sharers)))
    return values, notes


def _longest_batch(plan: Plan, bytes_each: int) -> int:
    """Lanes idle at the end of a batch, so one of quick members is long."""
    clones = len(plan.experiment.model.clones)
    if plan.naming or plan.noise or clones > SMALL:
        return 1
    return max(min(_CLONES_PER_BATCH // clones, _BYTES_PER_BATCH // max(bytes_each, 1)), WIDTH)


def _batches(members: list[int], longest: int, workers: int) -> Iterator[list[int]]:
    """For several workers they shrink toward the end, so that all finish together."""
    shortest = longest if workers == 1 else min(longest // 4, len(members) // _FEWEST_BATCHES)
    first = 0
    while left := len(members) - first:
        size = min(max(left // (4 * workers), shortest, WIDTH), longest, left)
        yield members[first : first + size]
        first += size


def _label(batch: list[int]) -> str:
    return f"member {batch[0]}" if len(batch) == 1 else f"members {batch[0]} to {batch[-1]}"
