"""The sparse linear system of an implicit step, ``x = r + g (J x)``, with r and g by clone.

`layout` orders the clones. `trees` eliminates the tree-like parts of the graph exactly, and hands
the rest to `jacobi`, or to `gmres` where that does not converge.
"""
