"""Set-up shared by the tests and by the examples in docstrings."""

import importlib
import os
import sys

# The tests run in several processes, which would fight over the cores with threaded BLAS.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collect_file(file_path, parent):
    # Left to itself, pytest runs a module again after its package has imported it, and an example
    # then meets two copies of each class.
    root = parent.config.rootpath
    if file_path.is_relative_to(root / "immunet") and file_path.match("[!_]*.py"):
        parts = file_path.relative_to(root).with_suffix("").parts
        importlib.import_module(".".join(parts))


def pytest_pyfunc_call():
    # A sweep starts new workers when the environment has changed, which this does for every test.
    os.environ.pop("PYTEST_CURRENT_TEST", None)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def examples_write_to_scratch(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
