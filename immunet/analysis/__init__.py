"""Questions about a model: steady states, attractors, reductions, bifurcations, sweeps."""
