"""The package's shape: imports run one way, and every exported name exists."""

import ast
from pathlib import Path

import pytest

import immunet

PACKAGE = Path(immunet.__file__).parent
STAGE = {
    "errors": 0, "support": 1, "topologies": 2, "model": 3, "solver": 4, "analysis": 5,
    "files": 6, "plots": 6, "cli": 7,
}  # fmt: skip
THIN_CALLS = {"plot", "save", "to_csv"}


def imports(node):
    """The parts of immunet that are imported, outside a result's thin calls."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom):
            yield from (f"{child.module}.{alias.name}" for alias in child.names)
        elif isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif not (isinstance(node, ast.ClassDef) and getattr(child, "name", "") in THIN_CALLS):
            yield from imports(child)


@pytest.mark.parametrize("part", [part for part in STAGE if part != "errors"])
def test_imports_run_one_way(part):
    downstream = [
        (path.name, name)
        for path in (PACKAGE / part).rglob("*.py")
        for name in imports(ast.parse(path.read_text(encoding="utf-8")))
        if name.startswith("immunet.") and STAGE.get(name.split(".")[1], 0) > STAGE[part]
    ]
    assert downstream == []


@pytest.mark.parametrize("name", immunet.__all__)
def test_exported_names_are_documented(name):
    assert getattr(immunet, name).__doc__
