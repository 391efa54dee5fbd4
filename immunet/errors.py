"""The errors and warnings that immunet raises on purpose."""

from typing import Any


class ImmunetError(Exception):
    """Root of every error that immunet raises on purpose. The message names cause and fix.

    Examples
    --------
    >>> import immunet as im
    >>> try:
    ...     im.Parameters(d_B=-1)
    ... except im.ImmunetError as error:
    ...     print("d_B" in str(error))
    True
    """


class ConvergenceError(ImmunetError):
    """A search, such as that for a steady state, ended without what was asked for.

    Examples
    --------
    >>> import immunet as im
    >>> try:
    ...     im.localized_state(im.Model(im.topologies.cayley_levels(z=30)), "Ab1")
    ... except im.ConvergenceError:
    ...     print("No immune state was found.")
    No immune state was found.
    """


class SimulationError(ImmunetError):
    """The integrator could not go on.

    Parameters
    ----------
    message : str
        The cause, and the fix.

    Attributes
    ----------
    day : float
        The day that it reached.
    run : Run or None
        The part that was computed; its ``final`` is the state on that day.

    Examples
    --------
    >>> import immunet as im
    >>> draining = im.Kinetics("dx/dt = field(x) - 1")
    >>> model = im.Model(im.topologies.cayley_levels(z=1), kinetics=draining)
    >>> try:
    ...     im.simulate(model, 10, model.state(x=0.5))
    ... except im.SimulationError as error:
    ...     print(round(error.day, 2))
    0.69
    """

    def __init__(self, message: str, day: float = 0.0, run: Any = None) -> None:
        super().__init__(message)
        self.day = day
        self.run = run


class ImmunetWarning(UserWarning):
    """Part of the input was set aside, or a result needs a second look.

    Examples
    --------
    >>> import warnings
    >>> import networkx as nx
    >>> import immunet as im
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", im.ImmunetWarning)
    ...     model = im.Model(nx.Graph([("Ab1", "Ab2", {"affinity": 2})]))
    >>> print(caught[0].message)
    Edges have an 'affinity', which is ignored. Name it 'weight'.
    """
