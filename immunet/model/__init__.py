"""A graph with a kinetics and its parameters; states; and the events of an experiment."""

from immunet.model.events import Antigen, Change, Depletion, Event, Injection, Inoculum, Knockout
from immunet.model.network import Model
from immunet.model.parameters import Parameters
from immunet.model.state import State

__all__ = [
    "Antigen",
    "Change",
    "Depletion",
    "Event",
    "Injection",
    "Inoculum",
    "Knockout",
    "Model",
    "Parameters",
    "State",
]
