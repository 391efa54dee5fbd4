"""The equations of one clone: read from text, checked, differentiated and compiled."""

from immunet.kinetics.definition import Kinetics, as_kinetics
from immunet.kinetics.equations import Partials

__all__ = ["Kinetics", "Partials", "as_kinetics"]
