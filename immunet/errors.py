"""The errors and warnings that immunet raises on purpose."""

from typing import Any


class ImmunetError(Exception):
    """Root of every error that immunet raises on purpose. The message names cause and fix."""


class ConvergenceError(ImmunetError):
    """A search, such as that for a steady state, ended without what was asked for."""


class SimulationError(ImmunetError):
    """The integrator could not go on.

    Attributes
    ----------
    day : float
        The day that it reached.
    run : Run or None
        The part that was computed; its ``final`` is the state on that day.
    """

    def __init__(self, message: str, day: float = 0.0, run: Any = None) -> None:
        super().__init__(message)
        self.day = day
        self.run = run


class ImmunetWarning(UserWarning):
    """Part of the input was set aside, or a result needs a second look."""
