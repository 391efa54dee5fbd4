"""What the text of a kinetics means, and what is said of its mistakes."""

import contextlib
import pickle
import subprocess
import sys

import matplotlib.mathtext
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import immunet as im
from tests.kinetics.invented import invent

PAIR = nx.path_graph(2)


def value_of(expression, x=3.0, **parameters):
    model = im.Model(PAIR, kinetics=im.Kinetics(f"dx/dt = {expression}", parameters))
    return model.rhs(0, np.array([x, 7.0]))[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * x^2", 19),
        ("-x^2", -9),
        ("2^x**2", 512),
        ("2^-1 * x", 1.5),
        ("12 / x / 2", 2),
        ("10 - x - 2", 5),
        ("--x + +1", 4),
        ("1.5e1 + .5 + 2.", 17.5),
        ("min(5, x, 4) + max(1, x)", 6),
        ("sqrt(x^2 + 16) + exp(log(x)) + tanh(0)", 8),
        ("x^0 + x^-2 + x^0.5 + x^11", 1 + 1 / 9 + 3**0.5 + 3**11),
        ("field(x) + antigen  # a comment, with ( and = in it", 7),
        ("(x +\n   1)", 4),
    ],
)
def test_arithmetic_reads_as_on_paper(expression, expected):
    assert value_of(expression) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "name",
    ["gamma", "E", "I", "S", "N", "lambda", "pi", "e", "mu", "self", "count", "θ_1", "_", "h"],
)
def test_any_other_name_is_the_users_own(name):
    kinetics = im.Kinetics(f"dx/dt = {name} - x", {name: 4})
    model = im.Model(PAIR, kinetics=kinetics).with_parameters(**{name: 5})
    assert im.simulate(model, 1, model.state(x=0))["x"].iloc[-1, 0] == pytest.approx(5 - 5 / np.e)
    model = im.Model(PAIR, kinetics=im.Kinetics(f"d{name}/dt = 2 - {name}"))
    assert model.state(**{name: {1: 3}})[name].tolist() == [2, 3]


def test_small_fields_keep_their_digits():
    assert value_of("1 - exp(-x)", 1e-30) == value_of("log(1 + x)", 1e-30) == 1e-30


def test_quantities_may_be_defined_after_their_use():
    kinetics = im.Kinetics("dx/dt = gain - x\ngain = 2 * base\nbase = k", {"k": 3})
    assert im.Model(PAIR, kinetics=kinetics).state()["x"].tolist() == [6, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dx/dt = 1\ndy/dt = thta_1", r"Line 2 .* column 9: .*'thta_1'. The nearest: 'theta_1'"),
        ("dx/dt = k(x - 1)", r"column 9: k is no function. To multiply, write k \* \("),
        ("dx/dt = 2x", r"column 10: .* write 2 \* x"),
        ("dx/dt = (x + 1)(x - 1)", "a sign is missing"),
        ("u = v\nv = 2 * u\ndx/dt = u", "circular: . needs . needs ."),
        ("u = u + 1\ndx/dt = u", "circular: u needs u"),
        ("exp = 2\ndx/dt = 1", "Line 1 .*exp is built in"),
        ("dantigen/dt = 1", "antigen is built in"),
        ("k = 2\ndx/dt = k", "k is a parameter too"),
        ("dx/dt = 1\n\ndx/dt = 2", "Line 3 .*defined on line 1 already"),
        ("dx/dt = 1\nx = 2", "defined on line 1 already"),
        ("dx/dt = sin(x)", "no function 'sin'"),
        ("dx/dt = Exp(x)", "The nearest: 'exp'"),
        ("dx/dt = exp", r"Write exp\(...\)"),
        ("dx/dt = exp x", "needs brackets"),
        ("dx/dt = exp(x, 2)", "one argument, but has 2"),
        ("dx/dt = min(x)", "two or more"),
        ("dx/dt = field(k)", "field takes one variable: x"),
        ("dx/dt = field(2 * x)", "field takes one variable"),
        ("dx/dt = t", "Use an event"),
        ("dx/dt = (1 + x", "column 9: this bracket is never closed"),
        ("dx/dt = 1 + x)", "closes nothing"),
        ("dx/dt = 1 +", "missing here"),
        ("dx/dt =", "missing here"),
        ("dx/dt = 1\n  - x", "whole side in brackets"),
        ("dx/dt = 0,5", "Write 0.5"),
        ("dx/dt = 1 − x", "plain minus"),
        ("x' = 1", "dx/dt"),
        ("dx/dy = 1", "begins with 'dx/dt ='"),
        ("dx/dt = x = 1", "one '='"),
        ("dx/dt = 1e999", "too large"),
        ("u = 1", "no variable"),
        ("", "no variable"),
        ("dx/dt = " + "(" * 41 + "x" + ")" * 41, "more than 40 deep"),
        ("dx/dt = " + "-" * 5000 + "x", "more than 40 deep"),
        ("dx/dt = " + "x + " * 5000 + "x", "limit is 20,000"),
        ("\n".join(f"dx{k}/dt = 1" for k in range(65)), "limit is 64"),
        ("dx/dt = __import__('os').system('true')", "no meaning here"),
        ("dx/dt = x.real", "no meaning here"),
        ("dx/dt = eval(x)", "no function 'eval'"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_gets_its_place_and_its_fix(text, message):
    with pytest.raises(im.ImmunetError, match=message):
        im.Kinetics(text, {"k": 1, "theta_1": 1})


def test_the_message_points_into_the_text():
    with pytest.raises(im.ImmunetError) as caught:
        im.Kinetics("\n    u = 1\n      dx/dt = u - rate * x\n")
    assert str(caught.value).endswith("\n    dx/dt = u - rate * x\n                ^^^^")


def test_texts_at_the_limits_run():
    long = "dx/dt = 1 - " + " - ".join(["0.5 * x"] * 1800)
    chained = "\n".join(
        ["q0 = x", *(f"q{k + 1} = q{k} + x" for k in range(999)), "dx/dt = 1 - q999"]
    )
    for text, rest in ((long, 1 / 900), (chained, 1e-3)):
        model = im.Model(PAIR, kinetics=im.Kinetics(text))
        assert im.simulate(model, 50, model.state(x=0)).final["x"][0] == pytest.approx(rest)


PIECES = [*"+-*/^(),=# \n.e0", "**", "x", "k", "1", "1e308", "dx/dt", "dy/dt = ", "u = ", "field("]
PIECES += ["exp(", "log(", "min(", "sqrt(", "antigen", "\0", "²", "\r", "\ud800"]


def survives(text):
    """Any text is a kinetics that can be used, or else gets an ImmunetError."""
    with contextlib.suppress(im.ImmunetError):
        kinetics = im.Kinetics(text, {"k": 2})
        y = np.ones(2 * len(kinetics.variables))
        with np.errstate(all="ignore"):
            assert im.Model(PAIR, kinetics=kinetics).jacobian(0, y).shape == (y.size, y.size)
        assert kinetics.latex() and kinetics.code()
        return True
    return False


@settings(max_examples=200)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map(lambda parts: "dx/dt = " + "".join(parts)))
def test_the_parser_takes_any_text(text):
    survives(text)


def spelt(parts):
    """Random valid expressions, each as its text and the value that Python's floats give it."""

    def joined(sign, operate):
        return lambda x, y: (f"({x[0]}){sign}({y[0]})", operate(x[1], y[1]))

    ways = [
        joined(" + ", lambda x, y: x + y),
        joined("-", lambda x, y: x - y),
        joined(" *\n", lambda x, y: x * y),
        lambda x, y: (f"{x[0]} + -({y[0]})^2 * 2", x[1] - y[1] ** 2 * 2),
        lambda x, y: (f"({x[0]}) / (1 + ({y[0]})**2) / 2", x[1] / (1 + y[1] ** 2) / 2),
        lambda x, y: (
            f"2^-tanh({x[0]})^2 - tanh({y[0]})",
            2 ** -(np.tanh(x[1]) ** 2) - np.tanh(y[1]),
        ),
        lambda x, y: (f"min({x[0]}, {y[0]}, 1)", min(x[1], y[1], 1)),
        lambda x, y: (
            f"log(max({x[0]}, 1)) * exp(tanh({y[0]}))",
            np.log(max(x[1], 1)) * np.exp(np.tanh(y[1])),
        ),
    ]
    return st.builds(lambda way, x, y: way(x, y), st.sampled_from(ways), parts, parts)


ATOMS = [("x", 1.5), ("k", 2), ("field(x)", 0.25), (".5", 0.5), ("3.", 3), ("12E-1", 1.2), ("0", 0)]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.recursive(st.sampled_from(ATOMS), spelt, max_leaves=8))
def test_valid_texts_are_accepted_with_the_right_values(expression):
    text, value = expression
    kinetics = im.Kinetics(f"dx/dt = u  # named below\nu = ({text})", {"k": 2})
    found = im.Model(PAIR, kinetics=kinetics).rhs(0, np.array([1.5, 0.25]))
    assert found[0] == pytest.approx(value, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("count", [300, pytest.param(30_000, marks=pytest.mark.slow)])
def test_the_parser_takes_damaged_texts(count):
    random, accepted = np.random.default_rng(0), 0
    for k in range(count):
        text = im.Kinetics.load("b_cell").equations.replace("b", "x") if k % 2 else "dx/dt = k - x"
        text = text.replace("theta_1", "k").replace("theta_2", "9").replace("m + (p", "1 + (k")
        text = text.replace("d_B", "k")
        assert k > 1 or survives(text)
        for _ in range(random.integers(1, 4)):
            at = random.integers(len(text))
            text = text[:at] + random.choice(PIECES[:-1]) + text[at + random.integers(3) :]
        accepted += survives(text)
    assert 0.02 * count < accepted < 0.5 * count


def test_equations_are_printed_and_typeset():
    kinetics = im.Kinetics.load("ab")
    assert "db/dt = m + (p * f - d_B) * b" in str(kinetics)
    assert (
        r"f &= \frac{h}{{\theta}_{1} + h}\, \frac{{\theta}_{2}}{{\theta}_{2} + h}"
        in kinetics.latex()
    )
    assert kinetics._repr_latex_().startswith("$$\\begin{aligned}")
    awkward = im.Kinetics("dx/dt = (-x)^2 * 3 - (x - 1) + 1e-3^x")
    assert r"{\left(-x\right)}^{2} \cdot 3 - \left(x - 1\right) + {\left(1 \cdot" in awkward.latex()
    for line in invent(3).latex().splitlines()[1:-1]:
        formula = line.replace("&", "").removesuffix("\\\\")
        assert matplotlib.mathtext.MathTextParser("path").parse(f"${formula}$").width > 0


def test_a_kinetics_is_plain_data_that_pickles():
    kinetics = im.Kinetics("dx/dt = 1 - k * x + field(x)", {"k": 2}, thresholds=("k / 2", 50))
    assert (
        pickle.loads(pickle.dumps(kinetics))
        == kinetics
        == im.Kinetics.from_dict(kinetics.to_dict())
    )
    assert im.Model(PAIR, {"k": 8}, kinetics).thresholds == (4, 50)
    assert kinetics != im.Kinetics(
        "dx/dt = 1 - k * x + field(x)", {"k": 3}, thresholds=("k / 2", 50)
    )


def test_running_a_kinetics_imports_no_computer_algebra():
    script = (
        "import sys, immunet as im\n"
        "im.simulate(im.Model(im.topologies.cayley_levels(3), kinetics='crowding'), 1)\n"
        "sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
