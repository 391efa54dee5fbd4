"""Builders of clone graphs. Each returns a plain networkx graph."""

from immunet.topologies.cayley import cayley_levels, cayley_tree

__all__ = ["cayley_levels", "cayley_tree"]
