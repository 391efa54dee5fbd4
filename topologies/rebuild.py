"""Write this folder's files and pictures afresh from the builders: python topologies/rebuild.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx

import immunet as im

FOLDER = Path(__file__).parent
CATALOGUE = {
    "two_clones.csv": ("cayley_tree", {"z": 1, "levels": 2}),
    "star.csv": ("cayley_tree", {"z": 10, "levels": 2}),
    "chain.csv": ("cayley_tree", {"z": 2, "levels": 4}),
    "cayley_tree.csv": ("cayley_tree", {"z": 3, "levels": 4}),
    "cayley_levels.graphml": ("cayley_levels", {"z": 10, "levels": 6}),
    "internal_image.graphml": ("internal_image_network", {"z": 4, "fraction": 0.5, "levels": 3}),
    "internal_image_levels.graphml": (
        "internal_image_levels",
        {"z": 10, "fraction": 0.2, "levels": 5},
    ),
    "network_antigen.graphml": ("network_antigen", {"z": 3, "bound": 2, "levels": 3}),
    "four_loop.graphml": ("loop_network", {"length": 4, "z": 4, "depth": 2}),
    "odd_loop.graphml": ("loop_network", {"length": 5, "z": 3, "depth": 3}),
    "loop_levels.graphml": ("loop_levels", {"length": 4, "z": 10, "depth": 2}),
    "uneven_tree.graphml": ("uneven_tree", {"z": 3, "levels": 5, "seed": 1}),
    "bit_strings.graphml": ("bit_string_network", {"clones": 50, "bits": 7, "threshold": 6}),
    "shape_space.graphml": (
        "shape_space_network",
        {"clones": 40, "radius": 0.4, "width": 0.2, "seed": 1},
    ),
}


def build(name: str) -> nx.Graph:
    """The graph that the file `name` holds."""
    builder, arguments = CATALOGUE[name]
    graph = getattr(im.topologies, builder)(**arguments)
    # An edge list has no room for attributes.
    return nx.Graph(list(graph.edges)) if name.endswith(".csv") else graph


if __name__ == "__main__":
    (FOLDER / "pictures").mkdir(exist_ok=True)
    for name in CATALOGUE:
        graph = build(name)
        im.write_topology(graph, FOLDER / name, overwrite=True)
        figure, ax = plt.subplots(figsize=(4.4, 3.2), layout="constrained")
        im.plots.network(graph, ax=ax)
        figure.savefig(FOLDER / "pictures" / f"{Path(name).stem}.png", dpi=90)
        plt.close(figure)
