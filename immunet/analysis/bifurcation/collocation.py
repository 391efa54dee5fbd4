"""Periodic solutions as piecewise polynomials, by Radau collocation on an adaptive mesh.

Radau's nodes are used instead of Gauss's because the equations are stiff: they damp the fastest
modes, whose Floquet multipliers would otherwise come out near 1. Time runs from 0 to 1, and an
orbit is an array of intervals by nodes by variables. An interval begins at the last node of the
one before it, and the first at the last node of all.
"""

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre, polynomial

DEGREE = 5
NODES = (legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real + 1) / 2
_BASIS = np.linalg.inv(polynomial.polyvander([0.0, *NODES], DEGREE))  # Lagrange's, by columns
_SLOPES = polynomial.polyval([0.0, *NODES], polynomial.polyder(_BASIS)).T
_SAMPLED = polynomial.polyvander(np.linspace(0, 1, 129), DEGREE) @ _BASIS
_WEIGHTS = np.linalg.inv(_SLOPES[1:, 1:])[-1]

_TOLERANCE = 1e-4  # on an interval's kink; the error at mesh points is far smaller
FEWEST_INTERVALS = 12


class Mesh:
    """A division of the period into intervals."""

    def __init__(self, edges: np.ndarray) -> None:
        self.edges, self.widths = edges, np.diff(edges)
        self.times = edges[:-1, None] + self.widths[:, None] * NODES
        self.weights = (self.widths[:, None] * _WEIGHTS)[..., None]

    def mean(self, orbit: np.ndarray) -> np.ndarray:
        """Each variable's mean over the period."""
        return (self.weights * orbit).sum(axis=(0, 1))

    def slope(self, orbit: np.ndarray) -> np.ndarray:
        """The time derivative at the nodes."""
        return _SLOPES[1:] @ _with_starts(orbit) / self.widths[:, None, None]

    def evaluate(self, orbit: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The orbit at any `times` from 0 to 1."""
        interval = np.searchsorted(self.edges[1:-1], times)
        within = (times - self.edges[interval]) / self.widths[interval]
        basis = polynomial.polyvander(within, DEGREE) @ _BASIS
        return np.einsum("...k,...kv->...v", basis, _with_starts(orbit)[interval])

    def sampled(self, orbit: np.ndarray) -> np.ndarray:
        """The orbit at so many times, a row each, that its extremes can be read off."""
        return (_SAMPLED @ _with_starts(orbit)).reshape(-1, orbit.shape[-1])

    def adapted(self, orbit: np.ndarray) -> "Mesh":
        """A mesh with as many intervals as `orbit` needs, each with an equal share of the error.

        The kink between two polynomials measures that error, and goes as width ** (DEGREE + 1).
        """
        leaving = _SLOPES[0] @ _with_starts(orbit)
        arriving = np.roll(self.slope(orbit)[:, -1], 1, axis=0) * self.widths[:, None]
        needed = (np.abs(leaving - arriving).max(axis=1) / _TOLERANCE) ** (1 / (DEGREE + 1))
        density = needed / self.widths
        density = (np.roll(density, 1) + 2 * density + np.roll(density, -1)) / 4
        total = np.append(0.0, np.cumsum(np.maximum(density, FEWEST_INTERVALS / 2) * self.widths))
        count = max(FEWEST_INTERVALS, int(np.ceil(total[-1])))
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges))


class CollocationSystem:
    """The solutions of ``v' = A(t) v + F(t) q`` at the nodes, for constants q.

    `jacobians` and `forcing` give A and F at each node.
    """

    def __init__(self, mesh: Mesh, jacobians: np.ndarray, forcing: np.ndarray) -> None:
        count, _, self._size, _ = jacobians.shape
        size, widths = self._size, mesh.widths[:, None, None, None]
        matrix = np.tile(np.kron(_SLOPES[1:, 1:], np.eye(size)), (count, 1, 1))
        blocks = matrix.reshape(count, DEGREE, size, DEGREE, size)
        np.einsum("jkukv->jkuv", blocks)[...] -= widths * jacobians
        start = np.broadcast_to(-_SLOPES[1:, 0, None, None] * np.eye(size), jacobians.shape)
        sides = np.concatenate([start, widths * forcing], axis=-1)
        # Within each interval, v is now a linear function of its value at the start, and of q.
        self._nodes = np.linalg.solve(matrix, sides.reshape(count, DEGREE * size, -1))
        self._nodes = self._nodes.reshape(sides.shape)
        self._eliminate()

    def _eliminate(self) -> None:
        """Remove the inner mesh points one by one, which leaves rows on (v(1), v(0), q).

        Orthogonal steps are used: multiplying the intervals' maps would drown all modes but the
        most unstable.
        """
        size, maps = self._size, self._nodes[:, -1]
        self._eliminated = []
        self._ends = np.hstack([-np.eye(size), maps[0]])
        for forward in maps[1:]:
            rows = np.zeros((2 * size, size + self._ends.shape[1]))
            rows[:size, :size], rows[:size, 2 * size :] = np.hsplit(self._ends, [size])
            rows[size:, :size], rows[size:, 3 * size :] = np.hsplit(forward, [size])
            rows[size:, size : 2 * size] = -np.eye(size)
            triangle = np.asarray(np.linalg.qr(rows, mode="r"))
            self._eliminated.append(triangle[:size])
            self._ends = triangle[size:, size:]

    def periodic(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows on (v(0), q) that say v(1) = v(0), and v at each node as rows on the same."""
        size = self._size
        unknowns = np.eye(self._nodes.shape[-1])
        starts = [unknowns[:size]]
        for rows in reversed(self._eliminated):
            own, following, rest = np.hsplit(rows, [size, 2 * size])
            starts.append(-np.linalg.solve(own, following @ starts[-1] + rest))
        starts = [starts[0], *starts[:0:-1]]
        nodes = self._nodes[..., :size] @ np.array(starts)[:, None]
        nodes[..., size:] += self._nodes[..., size:]
        return self._ends[:, :size] @ unknowns[:size] + self._ends[:, size:], nodes

    def multipliers(self, flow: np.ndarray) -> tuple[complex, np.ndarray]:
        """The trivial Floquet multiplier, and the others, largest first.

        The trivial one belongs to `flow`, the velocity at time 0. That direction is projected out
        to get the others, since at a fold one of them meets it and both lose half their digits.
        """
        last, first, _ = np.hsplit(self._ends, [self._size, 2 * self._size])
        every = scipy.linalg.eigvals(-first, last)
        left, right = (scipy.linalg.null_space(vector[None]) for vector in (last @ flow, flow))
        others = scipy.linalg.eigvals(-left.T @ first @ right, left.T @ last @ right)
        return every[np.nanargmin(np.abs(every - 1))], others[np.argsort(-np.abs(others))]


def _with_starts(orbit: np.ndarray) -> np.ndarray:
    return np.concatenate([np.roll(orbit[:, -1:], 1, axis=0), orbit], axis=1)
