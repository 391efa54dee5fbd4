"""Graphs as plain values, which tests can compare and spell out."""


def weights(graph):
    """Weights by pair; an undirected pair is in sorted order."""
    ordered = tuple if graph.is_directed() else lambda pair: tuple(sorted(pair))
    return {ordered((u, v)): weight for u, v, weight in graph.edges(data="weight", default=1.0)}


def summary(graph):
    return graph.is_directed(), set(graph), weights(graph)
