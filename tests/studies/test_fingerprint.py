import functools
import sys
import threading
import types

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import immunet as im
from immunet.journals.fingerprint import fingerprint

SCRIPT = """
import functools
DOSE = 1
class Shape:
    size = 2
    @property
    def area(self): return 3
@functools.cache
def helper(k=4): return helper(k - 1) if k else [DOSE * j for j in range(5)]
def make(scale):
    return lambda run: scale * helper() * Shape().area * run.final
point = make(6)
final = 7
"""


def digest_of(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return fingerprint(names["point"])


@pytest.mark.parametrize("old", ["DOSE = 1", "size = 2", "return 3", "k=4", "range(5", "make(6"])
def test_an_edit_to_anything_that_the_function_uses_shows(old):
    assert digest_of(SCRIPT.replace(old, old + "0")) != digest_of(SCRIPT)


def test_comments_and_unused_variables_do_not_show():
    assert digest_of("# note\n" + SCRIPT.replace("final = 7", "final = 8")) == digest_of(SCRIPT)


def test_an_edit_in_the_users_own_module_shows(monkeypatch, tmp_path):
    module = types.ModuleType("own_helpers")
    module.__file__, module.DOSE = str(tmp_path / "own_helpers.py"), 1
    monkeypatch.setitem(sys.modules, "own_helpers", module)
    before = fingerprint(lambda: module.DOSE)
    module.DOSE = 2
    assert fingerprint(lambda: module.DOSE) != before


@pytest.mark.parametrize(
    "make",
    [
        lambda v: im.Model(nx.path_graph(3), {"d_C": v}),
        lambda v: im.Model(nx.Graph([(0, 1, {"weight": v})])),
        lambda v: im.Model(nx.path_graph(3)).state(a=v),
        lambda v: im.Antigen("Ab1", v),
        lambda v: nx.Graph([(0, 1, {"weight": v})]),
        lambda v: np.r_[np.zeros(2000), v, np.zeros(2000)],
        lambda v: pd.DataFrame({"name": ["x"], "value": [v]}),
        lambda v: functools.partial(pow, v),
        lambda v: np.random.default_rng(v),
        lambda v: [threading.Lock(), v],
    ],
)
def test_data_count_by_content(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_using_a_model_does_not_change_it():
    graph = im.topologies.cayley_levels(3)
    model = im.Model(graph)
    before = fingerprint([graph, model])
    assert graph.degree and model.graph and im.simulate(model, 1, model.state(a=1))
    assert fingerprint([graph, model]) == before
