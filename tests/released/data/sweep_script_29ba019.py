import immunet as im
from immunet import Change, ensemble, sensitivity

OWN = im.Kinetics("dx/dt = m - x * (1 + field(x) + antigen)", {"m": 1}, labels={"x": "cells"})
MODEL = im.Model(im.topologies.cayley_levels(z=4, levels=2), {"d_C": 0.02}, "crowding")
GRID = {
    "model": [MODEL],
    "event": [
        im.Change({"m": 2}, day=1, until=3, clones="Ab1"),
        im.Depletion(None, 0.5, day=1, every=1, count=2),
        im.Knockout(["Ab2"], stop=2),
        im.Antigen({"Ab1": 0.5}, 200, stop=1, name="flu", every=2, count=2),
    ],
}
SHIPPED = "ab", "b_cell", "compartments", "crowding", "gearing_up"
# More that a function may refer to.
DATA = {
    "own kinetics": OWN,
    "own model": im.Model(im.topologies.cayley_tree(z=2, levels=2), {"m": 2}, OWN),
    "own state": im.Model(im.topologies.cayley_levels(z=2, levels=2), None, OWN).state(x=3),
    "own parameters": im.Model(im.topologies.cayley_levels(z=2), None, OWN).parameters,
    "injection": im.Injection("Ab1", 5, variable="b", every=1, count=2),
    "inoculum": im.Inoculum({"Ab1": 0.5}, 5, name="germ"),
    "images": im.topologies.internal_image_levels(z=4, fraction=0.5, levels=3),
    "image network": im.topologies.internal_image_network(z=2, fraction=0.5, levels=3),
    "bit strings": im.topologies.bit_string_network(8, bits=6, threshold=4),
} | {name: im.Kinetics.load(name) for name in SHIPPED}


def point(model, event):
    events = [event, Change({"p": 0.9})]
    members = ensemble(model, 4, vary={"d_B": [0.4, 0.6]}, events=events, times=2, workers=1)
    slopes = sensitivity(model, 4, parameters="d_B", events=events, times=2)
    return {
        "b": members.data["b"].sel(day=4).sum().item(),
        "slope": slopes.data["b"].sel(day=4).sum().item(),
    }
