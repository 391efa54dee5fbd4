"""What a clone does on its own, in fields that are held fixed."""

from functools import cached_property

import numpy as np

from immunet.analysis.steady.balance import Flows, balance_of
from immunet.analysis.steady.gains import invert_unpivoted
from immunet.model import Model
from immunet.model.rates import differ_by_clone, rates_of

FAINT = 1e-8  # of a variable's scale: below this, it acts on nothing but other traces
_MOST_CELLS = 10.0  # times the resting level. An activated clone has no level of its own.
_SETTLING_STEPS = 12
_POINTS_PER_DECADE = 6
_CHUNK = 2048  # clones with rates of their own that are scanned at once


class Response:
    """A model's clones, each taken alone. Arrays have a row for each variable."""

    def __init__(self, model: Model) -> None:
        self.model, self.form, self.size = model, model.kinetics.form, len(model.clones)
        self.balance = balance_of(self.form, model.rates)
        self.sources = list(self.form.sources)
        self.cells = self.balance.cells[:, None]
        self.resting = np.nan_to_num(model.resting) * np.ones(self.size)

    @cached_property
    def activation(self) -> np.ndarray:
        """The field at which a clone begins to respond: its threshold, or else a stand-in."""
        if self.model.thresholds is not None:
            return self.model.thresholds[0] * np.ones(self.size)
        return np.nan_to_num(self.growth_window[0], nan=self._field_size)

    @property
    def _field_size(self) -> float:
        return float(self.model.typical.units[(self.sources or [0])[0], 0])

    @cached_property
    def scale(self) -> np.ndarray:
        """An amount of each variable that matters."""
        scale = np.ones_like(self.resting) * self.model.typical.units
        scale[self.sources] = self.activation
        return np.where(self.resting > 0, np.minimum(self.resting, scale), scale)

    @cached_property
    def growth_window(self) -> np.ndarray:
        """The activating and the suppressing field, between which a clone multiplies; or NaN.

        For the paper's equations they are the roots of ``p f(h) = d_B`` (Eq. 3.1).
        """
        low, high = self.model.thresholds or (1e-12 * self._field_size, 1e12 * self._field_size)
        ends = np.log10(max(np.min(low), 1e-30)) - 3, np.log10(min(np.max(high), 1e30)) + 4
        if not differ_by_clone(self.model.rates):
            grid = np.logspace(*ends, int(10 * _POINTS_PER_DECADE * (ends[1] - ends[0])))
            return self._window(grid, slice(1)) * np.ones(self.size)
        grid = np.logspace(*ends, int(_POINTS_PER_DECADE * (ends[1] - ends[0])))
        starts = range(0, self.size, _CHUNK)
        return np.hstack([self._window(grid, slice(i, i + _CHUNK)) for i in starts])

    def _window(self, grid: np.ndarray, clones: slice) -> np.ndarray:
        y = self.resting[:, None, clones] * np.ones((len(grid), 1))
        fields = [grid[:, None]] * len(self.sources)
        own = self.form.partials(y, fields, 0.0, rates_of(self.model.rates, clones)).own
        pivots = invert_unpivoted(-own.reshape(*own.shape[:2], -1))[1]
        growth = -np.fmin.reduce(pivots).reshape(len(grid), -1)
        grows, each = growth > 0, np.arange(growth.shape[1])

        def crossing(inside: np.ndarray, outward: int) -> np.ndarray:
            outside = np.clip(inside + outward, 0, len(grid) - 1)
            with np.errstate(all="ignore"):
                share = growth[inside, each] / (growth[inside, each] - growth[outside, each])
                return grid[inside] * (grid[outside] / grid[inside]) ** share

        first, last = grows.argmax(axis=0), len(grid) - 1 - grows[::-1].argmax(axis=0)
        return np.where(
            grows.any(axis=0) & (first > 0), [crossing(first, -1), crossing(last, 1)], np.nan
        )

    def ceiling(self, y: np.ndarray) -> np.ndarray:
        """The logarithm at which `step` halts cells: above rest, or with no supply, as in `y`."""
        with np.errstate(divide="ignore"):
            most = np.where(self.resting > 0, _MOST_CELLS * self.resting, y)
            return np.where(self.cells & (most > 0), np.log(most), np.inf)

    def step(
        self, u: np.ndarray, flows: Flows, free: np.ndarray, ceiling: np.ndarray
    ) -> np.ndarray:
        """Newton's update of the `free` logarithms in each clone, with its fields held fixed."""
        halted = (u >= ceiling) & (flows.gain > flows.loss)
        residual, partials = self.balance.linearize(flows, free & ~halted)
        # The shift keeps the step finite for cells that nothing but their field holds in check.
        inverse, pivots = invert_unpivoted(1e-3 * np.eye(len(u))[..., None] - partials.own)
        update = np.einsum("vwn,wn->vn", inverse, residual)
        trusted = (pivots > 0).all(axis=0) & (abs(update * self.cells) < 2).all(axis=0)
        update = np.where(trusted, update, residual)
        return np.where(free, np.minimum(update, ceiling - u), 0.0)

    def settled(
        self, y: np.ndarray, fields: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where the `free` variables come to rest from `y`, and who is activated or suppressed."""
        ceiling, log_fields = self.ceiling(y), np.log(fields)
        start = np.where(self.resting > 0, self.resting, np.where(y > 0, y, FAINT * self.scale))
        u = np.where(free, np.log(start), -np.inf)
        for _ in range(_SETTLING_STEPS):
            flows = self.balance.flows(u, log_fields, self.model.rates)
            u = u + (update := self.step(u, flows, free, ceiling))
            if abs(update).max() < 0.02:
                break
        activated = (u >= ceiling - 1e-9) & (flows.gain > flows.loss)
        suppressed = (flows.of_gain[:, len(u) :] < -1e-3).any(axis=1)
        return np.exp(u), (free & (activated | suppressed)).any(axis=0)
