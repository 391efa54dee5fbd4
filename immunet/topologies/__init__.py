"""Builders of clone graphs, and changes (``with_...``) to any graph. All return networkx graphs."""

from immunet.topologies.cayley import cayley_levels, cayley_tree
from immunet.topologies.changes import with_disorder, with_internal_image, with_loop, with_roles
from immunet.topologies.complementarity import bit_string_network, from_shapes, shape_space_network
from immunet.topologies.images import internal_image_levels, internal_image_network, network_antigen
from immunet.topologies.loops import loop_levels, loop_network
from immunet.topologies.uneven import uneven_tree

__all__ = [
    "bit_string_network",
    "cayley_levels",
    "cayley_tree",
    "from_shapes",
    "internal_image_levels",
    "internal_image_network",
    "loop_levels",
    "loop_network",
    "network_antigen",
    "shape_space_network",
    "uneven_tree",
    "with_disorder",
    "with_internal_image",
    "with_loop",
    "with_roles",
]
