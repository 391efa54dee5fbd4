"""What the compiled loop works on, and what it remembers between calls."""

from typing import NamedTuple

import numpy as np

from immunet.solver.formula import Stencil
from immunet.solver.recording import Recorder
from immunet.solver.step import Equations, Tolerances, Workspace

# `elapsed` counts from the last event, so that the short steps after an event are not lost in the
# rounding of a late date.
CLOCK = np.dtype(
    [(name, np.float64) for name in ("elapsed", "step", "trace_speed")]
    + [(name, np.int64) for name in ("order", "known", "settled", "failures", "output")]
    + [(name, np.int64) for name in ("ringing", "damp_until", "krylov_until")]
    + [(name, np.int64) for name in ("steps", "rejected", "krylov_solves")]
)


class Problem(NamedTuple):
    """All that the loop works on."""

    equations: Equations
    tolerances: Tolerances
    history: np.ndarray
    stencil: Stencil
    work: Workspace
    output: Recorder
    clock: np.ndarray
