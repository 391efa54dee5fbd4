import sys

import libsbml
import networkx as nx
import numpy as np
import pytest
import roadrunner

import immunet as im


def consistent_document(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""  # not even a warning
    return document


def assert_reproduced(model, start, events, days, path):
    im.write_sbml(model, path, start=start, events=events)
    document = consistent_document(path)
    species = [each.getId() for each in document.getModel().getListOfSpecies()]
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = 1e-10
    runner.integrator.absolute_tolerance = 1e-12
    theirs = np.array(runner.simulate(0, days, days + 1, species))
    run = im.simulate(model, days, start, events=events, times=days + 1, rtol=1e-10)
    np.testing.assert_allclose(np.hstack([run.b, run.a]), theirs, rtol=1e-5, atol=1e-8)


def test_roadrunner_reproduces_an_immunization(tmp_path):
    model = im.Model(im.topologies.cayley_levels(z=10, levels=4))
    assert_reproduced(model, None, im.Antigen("Ab1", 200, stop=40), 100, tmp_path / "model.xml")


def test_roadrunner_reproduces_every_event_and_parameters_by_clone(tmp_path):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, "x y", 0.7), ("x y", 0, 3), ("x y", (1, 2), 1), (0, 0, 0.1)])
    graph.add_node("alone", m=2.0)
    graph.nodes[0].update(d_C=0.02, theta_1=80, multiplicity=3)
    model = im.Model(graph, im.Parameters(d_A=0.06))
    events = [
        im.Antigen([0, "alone"], 150, start=2.5, stop=12.5),
        im.Antigen([0, 0], 20, start=5.5),
        im.Antigen((1, 2), 1000, start=7.2, stop=7.21),
        im.Injection("x y", 4),
        im.Injection(["x y", 0, 0], 30, day=10.5),
        im.Injection("x y", 7, day=10.5),
        im.Inoculum([0, (1, 2)], 50, day=3.5, growth=0.5, clearance=0.002, capacity=500),
        im.Inoculum("alone", 300),
    ]
    start = model.state(b={0: 40}, a={(1, 2): 3, "alone": 1e-315})
    assert_reproduced(model, start, events, 30, tmp_path / "model.xml")


@pytest.mark.parametrize("name", ["<b>", "a&b", "&lt;", 'say "Ab2β"', "../x", "time", "1e5"])
def test_names_stay_text(name, tmp_path):
    im.write_sbml(im.Model(nx.Graph([(name, "y")])), tmp_path / "model.xml")
    document = consistent_document(tmp_path / "model.xml")
    assert document.getModel().getSpecies(0).getName() == f"b of {name}"


def test_ids_follow_plain_names_and_never_clash(tmp_path):
    for clones, ids in (["Ab1", 7], ["b_Ab1", "b_7"]), ([3, "3"], ["b_0", "b_1"]):
        im.write_sbml(im.Model(nx.path_graph(clones)), tmp_path / "model.xml", overwrite=True)
        document = consistent_document(tmp_path / "model.xml")
        assert [document.getModel().getSpecies(i).getId() for i in (0, 1)] == ids


def test_bad_requests_write_nothing(tmp_path, monkeypatch):
    model, path = im.Model(nx.path_graph(2)), tmp_path / "model.xml"
    with pytest.raises(im.ImmunetError, match="no clone '1'"):
        im.write_sbml(model, path, events=im.Antigen("1", 200))
    with pytest.raises(im.ImmunetError, match="Expected a Model"):
        im.write_sbml(model.graph, path)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(im.ImmunetError, match="pip install"):
        im.write_sbml(model, path)
    assert not list(tmp_path.iterdir())
