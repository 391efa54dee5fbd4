"""Limits, entities, and damaged files."""

import contextlib
import gzip
import io
import json
import random
import re
import warnings
import zipfile

import networkx as nx
import pytest

import immunet as im
from immunet.files import text
from immunet.files.topology import draft, read_and_describe
from tests.files.topology import test_edge_lists, test_evidence, test_graph_files, test_matrices

GRAPH = '<graphml><graph><node id="a&name;"/></graph></graphml>'


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "other.txt"'])
def test_entities_are_never_expanded(read, saved, entity):
    saved("text", "other.txt")
    with pytest.raises(im.ImmunetError, match="entities are never expanded"):
        read(f"<!DOCTYPE graphml [<!ENTITY name {entity}>]>{GRAPH}")


def test_entities_in_a_workbook_are_not_expanded_either(read):
    sound = zipfile.ZipFile(io.BytesIO(test_edge_lists.workbook(edges=[["first", "second"]])))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as changed:
        for name in sound.namelist():
            part = sound.read(name)
            if b">first<" in part:
                part = b'<!DOCTYPE x [<!ENTITY e "expanded">]>' + part.replace(b">first<", b">&e;<")
            changed.writestr(name, part)
    with pytest.raises(im.ImmunetError, match="no sound xlsx"):
        read(packed.getvalue())


def test_a_dtd_is_not_opened(read, saved):
    dtd = saved('<!ENTITY name "text">', "other.dtd")
    with pytest.raises(im.ImmunetError, match="undefined entity"):
        read(f'<!DOCTYPE graphml SYSTEM "{dtd}">{GRAPH}')


def test_a_dictionary_is_not_evaluated(read):
    with pytest.raises(im.ImmunetError, match=r"the weight '1\+1'"):
        read("a b {'weight': 1+1}")


@pytest.mark.parametrize("depth", [101, 100_000])
@pytest.mark.parametrize(
    "start, opening, closing",
    [("<graphml>", "<a>", "</a>"), ("graph [", "a [", "]"), ("[", "[", "]"), ("graph {", "{", "}")],
)
def test_nesting_is_limited(read, depth, start, opening, closing):
    with pytest.raises(im.ImmunetError, match="limit of 100 levels"):
        read(start + opening * depth + closing * (depth + 1))


@pytest.mark.parametrize(
    "content",
    [
        "*Vertices 999999999999",
        "%%MatrixMarket matrix coordinate real general\n30000000 30000000 0",
        "%%MatrixMarket matrix coordinate real general\n9 9 200000000",
        pytest.param("graph {{ {0} -- {0} }}".format("{" + "a " * 11_000 + "}"), id="Graphviz"),
    ],
)
def test_a_stated_size_is_refused_before_anything_is_built(read, content):
    with pytest.raises(im.ImmunetError, match="past the limit"):
        read(content)


def test_edges_and_bytes_are_limited(read, monkeypatch):
    monkeypatch.setattr(draft, "MAX_EDGES", 2)
    with pytest.raises(im.ImmunetError, match="3 edges are past the limit of 2"):
        read("a,b\nb,c\nc,d\n")
    monkeypatch.setattr(text, "MAX_BYTES", 10_000)
    with pytest.raises(im.ImmunetError, match="past the limit of 10,000 bytes"):
        read("a,b\n" * 3000)
    for packed in (gzip.compress(b"a,b\n" * 3000), test_edge_lists.workbook(a=[["a", "b"]] * 99)):
        with pytest.raises(im.ImmunetError, match="unpacks to more than 10,000 bytes"):
            read(packed)


@pytest.mark.parametrize(
    "content, message",
    [
        (gzip.compress(b"a,b\n" * 99, mtime=0)[:-9], "damaged gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or encrypted Office file"),
        (b"a,b\n\0\0\0\0\0\0\0\0", "not text"),
        ("β,a\n".encode() + "é,a\n".encode("cp1252"), "line 2: the text is not UTF-8"),
    ],
)
def test_what_is_not_text_is_named(read, content, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(content)


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(im.ImmunetError, match="Could not read"):
            im.read_topology(path)


SCRAPS = [*(b.encode() for b in "\"'\n\t ,;[]{}<>&#%*:-.0é²"), b"", b"\xff", b"\0", b"9" * 5000]
SCRAPS += [b"null", b"true", b"[]", b"{}", b"1e999", b"-1", b"weight", b"nodes", b"id", b"\\ud800"]
OPTIONS = [{}] * 20 + [
    {"format": name} for name in ("edges", "matrix", "mtx", "gml", "json", "pajek")
]
OPTIONS += [{"header": True}, {"header": False}, {"bipartite": True}, {"directed": False}]
OPTIONS += [{"weight": 3}, {"columns": "2,1"}, {"decimal": "comma"}, {"names": "id"}]
OPTIONS += [{"format": "adjlist"}, {"invert_weights": True}, {"scale_weights": "median"}]
OPTIONS += [{"unmeasured": 0, "below_detection": 1}, {"merge_names": True}, {"relation": "pp"}]


def mangled(content, chance):
    """Cut, repeat or replace a few words and marks."""
    parts = re.findall(rb'"\w*"|\w+|\W', content)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(parts) + 1)
        stop = start + chance.choice([0, 1, 1, 1, 5, len(parts)])
        parts[start:stop] = chance.choice([[chance.choice(SCRAPS)], parts[start:stop] * 2, []])
    return b"".join(parts)


def samples(folder):
    graph = nx.DiGraph([("a", "b", {"weight": 0.5}), ("b", "c", {"note": "x"})], z=3)
    graph.add_node("d", level=1)
    with warnings.catch_warnings(action="ignore"):
        for extension in ("graphml", "gml", "gexf", "net", "sif", "mtx", "json"):
            im.write_topology(graph, folder / f"n.{extension}", overwrite=True)
            yield (folder / f"n.{extension}").read_bytes()
    yield b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n"
    dialects = [content for content, _ in test_graph_files.DIALECTS.values()]
    tables = [*test_edge_lists.SAME_AS_CLEAN.values(), *test_matrices.SAME_AS_CLEAN.values()]
    tables += [text for text, _ in test_evidence.FORMS.values()]
    for content in [*dialects, *tables, "0 1\n1 0\n", "1,2\n2,3\n3,4\n", "a b {'weight': 1}"]:
        if not isinstance(content, bytes):
            yield (content if isinstance(content, str) else json.dumps(content)).encode()


@pytest.mark.parametrize("rounds", [25, pytest.param(1000, marks=pytest.mark.slow)])
def test_mangled_text_gives_a_sound_graph_or_our_error(saved, tmp_path, rounds):
    chance, accepted = random.Random(rounds), 0
    for content in samples(tmp_path):
        for _ in range(rounds):
            path = saved(mangled(content, chance))
            with contextlib.suppress(im.ImmunetError):
                graph, _ = read_and_describe(path, **chance.choice(OPTIONS))
                assert all(0 <= w < float("inf") for *_, w in graph.edges(data="weight", default=1))
                accepted += 1
    assert accepted > 10 * rounds


def test_a_mangled_workbook_gives_a_graph_or_our_error(saved):
    sound = zipfile.ZipFile(io.BytesIO(test_edge_lists.workbook(a=[["a", "b", 1], ["b", "c", 2]])))
    chance, refused = random.Random(0), 0
    for victim in [name for name in sound.namelist() if "theme" not in name] * 3:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name in sound.namelist():
                part = sound.read(name)
                archive.writestr(name, mangled(part, chance) if name == victim else part)
        try:
            read_and_describe(saved(content.getvalue()))
        except im.ImmunetError:
            refused += 1
    assert refused
