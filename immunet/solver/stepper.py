"""What takes a state through a segment, whatever the method."""

from typing import NamedTuple, Protocol

import numpy as np

from immunet.model.timeline import Segment, Timeline
from immunet.support.progress import Progress

SUMMARY = ("final", "peak", "peak_day", "load", "cleared_day")  # of each inoculum
FINAL, PEAK, PEAK_DAY, LOAD, CLEARED_DAY = range(len(SUMMARY))


class Failed(Exception):
    """The stepper cannot go on."""

    def __init__(self, below_zero: bool, cause: str | None = None) -> None:
        self.below_zero = below_zero  # or else the step shrank to nothing
        self.cause = cause  # if it is neither


class Record(NamedTuple):
    """What a stepper has recorded so far, and what that cost."""

    tables: np.ndarray  # the variables and then the fields, by days by recorded clones
    inocula: np.ndarray  # days by inocula
    steps: int
    rejected: int
    krylov_solves: int


class Stepper(Protocol):
    """Goes on from a state through one segment at a time, and records the days that it passes.

    States hold the variables one after another, in the model's order of clones, and then the
    inocula.
    """

    @property
    def day(self) -> float:
        """The day that it has reached."""

    @property
    def y(self) -> np.ndarray:
        """The state on that day."""

    def restart(self, segment: Segment, y: np.ndarray) -> None:
        """Begin a segment, from the state before its jump."""

    def advance(self, day: float, progress: Progress) -> np.ndarray:
        """Go as far as a day of the segment, and return the state there, or raise `Failed`."""

    def finish(self) -> Record:
        """End the run."""


def new_summary(timeline: Timeline) -> np.ndarray:
    """A row for each inoculum, with the columns `SUMMARY`, before any is given."""
    summary = np.zeros((timeline.size - timeline.variables, len(SUMMARY)))
    summary[:, PEAK_DAY] = summary[:, CLEARED_DAY] = np.nan
    return summary


def note_doses(summary: np.ndarray, segment: Segment, y: np.ndarray) -> None:
    """Enter in the summary the inocula with which a segment begins, in the state `y`."""
    if count := len(summary):
        amounts, given = y[-count:], np.broadcast_to(segment.doses, y.shape)[-count:] > 0
        higher = amounts > summary[:, PEAK]
        summary[higher, PEAK], summary[higher, PEAK_DAY] = amounts[higher], segment.start
        summary[given, CLEARED_DAY] = np.where(amounts[given] > 0, np.nan, segment.start)
