"""An independent solver: the equations typed afresh, dense, for SciPy."""

import itertools

import networkx as nx
import numpy as np
from scipy.integrate import solve_ivp

import immunet as im

STANDARD = {
    "m": 1, "p": 1, "d_B": 0.5, "s": 1, "d_A": 0.05, "d_C": 0.01, "theta_1": 100, "theta_2": 1e4,
}  # fmt: skip


def reference(graph, start, times, events=(), rtol=1e-11, atol=1e-13, **parameters):
    """Rows of [b, a, inocula] at `times`."""
    names, n = list(graph), len(graph)
    J = nx.to_numpy_array(graph).T
    m, p, d_B, s, d_A, d_C, theta_1, theta_2 = (
        np.array([graph.nodes[clone].get(key, value) for clone in names], dtype=float)
        for key, value in (STANDARD | parameters).items()
    )
    count = np.array([graph.nodes[clone].get("multiplicity", 1) for clone in names])
    inocula = [event for event in events if isinstance(event, im.Inoculum)]
    antigens = [event for event in events if isinstance(event, im.Antigen)]

    def mask(event):
        return np.isin(names, event.clones).astype(float)

    bound = np.array([mask(each) for each in inocula]).reshape(-1, n)

    def change(t, y, antigen):
        b, a, G = y[:n], y[n : 2 * n], y[2 * n :]
        h = J @ a + antigen + G @ bound
        f = h / (theta_1 + h) * theta_2 / (theta_2 + h)
        dG = [
            (each.growth * (1 - g / each.capacity) - each.clearance * (row * count) @ a) * g
            for each, g, row in zip(inocula, G, bound, strict=True)
        ]
        return np.concatenate([m + (p * f - d_B) * b, s * f * b - (d_A + d_C * h) * a, dG])

    moments = {0.0, times[-1], *(getattr(event, "day", 0.0) for event in events)}
    moments |= {day for each in antigens for day in (each.start, each.stop) if day < times[-1]}
    y = np.concatenate([start.y, np.zeros(len(inocula))])
    rows = {}
    for begin, end in itertools.pairwise(sorted(moments)):
        for event in events:
            if isinstance(event, im.Injection) and event.day == begin:
                y[n : 2 * n] += event.dose * mask(event)
        y[2 * n :] += [each.dose * (each.day == begin) for each in inocula]
        antigen = sum(e.amount * mask(e) for e in antigens if e.start <= begin < e.stop)
        wanted = np.union1d(times[(times >= begin) & (times <= end)], [end])
        solution = solve_ivp(
            change, (begin, end), y, "LSODA", wanted, args=(antigen,), rtol=rtol, atol=atol
        )
        assert solution.success
        rows.update(zip(wanted, solution.y.T, strict=True))
        y = solution.y[:, -1].copy()
    return np.array([rows[day] for day in times])


def values(run):
    """A run in the form of `reference`."""
    return np.hstack([run.b, run.a, run.inocula])


def worst_error(y, expected):
    return np.max(abs(y - expected) / (abs(expected) + 1))
