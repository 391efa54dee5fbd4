"""The files of NumPy, SciPy, MATLAB and Parquet, as their own libraries write them."""

import gzip
import io
import pickle
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp

import immunet as im
from immunet.files import text
from immunet.files.topology import draft
from tests.files.topology.comparing import weights

J = np.array([[0, 0.5, 0], [2, 0, 0], [0, 4, 0]])
NAMES = ["T15", "Ab2β", "F6"]


def written(write, *values, **named):
    write(content := io.BytesIO(), *values, **named)
    return content.getvalue()


def matlab_7_3(file, sparse):
    with h5py.File(file, "w", userblock_size=512) as store:
        if sparse:
            group, columns = store.create_group("J"), sp.csc_array(J)
            group.attrs["MATLAB_sparse"] = 3
            group.update(data=columns.data, ir=columns.indices, jc=columns.indptr)
        else:
            store["J"] = J.T
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


NUMBERED = {
    "npy": lambda: written(np.save, J),
    "npy, gzipped": lambda: gzip.compress(written(np.save, J)),
    "npy, big-endian by columns": lambda: written(np.save, np.asfortranarray(J, ">f4")),
    "npy, NaN on the diagonal": lambda: written(np.save, J + np.diag([np.nan] * 3)),
    "npz": lambda: written(np.savez_compressed, J=J, days=np.arange(5)),
    **{
        f"sparse {form}": lambda form=form: written(sp.save_npz, sp.coo_array(J).asformat(form))
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
    "mat": lambda: written(scipy.io.savemat, {"A": J, "n": 3, "about": {"year": 1993}}),
    "mat, sparse": lambda: written(scipy.io.savemat, {"A": sp.csc_array(J)}, do_compression=True),
    "mat 7.3": lambda: written(matlab_7_3, False),
    "mat 7.3, sparse": lambda: written(matlab_7_3, True),
    "Parquet": lambda: pd.DataFrame(J, columns=list("012")).to_parquet(),
}
NAMED = {
    "npz": lambda: written(np.savez, J=J, clones=NAMES),
    "mat, cells": lambda: written(scipy.io.savemat, {"J": J, "ids": np.array(NAMES, object)}),
    "mat, characters": lambda: written(scipy.io.savemat, {"J": J, "ids": NAMES}),
    "Parquet": lambda: pd.DataFrame(J, NAMES, NAMES).to_parquet(),
}


@pytest.mark.parametrize("form", NUMBERED)
def test_a_matrix_is_J(read, form):
    graph = read(NUMBERED[form]())
    assert list(graph) == [0, 1, 2] and np.array_equal(im.Model(graph).J.toarray(), J)
    assert "networkx and igraph" in read.account


@pytest.mark.parametrize("form", NAMED)
def test_names_come_along(read, form):
    graph = read(NAMED[form](), matrix_rows="source")
    assert list(graph) == NAMES and np.array_equal(im.Model(graph).J.toarray(), J.T)


def test_an_edge_list_in_parquet_or_an_array(read):
    table = pd.DataFrame({"x": ["007", "NA"], "y": ["NA", "b"], "weight": [0.5, 2]})
    assert weights(read(table.to_parquet())) == {("007", "NA"): 0.5, ("NA", "b"): 2}
    pairs = written(np.save, np.array([[1, 2, 0.5], [2, 3, 4]]))
    with pytest.raises(im.ImmunetError, match="--format edges"):
        read(pairs)
    assert weights(read(pairs, format="edges")) == {(1, 2): 0.5, (2, 3): 4}


def test_two_matrices_need_a_choice(read):
    content = written(np.savez, before=J, after=J + J.T > 0)
    with pytest.raises(im.ImmunetError, match=r"'before', 'after'.*--array"):
        read(content)
    assert weights(read(content, array="after")) == {(0, 1): 1, (1, 2): 1}


class Loud:
    def __reduce__(self):
        return pytest.fail, ("This was unpickled.",)


@pytest.mark.parametrize(
    "content, message",
    [
        (written(np.save, np.array([[Loud()]])), "nothing is unpickled"),
        (written(np.savez, J=np.array([[Loud()]])), "nothing is unpickled"),
        (pickle.dumps(Loud()), "a pickle"),
        (written(np.save, np.arange(3)), r"shape \(3,\)"),
        (written(np.save, J * 1j), "complex"),
        (written(np.save, -J), "negative"),
        (written(np.save, np.where(J, np.inf, 0)), "row 1: the weight 'inf'"),
        (written(np.save, J)[:-5], "no sound NumPy"),
        (written(scipy.io.savemat, {"J": J})[:-9], "no sound MATLAB"),
        (b"PAR1" + bytes(30), "no sound Parquet"),
        (written(np.save, J).replace(b"(3, 3), }" + b" " * 10, b"(300000, 300000), }"), "limit"),
        (written(sp.save_npz, sp.coo_array((10**9, 10**9))), "past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(content)


@pytest.mark.parametrize("form", ["mat, cells", "npz"])
def test_a_damaged_byte_gives_a_graph_or_our_error(read, form):
    sound, refused = NAMED[form](), 0
    for place in range(128, len(sound), 4):
        try:
            read(sound[:place] + b"\xf0" + sound[place + 1 :])
        except im.ImmunetError:
            refused += 1
    assert refused > 20


def test_the_limits_hold(read, monkeypatch):
    monkeypatch.setattr(draft, "MAX_EDGES", 2)
    with pytest.raises(im.ImmunetError, match="3 edges are past the limit"):
        read(written(np.save, J))
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    zeros = np.zeros((99, 99))
    for content in (
        written(np.savez_compressed, zeros),
        written(scipy.io.savemat, {"J": zeros}, do_compression=True),
        pd.DataFrame({"from": ["a" * 99] * 999, "to": "b"}).to_parquet(),
    ):
        with pytest.raises(im.ImmunetError, match="unpacks to more than 10,000 bytes"):
            read(content)


@pytest.mark.parametrize(
    "content, package", [(b"PAR1\0PAR1", "pyarrow"), ("graph { a }", "pygraphviz")]
)
def test_a_missing_library_is_named(read, monkeypatch, content, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(im.ImmunetError, match=f"formats.*pip install {package}"):
        read(content)
