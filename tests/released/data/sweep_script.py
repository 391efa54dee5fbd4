import networkx as nx

import immunet as im
from immunet import simulate

GRAPH = nx.Graph([("x", "y", {"weight": 0.5, "note": "weak"}), ("y", "z")], name="chain")
GRAPH.nodes["z"]["m"] = 2.0
MODEL = im.Model(GRAPH, {"d_C": 0.006})
GRID = {
    "model": [MODEL],
    "parameters": [im.Parameters(d_A=0.1)],
    "start": [MODEL.state(b={"x": 50}, a=3)],
    "event": [
        im.Antigen("x", 200, stop=2),
        im.Injection(["x", "y"], 40, day=1),
        im.Inoculum("y", 10, growth=1, capacity=1e4),
    ],
    "days": [3, 5],
}


def point(model, parameters, start, event, days):
    changed = model.with_parameters(d_A=parameters.d_A)
    return {"a": simulate(changed, days, start, events=event).final.a["x"]}
