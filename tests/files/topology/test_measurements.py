"""Kd, Ka and titres, in the units and with the gaps that they were measured with."""

import json

import pytest

import immunet as im
from immunet.cli import main
from tests.files.topology.comparing import weights

BODY = "a,b,2\nb,c,8\nc,d,40\n"
INVERSE = {("a", "b"): 0.5, ("b", "c"): 0.125, ("c", "d"): 0.025}
TITLES = ["Kd", "KD (M)", "K_d [µM]", "kd_nM", "Kd.nM.", "IC50", "Affinity (nM)", "mean Kd"]
CONSTANTS = {
    **{title: f"from,to,{title}\n{BODY}" for title in TITLES},
    "a row of units": f"from,to,affinity\n,,nM\n{BODY}",
    "beside the rates": "from,to,ka (1/Ms),kd (1/s),KD (nM)\na,b,1,1,2\nb,c,1,1,8\nc,d,1,1,40\n",
    "a corner": "Kd/nM,a,b,c,d\na,,2,,\nb,2,,8,\nc,,8,,40\nd,,,40,\n",
    "an attribute": json.dumps(
        [{"source": u, "target": v, "Kd": 1 / weight} for (u, v), weight in INVERSE.items()]
    ),
}


@pytest.mark.parametrize("form", CONSTANTS)
def test_a_kd_is_refused_until_it_is_inverted(read, form):
    with pytest.raises(im.ImmunetError, match=r"smaller Kd binds more.*--invert-weights"):
        read(CONSTANTS[form])
    assert weights(read(CONSTANTS[form], invert_weights=True)) == INVERSE


@pytest.mark.parametrize("title", ["Ka (1/M)", "titre", "affinity (1/Kd)", "Affinity (M-1)"])
def test_what_grows_with_binding_is_taken_as_it_is(read, title):
    assert weights(read(f"from,to,{title}\n{BODY}"))["c", "d"] == 40


@pytest.mark.parametrize(
    "text, options",
    [(f"from,to,Kd\n{BODY}", {"weight": "Kd"}), (f"# Kd in nM\n{BODY}", {})],
)
def test_a_kd_that_is_asked_for_or_only_mentioned_gives_a_warning(saved, text, options):
    with pytest.warns(im.ImmunetWarning, match="--invert-weights"):
        assert weights(im.read_topology(saved(text), **options))["a", "b"] == 2


def test_no_form_of_a_kd_is_offered_as_the_weight(read):
    read(f"from,to,log10 Kd\n{BODY}")
    assert "set aside column 'log10 Kd'" in read.account and "--weight" not in read.account


@pytest.mark.parametrize(
    "options, expected",
    [
        ({"scale_weights": 0.25}, [0.5, 2, 10]),
        ({"scale_weights": "1e-1"}, [0.2, 0.8, 4]),
        ({"scale_weights": "median"}, [0.25, 1, 5]),
        ({"scale_weights": "max"}, [0.05, 0.2, 1]),
        ({"scale_weights": 8, "invert_weights": True}, [4, 1, 0.2]),
        ({"scale_weights": "max", "invert_weights": True}, [1, 0.25, 0.05]),
    ],
)
def test_weights_are_inverted_and_then_scaled(read, options, expected):
    assert list(weights(read(BODY, **options)).values()) == pytest.approx(expected, rel=1e-15)


TITRES = "virus,s1,s2\nv1,*,320\nv2,<20,n.d.\nv3,40,*\n"


def test_a_table_of_titres_is_refused_with_all_that_settles_it(read):
    with pytest.raises(im.ImmunetError) as refusal:
        read(TITRES)
    for part in (
        "3 rows and 2",
        "--bipartite",
        "'*'",
        "--unmeasured",
        "'<20'",
        "--below-detection",
    ):
        assert part in str(refusal.value)
    graph = read(TITRES, bipartite=True, unmeasured=0, below_detection=0)
    assert len(graph) == 5 and weights(graph) == {("s2", "v1"): 320, ("s1", "v3"): 40}
    assert weights(read(TITRES, bipartite=True, unmeasured=0, below_detection=10))["s1", "v2"] == 10


def test_titres_may_be_dilutions_beyond_the_assay_and_beside_notes(read):
    text = "virus,passage,s1,s2\nv1,E3,>1:1280,<1:10\nv2,MDCK,1:40,1:80\n"
    with pytest.raises(im.ImmunetError, match=r"--bipartite.*'>1:1280' is only a bound.*--use-b"):
        read(text)
    graph = read(text, bipartite=True, below_detection=0, use_bounds=True)
    assert weights(graph) == {("s1", "v1"): 1280, ("s1", "v2"): 40, ("s2", "v2"): 80}


def test_a_kd_is_below_detection_when_it_is_large(read):
    options = {"invert_weights": True, "below_detection": 0}
    graph = read("from,to,Kd\na,b,4\nb,c,>1000\nc,d,NB\n", **options)
    assert len(graph) == 4 and weights(graph) == {("a", "b"): 0.25}
    with pytest.raises(im.ImmunetError, match="'<1' is only a bound"):
        read("from,to,Kd\na,b,<1\n", **options)


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("a,b,0\nb,c,1", {"invert_weights": True}, "'a' and 'b' has the weight 0"),
        ("a,b\nb,c", {"invert_weights": True}, "has no weight"),
        (BODY, {"scale_weights": 1e308}, "no finite multiple"),
        (BODY, {"scale_weights": 0}, "above 0"),
        (BODY, {"scale_weights": "mean"}, '"median" or "max"'),
        (BODY, {"unmeasured": -1}, "0 or more"),
        (BODY, {"matrix_rows": "source"}, "does not apply"),
    ],
)
def test_refusals_name_the_cause(read, text, options, message):
    with pytest.raises(im.ImmunetError, match=message):
        read(text, **options)


def test_the_command_line_and_a_study_take_the_options(saved, tmp_path):
    source = saved("Kd,a,b,c\na,,2,NA\nb,4,,>99\nc,,8,\n", "kd.csv")
    flags = "--invert-weights --scale-weights 8 --unmeasured 0 --below-detection 0"
    study = saved(
        '[topology]\nfile = "kd.csv"\ninvert_weights = true\nscale_weights = 8\nunmeasured = 0\n'
        'below_detection = 0\nmatrix_rows = "source"\n',
        "study.toml",
    )
    for given in ([source, *flags.split(), "--matrix-rows", "source"], [study]):
        arguments = ["convert", *given, tmp_path / "out.graphml", "--overwrite"]
        assert main(list(map(str, arguments))) == 0
        graph = im.read_topology(tmp_path / "out.graphml")
        assert weights(graph) == {("a", "b"): 4, ("b", "a"): 2, ("c", "b"): 1}
