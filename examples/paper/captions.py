"""The parameters and starting values in the captions of Figs. 2, 5, 10, 11 and 12.

From Anderson, Neumann and Perelson, "A Cayley tree immune network model with antibody dynamics".
"""

from typing import NamedTuple

import networkx as nx

import immunet as im


class Caption(NamedTuple):
    """One panel's set-up, as `im.simulate` and `im.attractor` take it."""

    model: im.Model
    start: im.State
    events: tuple[im.Injection, ...]


# Starting (b, a), level by level. The last pair serves all deeper levels.
_FIG_2 = [(5000, 9000), (17000, 5000), (631, 3.19), (3.16, 2.1), (2.09, 0.605), (2, 0)]
_FIG_5_SCALED = [
    (418, 9.773),
    (26.8, 0.0068),
    (0.134, 0.00396),
    (0.112, 0.0034),
    (0.10, 0.0031),
    (0.089, 0.0028),
    (0.077, 0.0025),
    (0.062, 0.0021),
    (0.047, 0.0013),
    (0.041, 0.00043),
]
_FIG_5 = [(50 * B, 1000 * A) for B, A in _FIG_5_SCALED]  # beta = 50 and alpha = 1000
_FIG_10 = [(13900, 9800), (1300, 10), (3.4, 3.2), (2.4, 1.7), (2.07, 0.58), (2, 0)]
_FIG_12_CYCLE = [(46.3, 30.7), (0.165, 75.5), (0.000785, 0.00393), (1e-6, 0)]
_FIG_12 = [(7270, 6970), (126, 2.04), (0.00005, 0)]

# z, the parameters that differ from the standard set, and the start.
PANELS = {
    "2": (16, {}, _FIG_2),
    "5": (16, {}, _FIG_5),
    "10a": (10, {"d_C": 0.01}, _FIG_10),
    "10c": (10, {"d_C": 0.0067}, _FIG_10),
    "10e": (10, {"d_C": 0.006}, _FIG_10),
    "10g": (10, {"d_C": 0.001}, _FIG_10),
    "11a": (2, {"d_C": 0.005}, _FIG_10),
    "11b": (33, {"d_C": 0.005}, _FIG_10),
    "12a": (100, {"m": 2.5e-5, "d_C": 0.00009}, _FIG_12_CYCLE),
    "12c": (100, {"m": 2.5e-5, "d_C": 0.0025}, _FIG_12),
    "12e": (100, {"m": 2.5e-5, "d_C": 0.005}, _FIG_12),
}


def caption(panel: str, graph: nx.Graph | None = None, **changes: float) -> Caption:
    """The model, start and events of one of `PANELS`, in days and unscaled units.

    Another `graph` may replace the ten-level collapsed tree, if its clones have a ``level``.
    `changes` replace parameters.
    """
    z, parameters, by_level = PANELS[panel]
    graph = im.topologies.cayley_levels(z) if graph is None else graph
    model = im.Model(graph, parameters).with_parameters(**changes)
    pairs = [by_level[min(level, len(by_level)) - 1] for _, level in graph.nodes(data="level")]
    b, a = zip(*pairs, strict=True)
    dosed = panel.startswith("11")
    events = (im.Injection(model.select(level=1), dose=1e5, day=100),) if dosed else ()
    return Caption(model, model.state(b=b, a=a), events)
