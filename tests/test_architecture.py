"""The package's shape: imports run one way and in no circle, and every exported name exists."""

import ast
import pkgutil
from pathlib import Path

import networkx as nx
import pytest

import immunet

PACKAGE = Path(immunet.__file__).parent
ORDER = [
    "errors", "support", "native", "topologies", "kinetics", "model", "solver", "journals",
    "analysis", "files", "studies", "plots", "explorer", "cli", "__main__",
]  # fmt: skip


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {module_name(path): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")}
STUBS = {module_name(path): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.pyi")}


def provider(module, name):
    """The module behind ``from module import name``, through the stubs of lazy packages."""
    if f"{module}.{name}" in TREES:
        return f"{module}.{name}"
    for node in ast.walk(STUBS[module]) if module in STUBS else ():
        if isinstance(node, ast.ImportFrom) and name in [alias.name for alias in node.names]:
            return provider(".".join(filter(None, [module, node.module])), name)
    return module


def imported(tree):
    """All that a file imports: at its top, inside functions, or only for the type checker."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "Relative imports would escape this test."
            yield from (provider(node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "immunet":
            yield provider("immunet", node.attr)


IMPORTS = nx.DiGraph(
    (name, target) for name, tree in TREES.items() for target in imported(tree) if target in TREES
)


def folder(module):
    return module.split(".")[1]


def between_folders():
    return [(source, target) for source, target in IMPORTS.edges if "." in source and "." in target]


def test_imports_run_from_top_to_bottom():
    assert {folder(name) for name in TREES if "." in name} <= set(ORDER)
    upward = [
        (s, t) for s, t in between_folders() if ORDER.index(folder(t)) > ORDER.index(folder(s))
    ]
    assert upward == []


def test_formats_know_no_analysis():
    pairs = [
        (s, t) for s, t in between_folders() if (folder(s), folder(t)) == ("files", "analysis")
    ]
    assert pairs == []


def test_no_files_import_each_other_in_a_circle():
    assert IMPORTS.number_of_edges() > len(TREES)
    circles = [
        sorted(files) for files in nx.strongly_connected_components(IMPORTS) if len(files) > 1
    ]
    assert circles == []


def late_names(node):
    """The names that are looked up when called, as ``resolve_name("module:function")``."""
    calls = [each for each in ast.walk(node) if isinstance(each, ast.Call)]
    return [call.args[0].value for call in calls if getattr(call.func, "id", "") == "resolve_name"]


def test_only_a_results_plot_and_writers_reach_downstream_by_name():
    allowed = [
        name
        for tree in TREES.values()
        for kind in ast.walk(tree)
        if isinstance(kind, ast.ClassDef)
        for method in kind.body
        if getattr(method, "name", "").startswith(("plot", "save", "to_"))
        for name in late_names(method)
    ]
    assert sorted(allowed) == sorted(name for tree in TREES.values() for name in late_names(tree))
    assert allowed and all(callable(pkgutil.resolve_name(name)) for name in allowed)


@pytest.mark.parametrize("name", immunet.__all__)
def test_exported_names_are_documented(name):
    assert getattr(immunet, name).__doc__
