"""From measured affinities to weights: cells without a number, a Kd's inverse, and the unit."""

import math
import re

import networkx as nx
import numpy as np

from immunet.files.report import Report, counted, shown
from immunet.files.tables.numerals import is_bound, is_missing
from immunet.files.text import option
from immunet.files.topology.options import ReadOptions
from immunet.files.topology.titles import is_dissociation

NO_EDGE = -math.inf  # the weight of a pair that is listed, but does not bind

_NO_BINDING = re.compile(r"n\.?b\.?|no binding|neg(ative|\.)?|[<b]\s?lo[dq]", re.IGNORECASE)
_MEANINGS = {
    "unmeasured": "unmeasured",
    "below_detection": "below detection",
    "use_bounds": "only a bound",
}
_INVERT = (
    "A smaller Kd binds more strongly, but a larger weight does. "
    f"{option('invert_weights')} takes 1/Kd, and {option('scale_weights', 'median')} brings that "
    "near 1"
)


def is_gap(cell: str) -> bool:
    """Whether a cell tells why it holds no number."""
    return is_missing(cell) or is_bound(cell) or bool(_NO_BINDING.fullmatch(cell))


class Measurements:
    """What one file's weights are, and which of them are not there."""

    def __init__(self, report: Report, options: ReadOptions) -> None:
        self._report, self._options = report, options
        self._counts = dict.fromkeys(_MEANINGS, 0)
        self._first: dict[str, tuple[object, int]] = {}
        self._constant = ""

    def titled(self, title: str) -> None:
        """Note the title of the weights."""
        if is_dissociation(title):
            self._constant = title

    def captioned(self, text: str) -> None:
        """Note a line above a table, which may or may not speak of the weights."""
        undecided = self._options.invert_weights is None and not self._constant
        if undecided and is_dissociation(text):
            self._report.cautions.append(
                f"{shown(text)} speaks of a Kd, of which a smaller one binds more strongly (if the "
                f"weights are such, {option('invert_weights')} takes 1/Kd)"
            )

    def gap(self, value: object, number: float | None, line: int) -> float | None:
        """The weight for a cell that is unmeasured, or beyond the assay's limit `number`.

        None for any other cell.
        """
        cell = str(value)
        # Binding too weak to detect is a titre below its limit, or a Kd above it.
        inverse = self._options.invert_weights or self._constant
        beyond = is_bound(cell) and cell[0] in (">≥" if inverse else "<≤")
        if beyond or _NO_BINDING.fullmatch(cell) or (inverse and cell.casefold() == "inf"):
            kind = "below_detection"
        elif is_bound(cell):
            kind = "use_bounds"
        elif not cell or is_missing(cell):
            kind = "unmeasured"
        else:
            return None
        self._counts[kind] += 1
        self._first.setdefault(kind, (value, line))
        if kind == "use_bounds":
            return number
        return getattr(self._options, kind) or NO_EDGE

    def objections(self) -> list[str]:
        """A sentence for each thing about the weights that only an option can settle."""
        found = []
        for kind, (cell, _) in self._first.items():
            if self._is_open(kind):
                remedy = f"{option(kind, 0)} reads that as no binding"
                if kind == "use_bounds":
                    remedy = f"{option(kind)} takes the bound for the value"
                state = f"{shown(cell)} is {_MEANINGS[kind]}" if cell != "" else "is missing"
                found.append(
                    f"The weight {state} ({counted(self._counts[kind], 'such cell')}); {remedy}."
                )
        if self._unconverted() and self._options.weight is None:
            found.append(f"The weights are {shown(self._constant)}. {_INVERT}.")
        return found

    def check(self) -> None:
        """Raise the objections, or else report how the gaps were filled."""
        if objections := " ".join(self.objections()):
            lines = (n for k, (_, n) in self._first.items() if self._is_open(k))
            raise self._report.error(f"t{objections[1:]}", next(lines, 0))
        if self._unconverted():  # whoever names the column may convert it later
            self._report.cautions.append(f"the weights are {shown(self._constant)}. {_INVERT}")
        for kind in self._first:
            given = getattr(self._options, kind)
            value = "that bound" if given is True else given or "no binding"
            cells = counted(self._counts[kind], "cell")
            self._report.facts.append(f"{cells} {_MEANINGS[kind]}, read as {value}")

    def _is_open(self, kind: str) -> bool:
        given = getattr(self._options, kind)
        return given is None or given is False

    def _unconverted(self) -> bool:
        return bool(self._constant) and self._options.invert_weights is None

    def convert(self, graph: nx.Graph) -> None:
        """Invert and then scale the graph's weights, as the options ask."""
        invert, scale = self._options.invert_weights, self._options.scale_weights
        if not invert and scale is None:
            return
        edges = [data for _, _, data in graph.edges(data=True)]
        weights = np.array([data.get("weight", 0.0 if invert else 1.0) for data in edges])
        with np.errstate(all="ignore"):
            converted = 1 / weights if invert else weights
            binding = converted[converted > 0]
            if invert:
                self._report.facts.append("weights inverted")
            if isinstance(scale, str) and binding.size and np.isfinite(binding).all():
                unit = binding.max() if scale == "max" else np.median(binding)
                converted = converted / unit
                self._report.facts.append(f"weights divided by their {scale}, {unit:.6g}")
            elif isinstance(scale, int | float):
                converted = converted * scale
                self._report.facts.append(f"weights multiplied by {scale:g}")
        for k in np.flatnonzero(~np.isfinite(converted))[:1]:
            source, target = list(graph.edges)[k]
            has = f"the weight {weights[k]:g}" if "weight" in edges[k] else "no weight"
            raise self._report.error(
                f"the pair {shown(source)} and {shown(target)} has {has}, which has no finite "
                f"{'inverse' if invert else 'multiple'}. Correct it, or leave the pair out."
            )
        for data, weight in zip(edges, converted.tolist(), strict=True):
            data["weight"] = weight
