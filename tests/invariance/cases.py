"""Seeded random experiments, and changes to them that must not change an answer.

``case(seed)`` is an experiment whose numbers are near 1, and ``case(seed, change)`` is the same one
written differently. Names of clones, variables and parameters stay. A number of the changed case,
divided by ``case.unit(name)``, is that of the plain one; `Case.plain` does so for a whole state.
"""

import dataclasses
import math

import networkx as nx
import numpy as np
import pandas as pd

import immunet as im

_AMOUNTS = "baMvz"  # each variable has a unit of its own, and the antigen has that of a
_UNITS = {
    "small units": dict.fromkeys(_AMOUNTS, 1e-12),
    "large units": dict.fromkeys(_AMOUNTS, 1e12),
    "mixed units": {"b": 1e12, "a": 1e-12, "M": 1e-12, "v": 1e-12},
    "short time": {"t": 1e-12},
    "long time": {"t": 1e12},
}
_BYSTANDERS = {"slow bystander": 1e-3, "fast bystander": 1e3}
CHANGES = (*_UNITS, *_BYSTANDERS, "equal form", "other order")

# A term is given in two equal forms. The second may overflow, cancel, or be 0 / 0 at no field.
_ACTIVATIONS = {
    "hill": ("h^n / (c^n + h^n)", "1 / (1 + (c / h)^n)"),
    "bell": ("h / (c + h) * e / (e + h)", "e / (e - c) * (h / (c + h) - h / (e + h))"),
    "log bell": ("exp(-log(h / c)^2)", "(h / c)^(-log(h / c))"),
    "saturating": ("tanh(h / c)", "1 - 2 / (1 + exp(2 * h / c))"),
    "switch": (
        "h / (c + h) * (1 - tanh(50 * (h / e - 1))) / 2",
        "h / (c + h) / (1 + exp(100 * (h / e - 1)))",
    ),
    "root": ("h / (c + sqrt(c * (c + h))) / (1 + h / e)", "(sqrt(1 + h / c) - 1) * e / (e + h)"),
    "quotient": ("1 - 2 / (1 + sqrt(1 + h / c))", "1 - 2 * (sqrt(c * (c + h)) - c) / h"),
}
_CELLS = {
    "proliferating": ("m + (p * f - d) * b - q * b^2", "m + p * b * f - b * (d + q * b)"),
    "bistable": (
        "m / 8 + g * f + r * b^4 / (K^4 + b^4) - d * b",
        "0.125 * m - d * b + r / (1 + (K / b)^4) + f * g",
    ),
    "controlled": (
        "m / 10 + g * f + p * b * (1 - b / (20 * K)) - r * b^2 / (K^2 / 2 + b^2)",
        "0.1 * m + f * g + p * b - p * b^2 / K / 20 - r * (1 - K^2 / (K^2 + 2 * b * b))",
    ),
    "oscillating": (
        "m + g * f / 10 - (B + d) * b + w * b^2 * o * v",
        "m - d * b + b * (w * b * o * v - B) + 0.1 * g * f",
    ),
}
_SECRETION = {
    "linear": ("s * f * b", "b * s * f"),
    "power": ("s * f * K * (b / K)^0.75", "s * f * sqrt(b) * sqrt(sqrt(b * K))"),
}
_LOSSES = {
    "first order": ("(l + x * h) * a", "(l * a + a * h * x)"),
    "second order": ("(y * a + x * h) * a", "(y * a^2 + x * a * h)"),
}
# Each parameter's range, and its unit.
_PARAMETERS = {
    "m": (0.7, 1.2, "b/t"),
    "g": (0.5, 3, "b/t"),
    "r": (3, 5, "b/t"),
    "p": (0.8, 1.5, "/t"),
    "d": (0.7, 1.1, "/t"),
    "B": (3, 4, "/t"),
    "l": (0.2, 1, "/t"),
    "K": (1.5, 2.5, "b/"),
    "q": (0.02, 0.2, "/bt"),
    "w": (0.7, 1, "/bbt"),
    "o": (1, 1, "b/v"),
    "c": (1, 4, "a/"),
    "e": (10, 40, "a/"),
    "n": (0.6, 3, "/"),
    "s": (0.5, 3, "a/bt"),
    "x": (0.01, 0.1, "/at"),
    "y": (0.1, 0.5, "/at"),
    "k": (0.01, 0.1, "M/bt"),
    "L": (1, 3, "M/"),
    "u": (0.05, 0.3, "a/Mt"),
}
_GRAPHS = (
    lambda: nx.empty_graph(1),
    lambda: nx.path_graph(2),
    lambda: nx.path_graph(3),
    lambda: nx.cycle_graph(3),
    lambda: nx.star_graph(3),
    lambda: nx.path_graph(5),
)


@dataclasses.dataclass(frozen=True)
class Case:
    """A model, an antigen that is given for a time, and a start with some of everything."""

    model: im.Model
    events: im.Antigen
    days: float
    levels: pd.DataFrame  # the start, as the plain case has it
    features: frozenset[str]  # the names of its terms, and "memory" if M, which never decays, is in
    units: dict[str, float]

    @property
    def start(self):
        """A state far from rest."""
        return self.state(self.levels)

    def unit(self, name):
        """The factor on "time", "antigen", a variable or a parameter."""
        return self.units[{"time": "t", "antigen": "a", "antigen.amount": "a"}.get(name, name)]

    def plain(self, state):
        """A state as the plain case has it: a table by clone and variable, with no bystander."""
        names = sorted(set(self.model.kinetics.variables) - {"z"})
        return pd.DataFrame({name: state[name] / self.unit(name) for name in names}).sort_index()

    def state(self, plain):
        """The reverse of `plain`. A bystander is at its steady level."""
        values = dict(plain) | {"z": plain["b"]}
        variables = self.model.kinetics.variables
        return self.model.state(**{name: values[name] * self.unit(name) for name in variables})


def case(seed, change=None):
    """The experiment of this seed, after one of `CHANGES` or none."""
    assert change is None or change in CHANGES
    random = np.random.default_rng(seed)
    features, lines = _equations(random, form=int(change == "equal form"))
    values = {name: random.uniform(low, high) for name, (low, high, _) in _PARAMETERS.items()}
    graph = _GRAPHS[random.integers(len(_GRAPHS))]()
    edges = [(*edge, random.uniform(0.3, 1.5)) for edge in graph.edges]
    levels = pd.DataFrame(random.uniform(0.2, 4, (len(graph), 4)), columns=list("baMv"))
    amount, stop = random.uniform(2, 15), random.uniform(5, 12)

    units = dict.fromkeys(_AMOUNTS + "t", 1.0) | _UNITS.get(change, {})
    for name, (*_, unit) in _PARAMETERS.items():
        above, below = (math.prod(units[x] for x in part) for part in unit.split("/"))
        units[name] = above / below
    used = set("".join(x if x.isalnum() else " " for x in " ".join(lines)).split()) | {"c", "e"}
    parameters = {name: value * units[name] for name, value in values.items() if name in used}
    if change in _BYSTANDERS:
        lines.append(f"dz/dt = {_BYSTANDERS[change]} * (b - z)")
    order = -1 if change == "other order" else 1
    ordered = nx.empty_graph(list(graph)[::order])
    ordered.add_weighted_edges_from(edges[::order])
    kinetics = im.Kinetics("\n".join(lines[::order]), parameters, thresholds=("c", "e"))
    model = im.Model(ordered, kinetics=kinetics)
    antigen = im.Antigen(0, amount * units["a"], start=2 * units["t"], stop=stop * units["t"])
    return Case(model, antigen, 20 * units["t"], levels, features, units)


def _equations(random, form):
    tables = _ACTIVATIONS, _CELLS, _SECRETION, _LOSSES
    features = [str(random.choice(list(table))) for table in tables]
    f, cells, gain, loss = (table[name][form] for table, name in zip(tables, features, strict=True))
    lines = ["h = field(a) + antigen", f"f = {f}", f"db/dt = {cells}"]
    if "oscillating" in features:
        lines.append(("dv/dt = B * b / o - w * b^2 * v", "dv/dt = b * (B / o - v * w * b)")[form])
    if random.random() < 0.25:
        features.append("memory")
        lines.append(("dM/dt = k * f * b * (1 - M / L)", "dM/dt = k / L * (L - M) * b * f")[form])
        gain += " + u * M"
    return frozenset(features), [*lines, f"da/dt = {gain} - {loss}"]
