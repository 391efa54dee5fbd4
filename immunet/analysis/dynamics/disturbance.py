"""Slight random errors all along a run, for a rerun."""

from collections.abc import Iterable, Iterator

import numpy as np

from immunet.model.timeline import Segment, Timeline

SIZE = 1e-6  # relative; no experiment is controlled so well
_SHORTEST = 10.0  # lifetimes between errors
_SPACING = 1 / 6  # of the time since the last event, if that is longer
_QUIET = 0.25  # the end of each leg, in which the run is to show whether it is at rest


class Disturbance:
    """The errors of rerun `number`. They are relative, so a population of exactly 0 stays so.

    Errors at the start alone would not do: they may have faded long before the run comes to a fork.
    Each odd rerun has the errors of the one before with the opposite sign, so that the two take
    different sides of a fork. In every other pair, all clones share one error: a symmetric
    experiment stays so, as it does when only a dose is changed.
    """

    def __init__(self, number: int, lifetime: float) -> None:
        pair, odd = divmod(number, 2)
        self._random, self._shared = np.random.default_rng([pair, 1]), pair % 2 == 1
        self._size, self._shortest = -SIZE if odd else SIZE, _SHORTEST * lifetime

    def apply(
        self, timeline: Timeline, segments: Iterable[Segment], idle: float
    ) -> Iterator[Segment]:
        """The segments in pieces that each begin with an error, `idle` days after any event."""
        for segment in segments:
            last = segment.start >= timeline.moments[-1]
            if not last:  # antigen that stays is part of the attractor, and not of the way there
                antigen = segment.antigen * self._error(len(timeline.model.clones))
                segment = segment._replace(antigen=antigen)
            start, end = (
                segment.start,
                segment.stop - last * _QUIET * (segment.stop - segment.start),
            )
            kept, doses = segment.kept, segment.doses * self._error(timeline.size)
            while True:
                stop = start + max(self._shortest, _SPACING * (idle + start - segment.start))
                stop = stop if stop < end else segment.stop
                kept, rates = kept * self._error(timeline.size), segment.rates_on(start)
                yield segment._replace(start=start, stop=stop, kept=kept, doses=doses, rates=rates)
                if stop == segment.stop:
                    break
                start, kept, doses = stop, 1.0, 0.0

    def _error(self, size: int) -> np.ndarray:
        if self._shared:
            return np.full(size, 1 + self._size * self._random.uniform(-1, 1))
        return 1 + self._size * self._random.uniform(-1, 1, size)
