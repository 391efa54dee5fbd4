"""Seeded random kinetics, and an independent reading of any kinetics: Python's own."""

import numpy as np

import immunet as im

SHAPES = [
    "{h} / (c + {h}) * w / (w + {h})",
    "{h}^n / (c^n + {h}^n)",
    "exp(-log({h} / c)^2)",
    "tanh({h} / c)",
    "1 - exp(-{h} / c)",
    "min({h} / c, 1)",
    "1 / (1 + (c / {h})**2)",
    "sqrt(1 + {h} / c) - 1 / (1 + {h} / w)",
    "log(1 + {h} / c) / max(1, {h} / w)",
]


def invent(seed):
    """One to four variables and up to three fields. Gains are bounded, and losses vanish at 0."""
    random = np.random.default_rng(seed)
    names = ["x", "S", "gamma", "y"][: random.integers(1, 5)]
    sources = random.permutation(names)[: random.integers(1, 4)]
    fields = [f"h{k}" for k in range(len(sources))]
    lines = [f"h0 = field({sources[0]}) + {random.choice(['', '0.5 * '])}antigen"]
    lines += [f"h{k} = field({name})" for k, name in enumerate(sources) if k]
    parameters = {"c": 5.0, "w": 200.0, "n": round(random.uniform(1.2, 3), 1)}
    for k, name in enumerate(names):
        shape = random.choice(SHAPES).format(h=random.choice(fields))
        feeder = random.choice(names)
        gain = f"{'m + ' * (k == 0)}s{k} * ({shape}) * (1 + {feeder}) / (1 + {feeder} / 20)"
        loss = f"(d{k} + 0.02 * {random.choice(fields)} + 0.01 * {random.choice(names)}) * {name}"
        lines.append(f"d{name}/dt = {gain} - {loss}")
        parameters |= {f"s{k}": random.uniform(0.3, 2), f"d{k}": random.uniform(0.05, 1)}
    return im.Kinetics("\n".join(lines), parameters | {"m": 1.0})


def by_python(kinetics):
    """``rhs(y, J, antigen, rates)`` for a text that defines its quantities before it uses them."""
    steps = []
    for line in kinetics.equations.splitlines():
        left, right = line.replace("^", "**").split("=")
        steps.append((left.strip(), compile(right.strip(), "kinetics", "eval")))
    functions = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "tanh")}
    functions["min"] = lambda x, y: np.where(np.real(x) < np.real(y), x, y)
    functions["max"] = lambda x, y: np.where(np.real(x) > np.real(y), x, y)

    def rhs(y, J, antigen, rates):
        names = functions | rates | dict(zip(kinetics.variables, y, strict=True))
        names |= {"antigen": antigen, "field": lambda x: J @ np.where(x.real < 0, 0, x)}
        with np.errstate(divide="ignore", over="ignore"):
            for left, code in steps:
                names[left] = eval(code, names)
        return np.array([names[f"d{name}/dt"] for name in kinetics.variables])

    return rhs
