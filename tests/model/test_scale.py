import warnings

import networkx as nx
import numpy as np
import pytest

import immunet as im


def ring(weight):
    graph = nx.cycle_graph(4)
    nx.set_edge_attributes(graph, weight, "weight")
    return graph


@pytest.mark.parametrize("kinetics", im.Kinetics.shipped())
@pytest.mark.parametrize("weight, word", [(2e7, "large"), (1e-9, "small")])
def test_affinities_in_molar_units_give_a_warning(kinetics, weight, word):
    with pytest.warns(im.ImmunetWarning, match=f"too {word}.*--scale-weights") as said:
        im.Model(ring(weight), kinetics=kinetics)
    assert said[0].filename == __file__


def test_the_warning_gives_the_field_of_one_clone():
    p = im.Parameters()
    activation = 0.5 * p.theta_2 / (p.theta_1 + p.theta_2)
    antibody = p.s * activation * (p.m / p.d_B) / (p.d_A + p.d_C * p.theta_1)
    with pytest.warns(im.ImmunetWarning) as said:
        im.Model.from_matrix(1e6 * (1 - np.eye(2)))
    assert f"{1e6 * antibody / p.theta_1:.2g} times" in str(said[0].message)


UNBOUNDED = im.Kinetics("dx/dt = 1 - x + field(x)", {})
SOUND = {
    "the paper's tree": (im.topologies.cayley_levels(z=10), None),
    "a wide tree": (im.topologies.cayley_levels(z=5000), None),
    "the scaled form": (ring(1), im.Parameters().nondimensional()),
    "extreme rates": (ring(1), {"d_C": 0, "d_A": 1e-6}),
    "fields in other units": (ring(1e7), {"theta_1": 1e9, "theta_2": 1e11, "d_C": 1e-9}),
    "antibody in other units": (ring(1e7), {"s": 1e-7}),
    "small weights and thresholds": (ring(1e-9), {"theta_1": 1e-7, "theta_2": 1e-5, "d_C": 1e7}),
    "no source of cells": (ring(1e7), {"m": 0}),
    "no edges": (nx.empty_graph(2), None),
    "no thresholds": (ring(1e7), None, UNBOUNDED),
}


@pytest.mark.parametrize("case", SOUND)
def test_weights_that_suit_the_parameters_give_none(case):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        im.Model(*SOUND[case])
    assert not said
