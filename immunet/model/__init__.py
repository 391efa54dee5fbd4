"""The equations: parameters, kinetics, the sparse assembler, states and events."""

from immunet.model.events import Antigen, Event, Injection, Inoculum
from immunet.model.network import Model
from immunet.model.parameters import Parameters
from immunet.model.state import State

__all__ = ["Antigen", "Event", "Injection", "Inoculum", "Model", "Parameters", "State"]
