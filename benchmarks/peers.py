"""The fastest general solvers that we know, each set up as its own expert would.

A peer is built from a workload, which is not timed, and maps ``rtol`` to rows of ``[b, a]``.
"""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

import immunet as im
from benchmarks.workloads import Members, Workload

Solver = Callable[[float], np.ndarray]


def _heyoka_system(model: im.Model, rates: list) -> list:
    import heyoka as hy

    size = len(model.clones)
    m, p, d_B, s, d_A, d_C, theta_1, theta_2 = rates
    b, a = (hy.make_vars(*(f"{name}{i}" for i in range(size))) for name in "ba")
    h = [hy.sum([w * a[j] for j, w in enumerate(row) if w]) for row in model.J.toarray()]
    f = [theta_2 * field / ((theta_1 + field) * (theta_2 + field)) for field in h]
    system = [(b[i], m + (p * f[i] - d_B) * b[i]) for i in range(size)]
    return system + [(a[i], s * f[i] * b[i] - (d_A + d_C * h[i]) * a[i]) for i in range(size)]


def heyoka(workload: Workload) -> Solver:
    """Taylor's method, compiled for this graph and tolerance by LLVM."""
    import heyoka as hy

    system, start = _heyoka_system(workload.model, workload.model.rates), workload.start.y

    @functools.cache
    def compiled(rtol: float) -> object:
        return hy.taylor_adaptive(system, start, tol=rtol, fast_math=True)

    def solve(rtol: float) -> np.ndarray:
        integrator = compiled(rtol)
        integrator.time, integrator.state[:] = 0.0, start
        return integrator.propagate_grid(workload.times)[-1]

    return solve


def heyoka_batch(members: Members, lanes: int) -> Solver:
    """The same with the rates as inputs, and so many members side by side in vector lanes."""
    import heyoka as hy

    system = _heyoka_system(members.model, [hy.par[k] for k in range(members.rates.shape[1])])
    start, times = (np.tile(x[:, None], lanes) for x in (members.start.y, members.times))
    batches = members.rates.to_numpy().reshape(-1, lanes, members.rates.shape[1])

    @functools.cache
    def compiled(rtol: float) -> object:
        return hy.taylor_adaptive_batch(system, start, tol=rtol, fast_math=True)

    def solve(rtol: float) -> np.ndarray:
        integrator, courses = compiled(rtol), []
        for rates in batches:
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = start, rates.T
            courses.append(integrator.propagate_grid(times)[-1].transpose(2, 0, 1))
        return np.concatenate(courses)

    return solve


def roadrunner(workload: Workload) -> Solver:
    """CVODE on the model's SBML, compiled once by LLVM, with no Python in a run."""
    import roadrunner as rr

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.xml"
        im.write_sbml(workload.model, path, start=workload.start, events=workload.events)
        runner = rr.RoadRunner(str(path))
    species = [name for name in runner.model.getFloatingSpeciesIds() if name[:2] in ("a_", "b_")]
    runner.timeCourseSelections = sorted(species, key=lambda name: not name.startswith("b"))
    runner.integrator.maximum_num_steps = 10**7
    rates = workload.rates if isinstance(workload, Members) else None
    known = runner.model.getGlobalParameterIds()
    where = np.array([known.index(name) for name in ([] if rates is None else rates)], np.int32)

    def run(values: np.ndarray | None = None) -> np.ndarray:
        runner.reset()
        if values is not None:
            runner.model.setGlobalParameterValues(where, values)
        return np.asarray(runner.simulate(0, workload.times[-1], workload.times.size))

    def solve(rtol: float) -> np.ndarray:
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol / 100
        return run() if rates is None else np.array([run(row) for row in rates.to_numpy().copy()])

    return solve


def cvode(workload: Workload, basis: int) -> Solver:
    """CVODE with GMRES, a numba right-hand side, and each clone's 2 by 2 block to precondition.

    The blocks are formed afresh and inverted at every set-up, which beats keeping old ones.
    An exact product with the Jacobian, a larger `basis` and right preconditioning gained nothing.
    """
    from sksundae.cvode import CVODE, CVODEPrecond

    J, rates = workload.model.J, tuple(workload.model.rates)
    matrix = J.indptr.astype(np.uint32), J.indices.astype(np.uint32), J.data
    blocks, start = np.empty((3, J.shape[0])), workload.start.y

    def change(t, y, yp):
        _change(y, yp, *matrix, rates)

    def set_up(t, y, yp, reuse, renewed, gamma):
        renewed[0] = 1
        _inverse_blocks(y, gamma, blocks, *matrix, rates)

    def precondition(t, y, yp, r, z, gamma, delta, side):
        _apply_blocks(blocks, r, z)

    def solve(rtol: float) -> np.ndarray:
        solver = CVODE(
            change,
            rtol=rtol,
            atol=rtol / 100,
            linsolver="gmres",
            krylov_dim=basis,
            precond=CVODEPrecond(set_up, precondition),
            max_num_steps=20_000,
        )
        return solver.solve(workload.times, start).y

    return solve


_fast = numba.njit(fastmath=True, error_model="numpy")


@_fast
def _stimulus(i, a, starts, indices, weights, rates):
    h = 0.0
    for edge in range(starts[i], starts[i + 1]):
        h += weights[edge] * a[indices[edge]]
    return h, rates[7] * h / ((rates[6] + h) * (rates[7] + h))


@_fast
def _change(y, yp, starts, indices, weights, rates):
    m, p, d_B, s, d_A, d_C = rates[:6]
    size = y.size // 2
    b, a, change_b, change_a = y[:size], y[size:], yp[:size], yp[size:]
    for i in range(size):
        h, f = _stimulus(i, a, starts, indices, weights, rates)
        change_b[i] = m + (p * f - d_B) * b[i]
        change_a[i] = s * f * b[i] - (d_A + d_C * h) * a[i]


@_fast
def _inverse_blocks(y, gamma, blocks, starts, indices, weights, rates):
    _, p, d_B, s, d_A, d_C = rates[:6]
    a = y[y.size // 2 :]
    for i in range(a.size):
        h, f = _stimulus(i, a, starts, indices, weights, rates)
        first, second = 1 / (1 - gamma * (p * f - d_B)), 1 / (1 + gamma * (d_A + d_C * h))
        blocks[0, i], blocks[1, i], blocks[2, i] = first, gamma * s * f * first * second, second


@_fast
def _apply_blocks(blocks, r, z):
    size = r.size // 2
    r_a, z_a = r[size:], z[size:]
    for i in range(size):
        z[i] = blocks[0, i] * r[i]
        z_a[i] = blocks[1, i] * r[i] + blocks[2, i] * r_a[i]
