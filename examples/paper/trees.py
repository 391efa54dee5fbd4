"""Figs. 1 and 13: the Cayley tree, and the interactions that it lacks."""

import immunet as im
from immunet.topologies import cayley_tree, internal_image_network, network_antigen

from .report import letter, panels


def run(report):
    figure, axes = panels(1, 3)
    for z, ax in enumerate(axes, start=1):
        im.plots.network(cayley_tree(z, levels=4), ax=ax)
    letter(axes, ["z = 1, two clones", "z = 2, a chain", "z = 3, a tree"])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 1)

    figure, axes = panels(1, 2, height=4)
    im.plots.network(internal_image_network(z=4, fraction=0.5, levels=3), ax=axes[0])
    im.plots.network(network_antigen(z=3, bound=2, levels=3), ax=axes[1])
    letter(axes, ["Images, Ab2b, bind every Ab1", "A network antigen, Ab2n, binds some"])
    report.save(figure, 13)
