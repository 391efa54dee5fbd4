"""Topologies from and to files."""

from immunet.files.topology.options import ReadOptions
from immunet.files.topology.reading import read_and_describe, read_topology
from immunet.files.topology.writing import write_topology

__all__ = ["ReadOptions", "read_and_describe", "read_topology", "write_topology"]
