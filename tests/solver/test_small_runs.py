"""What spares a small run its set-up must change nothing that a user can see."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numba
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import immunet as im
from immunet.solver.bdf import arrays, integrator

CHAIN = im.topologies.cayley_levels(z=10, levels=5)
ANTIGEN = im.Antigen("Ab1", 200, stop=9)
EXPERIMENTS = [
    {"events": ANTIGEN},
    {"events": [ANTIGEN, im.Change({"p": 1.2}, day=2, until=30)], "rtol": 1e-5, "record": "Ab2"},
    {"events": im.Inoculum("Ab1", 500, growth=0.1)},
    {"events": im.Injection("Ab2", 1e4, 3), "times": 4},
    {},
]


def test_a_run_is_the_same_in_the_work_arrays_that_others_have_left():
    model = im.Model(CHAIN)
    fresh = [im.simulate(im.Model(CHAIN), 20, **options) for options in EXPERIMENTS]
    with ThreadPoolExecutor(3) as threads:
        runs = list(threads.map(lambda options: im.simulate(model, 20, **options), EXPERIMENTS * 4))
    assert arrays.coupling_of(model).spare
    for run, expected in zip(runs, fresh * 4, strict=True):
        pd.testing.assert_frame_equal(run.h, expected.h, check_exact=True)
        np.testing.assert_array_equal(run.final.y, expected.final.y)


def test_the_solver_is_compiled_once_for_any_model(monkeypatch):
    types, advance = set(), integrator.stepping.advance
    monkeypatch.setattr(
        "immunet.solver.bdf.integrator.stepping.advance",
        lambda *given: types.add(tuple(map(numba.typeof, given))) or advance(*given),
    )
    whole = sp.csr_array(np.asfortranarray([[1, 2], [0, 0]], np.int32))
    models = [im.Model(graph) for graph in (nx.empty_graph(1), nx.cycle_graph(5), nx.path_graph(4))]
    models += [im.Model.from_matrix(whole), im.Model(nx.path_graph(4), kinetics="b_cell")]
    for model in models:
        im.simulate(model, 1, times=np.arange(3)[::2] // 2, record=[0])
        im.simulate(model, 1, events=im.Antigen({0: 2}, 1), record=[])
    im.simulate(models[1], 1, events=im.Inoculum({0: 2}, 1, growth=1, clearance=1))
    im.ensemble(models[2], 1, vary={"m": [1, 2]})
    im.ensemble(models[2], 1, disorder=0.1, count=2)
    assert len(types) == 1


@pytest.mark.parametrize(
    "way", [copy.copy, dataclasses.replace, lambda run: pickle.loads(pickle.dumps(run))]
)
def test_states_that_were_never_asked_for_go_with_a_run(way):
    model = im.Model(CHAIN)
    start = model.state(a={"Ab2": 3})
    run = im.simulate(model, 5, start, events=ANTIGEN)
    start.a.iloc[1] = 7  # which must not reach the run
    other = way(run)
    assert other.start.a["Ab2"] == 3 and other.start.h["Ab1"] == 30
    np.testing.assert_allclose(other.final.h, run.h.iloc[-1], rtol=1e-12)  # with the antigen
    assert other.final is other.final
