"""Which of a file's attributes or columns are the names, and which is the weight."""

import re
from collections.abc import Iterable

from immunet.files.report import counted, shown, some
from immunet.files.text import option
from immunet.files.topology.draft import Draft
from immunet.files.topology.titles import find_title, weight_title
from immunet.support.spellings import is_number

_SERIAL = re.compile(r"n?-?\d+(::n\d+)*")


def take_weights(draft: Draft) -> None:
    """Move the weights of a graph file out of its edges' attributes."""
    titles = list(dict.fromkeys(key for data in draft.edge_data.values() for key in data))
    wanted, report = draft.options.weight, draft.report
    if wanted is None:
        title = weight_title(titles, report, draft.options.invert_weights)
    else:
        title = (
            None if wanted == "none" else find_title("edge attribute", str(wanted), titles, report)
        )
    draft.measurements.titled(title or "")
    advice = f", or pick another attribute with {option('weight', 'NAME')}"
    missing = len(draft.weights)
    for edge, data in draft.edge_data.items():
        if title in data:
            draft.weights[edge] = draft.weight(data.pop(title), draft.lines[edge], advice)
            missing -= 1
        data.pop("weight", None)
    if title is not None:
        draft.weighted_by = f"weights from {title!r}"
        if missing:
            report.facts.append(f"weight 1 for {counted(missing, 'edge')} without one")
    elif wanted is None:
        _mention_numbers(draft)


def _mention_numbers(draft: Draft) -> None:
    numeric = dict.fromkeys(
        key
        for data in draft.edge_data.values()
        for key, value in data.items()
        if type(value) is float or (key in ("label", "interaction") and is_number(str(value)))
    )
    if numeric:
        draft.report.cautions.append(
            f"the numbers in the edges' {some(numeric)} are not taken for weights "
            f"({option('weight', 'NAME')} takes them)"
        )


def naming_titles(ids: Iterable[object]) -> tuple[str, ...]:
    """Where to look for names if the ids are only a program's counters: 0, 1, ... or n0, n1, ..."""
    serial = all(_SERIAL.fullmatch(str(key)) for key in ids)
    return ("name", "label", "shared name") if serial else ()


def take_names(draft: Draft, candidates: Iterable[str]) -> None:
    """Name the nodes by the first of the `candidates` attributes that they have, or by id."""
    nodes = {i: data for i, data in draft.node_data.items() if i not in draft.groups}
    titles = list(
        dict.fromkeys(key for data in nodes.values() for key in data if str(data[key]).strip())
    )
    wanted = draft.options.names
    if wanted is None:
        title = next((t for word in candidates for t in titles if t.casefold() == word), None)
    else:
        title = (
            None if wanted == "id" else find_title("node attribute", wanted, titles, draft.report)
        )
    if title is None:
        return
    for i, data in nodes.items():
        label = data.pop(title, "")
        whole = isinstance(label, float) and label.is_integer()  # igraph stores numbers as doubles
        if name := str(int(label) if whole else label).strip():
            draft.labels[i] = name
    draft.report.facts.append(f"names from {shown(title)}")
    if unnamed := len(nodes) - len(draft.labels):
        draft.report.cautions.append(
            f"used the id for {counted(unnamed, 'node')} without a {title}"
        )
