"""The rightmost eigenvalues of a large Jacobian A, and the evidence that none was missed.

Shift-and-invert Arnoldi iteration, on ``inverse(A - shift I)``, finds the eigenvalues nearest to
its shift. No single shift will do: hundreds of real eigenvalues lie near zero, and hide from there
a complex pair that crosses the imaginary axis at an unknown frequency (Meerbergen and Roose, IMA J.
Numer. Anal. 16, 297, 1996). So the search has three stages.

1. *Estimate.* All unstable eigenvalues lie within a known `radius` of 0. Arnoldi's method with the
   shift ``radius``, to the right of them all, gives rough Ritz values: the *candidates*.
2. *Refine.* The rightmost candidate gets a shift of its own. Block Krylov-Schur iteration there
   gives the eigenvalues in a disc around the shift, with their multiplicities. This is repeated
   until no candidate lies right of the `cut`, the real part of the last eigenvalue that is wanted.
3. *Verify.* Each single-vector Arnoldi run is also a `Probe`: with high probability, no eigenvalue
   lies where one of its polynomials is large. Those regions must cover a vertical line at least
   ``abs(cut) / 2`` right of the cut. A polynomial that is large along a line is so beyond it too,
   unless it has a zero there, and its zeros are Ritz values, which are candidates. The line is
   tested on a grid up to the height `radius`, and at the heights of the candidates and of the
   eigenvalues found. A gap gets another probe, whose Ritz values are new candidates for stage 2.
   The strip between the cut and the line is not verified.
"""

import numpy as np
import scipy.sparse as sp

from immunet.analysis.steady.gains import balancing_units, unstable_radius
from immunet.analysis.steady.krylov import KrylovSpace, Probe
from immunet.analysis.steady.linear import Solver, linear_solver
from immunet.analysis.steady.spectra import RESOLUTION, Spectrum, rightmost_first
from immunet.errors import ConvergenceError
from immunet.kinetics import Partials

_FIRST_STEPS, _PROBE_STEPS = 100, 50  # of Arnoldi's method, in stage 1 and in each later probe
_MOST_SHIFTS = 24  # and one more for each eigenvalue asked for
_RESTARTS = 80
_LINE_POINTS = 400
_TOLERANCE = 1e-10  # of the radius
_RELATIVE_TOLERANCE = 1e-6  # of the real part
_TRUSTED = 5.0  # Ritz values count within so many times the distance from the shift to its target


def sparse_rightmost(partials: Partials, J: sp.csr_array, count: int) -> Spectrum:
    """The `count` rightmost eigenvalues of the Jacobian of one strongly connected component."""
    search = _Search(partials, J, count)
    for _ in range(_MOST_SHIFTS + count):
        if (candidate := search.next_candidate()) is not None:
            search.refine(*candidate)
        elif (gap := search.next_gap()) is not None:
            search.probe_near(*gap)
        elif len(search.found) >= count:
            return search.result()
        else:
            break
    raise _undecided(J)


class _Search:
    """What is known so far. Spectra are symmetric, so only the upper half-plane is searched."""

    def __init__(self, partials: Partials, J: sp.csr_array, count: int) -> None:
        self.count, self.unknowns = count, len(partials.own) * J.shape[0]
        self.partials, self.J = partials, J
        self.radius = unstable_radius(partials, J)
        self.units = balancing_units(partials, self.radius)
        self.found = np.empty(0, complex)
        self.candidates, self.errors = np.empty(0, complex), np.empty(0)
        self.discs: list[tuple[complex, float]] = []
        self.probes: list[Probe] = []
        # Seen from this shift, unstable eigenvalues of any frequency are the outermost of the
        # inverse's, and those are what Arnoldi's method finds first.
        self._probe(self.radius, self.radius, _FIRST_STEPS)

    @property
    def cut(self) -> float:
        """The real part that an eigenvalue must beat to be among the rightmost."""
        return self.found[self.count - 1].real if len(self.found) >= self.count else -np.inf

    def next_candidate(self) -> tuple[complex, float] | None:
        """Take the rightmost candidate right of the cut that is not yet found, with its error.

        One counts as found if it lies in a disc that was refined, and beside an eigenvalue.
        """
        values, errors = self.candidates, self.errors
        explained = np.zeros(len(values), bool)
        for centre, reach in self.discs:
            explained |= abs(values - centre) < 0.9 * reach
        apart = abs(values[:, None] - self.found).min(axis=1, initial=np.inf)
        explained &= apart < 10 * (errors + self._tolerance(values))
        pending = (values.real > self.cut + self._tolerance(values)) & ~explained
        if not pending.any():
            return None
        best = np.where(pending, values.real, -np.inf).argmax()
        self.candidates, self.errors = np.delete(values, best), np.delete(errors, best)
        return values[best], errors[best]

    def next_gap(self) -> tuple[complex, float] | None:
        """The middle of the lowest part of the line that no probe covers, and a shift's offset."""
        if len(self.found) < self.count:
            return None
        line = self.cut + max(abs(self.cut) / 2, 10 * _TOLERANCE * self.radius)
        # A gap, however short, lies at the height of some Ritz value, so those are tested too.
        heights = [np.linspace(0, self.radius, _LINE_POINTS), self.candidates.imag, self.found.imag]
        points = line + 1j * np.unique(abs(np.concatenate(heights)))
        clear = np.any([probe.rules_out(points) for probe in self.probes], axis=0)
        if clear.all():
            return None
        first = clear.argmin()
        gap = points[first : first + np.append(clear[first:], True).argmax()]
        return gap[len(gap) // 2] if first else gap[0], abs(gap[-1] - gap[0]) / 8

    def probe_near(self, target: complex, margin: float) -> tuple[Solver, complex, float]:
        """Probe with a shift at least `margin` right of `target`.

        Returns the solver for that shift, the shift, and its distance from the target.
        """
        offset = max(margin, abs(target.real) / 4, target.imag / 1000, 1e-6 * self.radius)
        # Left of the axis lie the resting clones' eigenvalues, among which iteration fails.
        shift: complex = max(target.real, 0.0) + offset
        if target.imag > 2 * (shift.real - target.real):
            shift += 1j * target.imag
        distance = abs(target - shift)
        return self._probe(shift, distance, _PROBE_STEPS), shift, distance

    def _probe(self, shift: complex, distance: float, steps: int) -> Solver:
        solve = linear_solver(self.partials, self.J, shift, self.units)
        probe = Probe(solve, shift, self.unknowns, steps)
        seen = abs(probe.values - shift) < _TRUSTED * distance
        values = probe.values[seen]
        self.probes.append(probe)
        self.candidates = np.append(self.candidates, values.real + 1j * abs(values.imag))
        self.errors = np.append(self.errors, probe.errors[seen])
        return solve

    def refine(self, target: complex, margin: float) -> None:
        """Stage 2: find the rightmost eigenvalues, repeats included, in a disc around `target`."""
        solve, shift, distance = self.probe_near(target, min(margin, abs(target) / 4))
        reach = 1.5 * distance
        # A complex shift finds no conjugates, and they make up half of the count.
        width = (self.count + 1) // 2 if shift.imag else self.count
        size = width * max(8, min(20, 160 // width), 40 // width)
        space = KrylovSpace(solve, shift, self.unknowns, width, size)
        for _ in range(_RESTARTS):
            values, errors = space.estimates()
            away = abs(values - shift)
            # Those in the disc by real part, then the others by distance.
            rank = np.where(away < reach, shift.real - values.real, away)
            order = np.lexsort((-values.imag, rank))
            wanted = order[:width][away[order[:width]] < reach]
            wanted = wanted[values[wanted].real + errors[wanted] > self.cut]
            if (errors[wanted] < self._tolerance(values[wanted])).all():
                self._add(values[wanted])
                self.discs.append((shift, reach))
                return
            space.restart(values, order[: size // 3])
        raise _undecided(self.J)

    def result(self) -> Spectrum:
        """The rightmost of those found. Any within its error of the axis is computed again."""
        values = self.found[: self.count].copy()
        errors = 10 * self._tolerance(values)
        pending = abs(values.real) <= errors
        while pending.any():
            first = np.flatnonzero(pending)[0]
            height, reach = abs(values[first].imag), 2 * errors[first]
            cluster = pending & (abs(abs(values.imag) - height) <= reach)
            pending &= ~cluster
            closer = self._near_axis(height, reach, cluster.sum()).first(cluster.sum())
            if len(closer.values) == cluster.sum():
                values[cluster], errors[cluster] = closer
        return Spectrum.ordered(values, errors)

    def _near_axis(self, height: float, reach: float, width: int) -> Spectrum:
        """The eigenvalues within `reach` of a point on the imaginary axis, with conjugates."""
        shift = complex(reach, height) if height else reach
        solve = linear_solver(self.partials, self.J, shift, self.units)
        values, errors = KrylovSpace(solve, shift, self.unknowns, width, 12 * width).estimates()
        near = (abs(values - shift) < 2 * reach) & (errors < reach)
        found = Spectrum(values[near], 10 * errors[near] + RESOLUTION)
        mirrored = [Spectrum(found.values.conj(), found.errors)] if height else []
        return Spectrum.joined([found, *mirrored])

    def _tolerance(self, values: np.ndarray) -> np.ndarray:
        return _TOLERANCE * self.radius + _RELATIVE_TOLERANCE * abs(values.real)

    def _add(self, values: np.ndarray) -> None:
        """Join `values` to those found. Discs overlap, so each may match one that is known."""
        values = np.where(abs(values.imag) < 10 * self._tolerance(values), values.real, values)
        values = values[values.imag >= 0]
        values = np.concatenate([values, values[values.imag > 0].conj()])
        unmatched = self.found
        for value, tolerance in zip(values, self._tolerance(values), strict=True):
            if unmatched.size and (apart := abs(unmatched - value)).min() < 10 * tolerance:
                unmatched = np.delete(unmatched, apart.argmin())
        found = np.concatenate([unmatched, values])
        self.found = found[rightmost_first(found)]


def _undecided(J: sp.csr_array) -> ConvergenceError:
    return ConvergenceError(
        f"The rightmost eigenvalues of {J.shape[0]:,} clones lie too close together to tell apart, "
        "so stability is undecided. Simulate from the state, or use lyapunov."
    )
