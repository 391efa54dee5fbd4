"""Whole cells as a `Stepper`: the memory, the events' jumps, and control between bursts."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from immunet.kinetics.expressions import symbol, symbols_in
from immunet.kinetics.reactions import rate_of
from immunet.model import Model
from immunet.model.events import CLEARED
from immunet.model.timeline import Segment, Timeline
from immunet.native.addresses import WIDTH
from immunet.solver.jumps import stepping
from immunet.solver.jumps import system as parts
from immunet.solver.jumps.loops import code_for
from immunet.solver.noise import Noise
from immunet.solver.stepper import Failed, Record, note_doses
from immunet.solver.tolerances import DEFAULT_RTOL
from immunet.support.progress import Progress

# At the default rtol: a step's relative error, and the share of a count that may turn over in it.
# Tightening both moves none of the statistics in docs/whole-cells.md.
_TOLERANCE, _TURNOVER = 2e-3, 0.3
_FIRST_STEP = 1e-4  # of the model's time scale, or of a shorter segment
_WORK_PER_BURST = 1_000_000  # clones and edges; then Python can hear Ctrl-C
_MOST_MEMBERS = 1e30


class Jumps:
    """Runs one model in whole cells. The arguments are those of the BDF's `Integrator`."""

    def __init__(
        self,
        timeline: Timeline,
        tolerances: tuple[float, float],
        noise: Noise,
        times: np.ndarray,
        recorded: np.ndarray | None,
        summary: np.ndarray,
    ) -> None:
        model, self._timeline, self._noise = timeline.model, timeline, noise
        by_clone, kinetics = timeline.ramps.by_clone, model.kinetics
        self._code = code_for(kinetics.form, kinetics.cells, by_clone)
        k, q, size = len(kinetics.variables), len(kinetics.fields), len(model.clones)
        chemistry, p = _chemistry(model, noise.burst), len(kinetics.parameters)
        r, members = chemistry.sizes.size, np.minimum(model.multiplicity, _MOST_MEMBERS)
        rates = np.zeros((3, p, size if by_clone else WIDTH))
        (rtol, atol), typical = tolerances, model.typical.sizes
        floors = np.minimum(atol / rtol, np.where(typical > 0, typical / 100, np.inf)) + 1e-300
        (y, trial, scratch), (around, ahead, midway) = (
            np.zeros((3, k, size)),
            np.zeros((3, q + 2, size)),
        )
        column: list[Any] = [np.zeros(length) for length in (k, q + 2, p, r, k)]
        column += [np.zeros(r, bool), np.zeros(r), np.zeros((2, k))]
        self._system = parts.System(
            begin=self._code.begin.address,
            correct=self._code.correct.address,
            propensities=self._code.propensities.address,
            J=_sparse(model.J),
            sources=np.array(kinetics.form.sources, np.int64),
            y=y,
            trial=trial,
            scratch=scratch,
            around=around,
            ahead=ahead,
            midway=midway,
            antigen=np.zeros(size),
            rates=rates[0],
            ramps=rates[1:],
            by_clone=bool(by_clone),
            slopes=np.zeros((2 * k, size)),
            drift=np.zeros((k, size)),
            units=1 / np.where(members > 0, members, 1.0),
            numbers=np.repeat([0.0, *floors], WIDTH).reshape(-1, WIDTH),
            maxima=np.zeros((3, WIDTH)),
            hazards=np.zeros((r, size)),
            clocks=np.zeros(size),
            chemistry=chemistry,
            germs=_germs(timeline, summary),
            single=parts.Single(*column),
            output=_output(timeline, times, recorded, k + q),
            control=np.zeros(1, parts.CONTROL),
        )
        # A looser rtol is not followed: a plausible, long step can turn memory into its loss.
        tighter, self._control = min(rtol / DEFAULT_RTOL, 1.0), self._system.control[0]
        self._control["tolerance"] = _TOLERANCE * tighter ** (1 / 3)
        self._control["turnover"] = _TURNOVER * tighter ** (1 / 6)

    @property
    def day(self) -> float:
        return float(self._control["origin"] + self._control["elapsed"])

    @property
    def y(self) -> np.ndarray:
        return np.concatenate([self._system.y.ravel(), self._system.germs.amounts[0]])

    def restart(self, segment: Segment, y: np.ndarray) -> None:
        """Each segment has a stream of its own, so a run that goes on needs only its last state."""
        system, control = self._system, self._control
        day = int(np.float64(segment.start).view(np.uint64))
        self._random = random = np.random.default_rng([day, self._noise.seed])
        self._jump(segment, y)
        note_doses(system.germs.summary, segment, self.y)
        system.antigen[:] = segment.antigen
        for around in (system.around, system.ahead):
            around[-2], around[-1] = segment.antigen, segment.present
        for row, name in enumerate(segment.rates._fields):
            system.rates[row] = system.ramps[0, row] = segment.rates[name]
            system.ramps[1, row] = segment.slopes.get(name, 0.0)
        random.standard_exponential(out=system.clocks)
        control["origin"], control["elapsed"], control["last_step"] = segment.start, 0.0, 0.0
        scale = min(1 / self._timeline.model.typical.rate, segment.stop - segment.start or 1.0)
        control["step"], control["longest"] = _FIRST_STEP * scale, np.inf
        control["ramping"], control["key"] = bool(segment.slopes), random.integers(2**62)
        control["next_output"] = system.output.times.searchsorted(segment.start)

    def _jump(self, segment: Segment, y: np.ndarray) -> None:
        """Make the events' jump, in which each cell is kept by chance."""
        system, size, counted = (
            self._system,
            self._timeline.variables,
            self._system.chemistry.counted,
        )
        after = self._timeline.after_jump(segment, y)
        system.y[:], system.germs.amounts[0] = after[:size].reshape(system.y.shape), after[size:]
        system.germs.amounts[0, after[size:] < CLEARED] = 0.0
        before, kept, doses = (
            np.broadcast_to(x, y.shape)[:size].reshape(system.y.shape)[counted]
            for x in (y, segment.kept, segment.doses)
        )
        counts = self._whole(before / system.units)
        few = (counts < 2**53) & (kept < 1)
        counts[few] = self._random.binomial(counts[few].astype(np.int64), kept[few])
        counts[~few] *= kept[~few]
        system.y[counted] = (counts + self._whole(doses / system.units)) * system.units

    def _whole(self, counts: np.ndarray) -> np.ndarray:
        """Round up or down by chance, keeping the mean. A mere rounding error is no fraction."""
        nearest = np.rint(counts)
        rounded = np.floor(counts + self._random.random(counts.shape))
        return np.where(abs(counts - nearest) <= 1e-9 * nearest, nearest, rounded)

    def advance(self, day: float, progress: Progress) -> np.ndarray:
        system, control = self._system, self._control
        control["span"], control["status"] = day - control["origin"], parts.RUNNING
        steps = max(_WORK_PER_BURST // (system.units.size + system.J.values.size + 20), 1)
        while not stepping.advance(system, self._random, steps):
            progress.update(self.day)
        if (status := control["status"]) != parts.ARRIVED:
            raise Failed(status == parts.BELOW_ZERO, self._cause(status))
        return self.y

    def _cause(self, status: int) -> str | None:
        if status not in (parts.NEGATIVE_RATE, parts.EMPTY):
            return None
        model, r = self._timeline.model, self._control["reaction"]
        reaction, clone = model.kinetics.reactions[r], model.clones[self._control["clone"]]
        if status == parts.EMPTY:
            return (
                f"the term {reaction.rate} removes a cell of {reaction.loses} from {clone!r}, "
                f"which has none. Make each loss of {reaction.loses} vanish with it."
            )
        return (
            f"the term {reaction.rate} is {self._system.single.propensities[r]:.3g} in {clone!r}, "
            "and so is no rate at which cells jump. Write births and deaths as terms of their "
            "own, and keep differences out of named quantities."
        )

    def finish(self) -> Record:
        out, control = self._system.output, self._control
        rows, costs = control["next_output"], (int(control["steps"]), int(control["rejected"]), 0)
        return Record(out.tables[:, :rows], out.inocula[:rows], *costs)


def _chemistry(model: Model, burst: int) -> parts.Chemistry:
    kinetics, reactions = model.kinetics, model.kinetics.reactions
    row = {None: -1} | {name: v for v, name in enumerate(kinetics.variables)}
    cells = set(map(symbol, kinetics.cells))
    arrives = [
        burst > 1 and not (r.loses or cells & symbols_in([rate_of(kinetics.form, r)]))
        for r in reactions
    ]
    return parts.Chemistry(
        np.array([row[r.loses] for r in reactions]),
        np.array([row[r.gains] for r in reactions]),
        np.where(arrives, float(burst), 1.0),
        np.isin(kinetics.variables, kinetics.cells),
    )


def _sparse(matrix: sp.csr_array) -> parts.Sparse:
    # Unsigned indices spare compiled code the test for negative ones.
    starts, columns = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    return parts.Sparse(starts, columns, matrix.data.astype(float))


def _germs(timeline: Timeline, summary: np.ndarray) -> parts.Germs:
    amounts = np.zeros((2, len(summary)))
    if not (given := timeline.inocula):
        none = parts.Sparse(np.zeros(1, np.uint64), np.zeros(0, np.uint32), np.zeros(0))
        return parts.Germs(none, none, np.zeros(0), np.zeros(0), amounts, summary)
    matrices = _sparse(given.affinities), _sparse(given.clears)
    return parts.Germs(*matrices, given.growth, given.crowding, amounts, summary)


def _output(
    timeline: Timeline, times: np.ndarray, recorded: np.ndarray | None, tables: int
) -> parts.Output:
    column = np.full(len(timeline.model.clones), -1)
    clones = np.arange(column.size) if recorded is None else recorded.astype(np.int64)
    column[clones] = np.arange(clones.size)
    inocula = np.zeros((times.size, timeline.size - timeline.variables))
    values = np.zeros((tables, times.size, clones.size))
    return parts.Output(timeline.on_moments(times).astype(float), clones, column, values, inocula)
