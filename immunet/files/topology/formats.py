"""The formats by name and extension. Each has a module here, with its `read` and `write`."""

import importlib
from types import ModuleType

TABLES = ("edges", "matrix", "adjlist")
WRITTEN = ("edges", "matrix", "graphml", "gml", "gexf", "pajek", "sif", "mtx", "json")
FORMATS = (*WRITTEN, "adjlist", "dot")
EXTENSIONS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), "edges"),
    **{f".{name}": name for name in ("graphml", "gml", "gexf", "sif", "mtx", "json")},
    ".net": "pajek",
}
_MODULES = {
    "edges": "edge_list",
    "adjlist": "adjacency_list",
    "mtx": "matrix_market",
    "json": "node_link",
}


def module(format: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{_MODULES.get(format, format)}")
