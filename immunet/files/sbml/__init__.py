"""A model with its start and events as SBML Level 3, for COPASI, libRoadRunner and their kin.

`formulas` turns the kinetics into functions, `protocol` a timeline into events, and `writing`
applies both to each clone of a `document`.
"""

from immunet.files.sbml.writing import write_sbml

__all__ = ["write_sbml"]
