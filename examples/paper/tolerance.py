"""Fig. 2: a disturbed tolerant state returns, at a z too high for the immune one."""

import immunet as im

from .captions import caption
from .report import letter, panels


def run(report):
    model, start, _ = caption("2")
    course = im.simulate(model, 300, start)
    figure, axes = panels(1, 2)
    for quantity, ax in zip("ba", axes, strict=True):
        im.plots.time_course(course, model.clones[:5], quantity=quantity, ax=ax)
    letter(axes, ["B cells", "Antibody"])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 2)

    end = im.attractor(model, start, response_of="Ab1")
    ours = f"{end.response}, with a₂ = {end.state.a['Ab2']:,.2f}"
    report.claim("Fig. 2", "Where the run ends", "tolerant", ours, end.response == "tolerant")
