"""Fill the compile cache with the solver's forms, side by side."""

from concurrent.futures import ProcessPoolExecutor

import immunet as im


def run(with_tangents):
    model = im.Model(im.topologies.cayley_levels(z=2, levels=2))
    if with_tangents:
        im.sensitivity(model, 1, parameters=["m"])
    else:
        im.simulate(model, 1)
        im.simulate(model, 1, noise=im.Noise())


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run, (False, True)))
