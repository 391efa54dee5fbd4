"""The Python side of the compiled loop: its memory, and control between bursts of steps."""

import dataclasses
import weakref
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from immunet.model import Model
from immunet.model.assembly import Wiring
from immunet.model.kinetics import Rates
from immunet.solver import recording, stepping
from immunet.solver.formula import POINTS, new_stencil
from immunet.solver.layout import Layout, arrange
from immunet.solver.norms import EXTINCT
from immunet.solver.problem import CLOCK, Problem
from immunet.solver.step import Equations, Tolerances, workspace
from immunet.solver.variational import Tangents
from immunet.support.checks import number

# Compiled code does not hear Ctrl-C, so it hands back after about this many entries of J and of
# the state: some tens of milliseconds.
_WORK_PER_BURST = 5_000_000
_TIGHTEST, _LOOSEST = 1e-13, 0.1


class Stalled(Exception):
    """The step shrank to nothing."""


@dataclasses.dataclass(frozen=True, eq=False)
class Coupling:
    """J, with the rearrangements of it that are worth keeping from run to run."""

    J: sp.csr_array

    @cached_property
    def layout(self) -> Layout:
        return arrange(self.J)

    @cached_property
    def everything(self) -> recording.Selection:
        return recording.select(self.J, self.layout, np.arange(self.J.shape[0]))


_couplings: weakref.WeakKeyDictionary[Wiring, Coupling] = weakref.WeakKeyDictionary()


def coupling_of(model: Model) -> Coupling:
    """The coupling of a model, shared by all that differ from it only in their parameters."""
    return _couplings.setdefault(model.wiring, Coupling(model.J))


def check_tolerances(rtol: float, atol: float | None) -> tuple[float, float]:
    """`rtol` and `atol` as floats, the latter by default a hundredth of the former."""
    rtol = number("rtol", rtol, minimum=_TIGHTEST, maximum=_LOOSEST)
    return rtol, rtol / 100 if atol is None else number("atol", atol)


class Integrator:
    """Integrates from event to event. It takes and gives arrays in the model's order."""

    def __init__(
        self,
        coupling: Coupling,
        rates: Rates,
        rtol: float,
        atol: float,
        output: recording.Recorder,
        tangents: Tangents | None = None,
    ) -> None:
        layout = coupling.layout
        self._clone = layout.clone
        size = self._clone.size
        self._tangents = tangents
        work = coupling.J.nnz + 4 * size + 100
        if tangents is not None:
            nodes, vectors = tangents.source.size, tangents.growth.size
            work += vectors * (tangents.layout.incoming.indices.size + (8 + vectors) * nodes)
        self._burst = max(1, _WORK_PER_BURST // work)
        table = _rate_table(rates, self._clone)
        replicators = size + np.flatnonzero(table[Rates._fields.index("d_A")] < 0)
        self.problem = Problem(
            equations=Equations(layout, table, np.zeros(size), replicators),
            tolerances=_tolerances(rates, rtol, atol),
            history=np.zeros((POINTS + 1, 2 * size)),
            stencil=new_stencil(),
            work=workspace(layout),
            output=output,
            clock=np.zeros(1, CLOCK),
        )
        self.clock = self.problem.clock[0]

    def restart(self, y: np.ndarray, antigen: np.ndarray) -> None:
        """Begin at `y` and forget the past, which an event has made useless."""
        self.problem.history[:] = y.reshape(2, -1)[:, self._clone].ravel()
        self.problem.equations.antigen[:] = antigen[self._clone]
        if self._tangents is not None:
            histories = self._tangents.histories
            histories[:] = histories[:, [self.problem.stencil.rows[0]]]
        self.clock["elapsed"], self.clock["known"] = 0.0, 1

    def advance(self, span: float, times: np.ndarray) -> Iterator[float]:
        """Go on to `span` days after the restart, and yield the days elapsed after each burst.

        Rows of the output that are still empty get filled for `times`, counted from the restart.
        """
        status = stepping.PAUSED
        while status == stepping.PAUSED:
            status = stepping.advance(self.problem, self._tangents, span, times, self._burst)
            if status == stepping.STALLED:
                raise Stalled
            yield float(self.clock["elapsed"])

    @property
    def y(self) -> np.ndarray:
        """The newest state."""
        y = np.empty((2, self._clone.size))
        y[:, self._clone] = self.problem.history[self.problem.stencil.rows[0]].reshape(2, -1)
        return y.ravel()


def _rate_table(rates: Rates, clone: np.ndarray) -> np.ndarray:
    if not any(isinstance(rate, np.ndarray) for rate in rates):
        return np.array(rates, dtype=float).reshape(-1, 1)
    return np.array([np.broadcast_to(rate, clone.size)[clone] for rate in rates])


def _tolerances(rates: Rates, rtol: float, atol: float) -> Tolerances:
    # A clone grows from its virgin level, however low that is (5e-5 in Fig. 12), so the absolute
    # tolerance of b is in units of that level.
    virgin = np.min(rates.m / (np.abs(rates.d_B) + EXTINCT))
    floor = 1e3 * EXTINCT
    return Tolerances(rtol, atol * min(1.0, float(virgin)) + floor, atol + floor)
