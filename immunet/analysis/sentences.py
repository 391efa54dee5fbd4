"""Clones as a verdict names them."""

from collections import Counter
from collections.abc import Hashable, Iterable

from immunet.model import Model

_NAMED = 4


def high_clones(model: Model, clones: Iterable[Hashable]) -> str:
    """Say which clones are high: by their roles where they have any, and the first few only.

    Examples
    --------
    >>> import networkx as nx
    >>> star = nx.star_graph(6)
    >>> high_clones(Model(star), [1, 2])
    'clones 1, 2 high'
    >>> nx.set_node_attributes(star, {i: "Ab2" if i else "Ab1" for i in star}, "role")
    >>> high_clones(Model(star), range(1, 7)), high_clones(Model(star), [0, 1])
    ('Ab2 (6 clones) high', 'Ab1, Ab2 (1 of 6 clones) high')
    """
    roles = model.wiring.node_data.get("role") or [None] * len(model.clones)
    members: Counter[object] = Counter()
    for role, count in zip(roles, model.multiplicity.tolist(), strict=True):
        if isinstance(role, str):
            members[role] += count
    chosen: Counter[object] = Counter()
    names = []
    for i in model.positions(list(clones)):
        name, role = model.clones[i], roles[i]
        alone = isinstance(role, str) and members[role] == 1
        if not isinstance(role, str) or name == role or (alone and isinstance(name, str)):
            names.append(name)
        else:
            chosen[role] += model.multiplicity[i]
    parts = [_share(role, count, members[role]) for role, count in chosen.items()]
    shown = [str(name) for name in names[: max(_NAMED - len(parts), 0)]]
    if shown and shown[0][:1].isdigit():  # "1 high" would read as a count
        shown[0] = f"clone{'s' * (len(names) > 1)} {shown[0]}"
    hidden = len(names) - len(shown) + sum(list(chosen.values())[_NAMED:])
    more = f" and {hidden:,.10g} more" if hidden else ""
    return f"{', '.join(parts[:_NAMED] + shown) or 'no clone'}{more} high"


def _share(role: object, count: float, members: float) -> str:
    if members == 1:
        return str(role)
    some = f"{count:,.10g} of " if count < members else ""
    return f"{role} ({some}{members:,.10g} clones)"
