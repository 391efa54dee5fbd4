"""Kinetics of every shape, and random experiments that treat the members of each group alike."""

import dataclasses

import immunet as im

# Other names, no thresholds, two fields that scale differently, and a negative parameter.
FOREIGN = im.Kinetics(
    """
    u = 2 * field(y) + antigen
    dx/dt = lambda + x * (gain * u / (30 + u + u^2 / 500) + net)
    dy/dt = x * u / (30 + u) - (3 + 1e-4 * field(x)) * y
    """,
    {"lambda": 1, "gain": 1.2, "net": -0.5},
)
# Clones that do not meet at all.
LONE = im.Kinetics("dn/dt = m + r * antigen - d * n", {"m": 1, "r": 0.1, "d": 0.3})
KINETICS = {name: im.Kinetics.load(name) for name in ("ab", "b_cell", "compartments")}
KINETICS |= {"foreign": FOREIGN, "lone": LONE}


def protocol(random, groups, kinetics, days):
    """An event of each kind, with affinities, names and repeats, some divided among the members."""
    variables, names = kinetics.variables, list(kinetics.parameters)

    def some():
        chosen = random.choice(len(groups), random.integers(1, 3), replace=False)
        return [groups[k] for k in chosen]

    def clones():
        return [clone for group in some() for clone in group]

    def affinities():
        return {c: w for group in some() for w in [random.uniform(0.2, 2)] for c in group}

    def day():
        return float(random.integers(0, days // 2))  # whole days, so that events coincide

    def repeats():
        return {"every": 2.5, "count": int(random.integers(0, 4))} if random.random() < 0.5 else {}

    def change(name, **options):
        value = kinetics.parameters[name] * random.uniform(0.5, 1.5)
        return im.Change({name: value}, **options)

    first, second = random.choice(names, 2, replace=False).tolist()
    begin, away, ramp = day(), day(), day()
    events = [
        im.Antigen(affinities(), 150, begin, begin + 2, name="x", **repeats()),
        im.Antigen(clones(), 80, day()),
        im.Injection(clones(), 40, day(), str(random.choice(variables)), **repeats()),
        im.Depletion(clones(), random.random(), day(), str(random.choice(variables)), **repeats()),
        im.Depletion(None, 0.5, day(), variables[0]),
        im.Knockout(clones(), away, away + 1, **repeats()),
        change(first, day=ramp, until=ramp + 5, clones=clones()),
        change(second, day=day()),
    ]
    events = [part for event in events for part in _divided(event, random)]
    if kinetics.binding:
        germ = im.Inoculum(affinities(), 100, day(), 0.3, 0.001, 1e4, name="germ")
        events += [germ, dataclasses.replace(germ, day=day()), im.Inoculum(clones(), 50, day())]
    return [events[k] for k in random.permutation(len(events))]


def _divided(event, random):
    if not isinstance(event.clones, list) or random.random() < 0.5:
        return [event]
    return [dataclasses.replace(event, clones=clone) for clone in event.clones]
