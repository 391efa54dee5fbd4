"""Questions about a model: steady states, attractors, reductions and bifurcations."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submodules=["theory"])
