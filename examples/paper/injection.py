"""Fig. 11: a large dose of Ab1 stills two levels of a chaotic network, and a small one does not."""

import numpy as np

import immunet as im

from .captions import caption
from .report import letter, panels

MOMENTS = range(100, 4100, 100)  # the effect depends on the state that the dose meets
SUPPRESSING = 1000  # the field at which f peaks


def run(report):
    figure, axes = panels(2, 1, height=2.8)
    for panel, ax in zip(("11a", "11b"), axes, strict=True):
        model, start, events = caption(panel)
        im.plots.time_course(im.simulate(model, 300, start, events=events), model.clones[:5], ax=ax)
    letter(axes, ["z = 2", "z = 33"])
    im.plots.shared_legend(figure, axes)
    report.save(figure, 11)

    large, small, dense = stillness("11a", 1e5), stillness("11a", 1e4), stillness("11b", 1e5)
    for where, what, paper, (days, _), agrees in [
        ("Fig. 11a", "10⁵, z = 2", "about 50", large, 25 < np.median(large[0]) < 100),
        ("§6.5", "10⁴, z = 2", "hardly any", small, np.median(small[0]) < 10),
        ("Fig. 11b", "10⁵, z = 33", "hardly any", dense, np.median(dense[0]) < 10),
    ]:
        low, middle, high = np.percentile(days, [25, 50, 75])
        ours = f"{days[0]:.0f} on day 100; median {middle:.0f}, quartiles {low:.0f} and {high:.0f}"
        report.claim(where, f"Days stilled by a dose of {what}", paper, ours, agrees)
    moving = sum(large[1])
    ours = f"at {moving} of {len(MOMENTS)} moments"
    report.claim(
        "Fig. 11a", "Levels 3 to 5 fluctuate meanwhile", "they do", ours, 2 * moving > len(MOMENTS)
    )


def stillness(panel, dose):
    """For each moment, the days for which a_1 only falls while it suppresses level 2.

    Also whether some deeper level both doubles and halves in that time.
    """
    model, start, _ = caption(panel)
    before = im.simulate(model, MOMENTS[-1], start, times=MOMENTS)
    days, moving = [], []
    for moment in MOMENTS:
        state = model.state(before.b.loc[moment], before.a.loc[moment])
        a = im.simulate(model, 300, state, events=im.Injection("Ab1", dose), times=601).a
        days.append(((a["Ab1"].diff() > 0) | (a["Ab1"] < SUPPRESSING)).idxmax())
        deeper = a.loc[: days[-1], ["Ab3", "Ab4", "Ab5"]]
        swings = (deeper > 2 * deeper.cummin()).any() & (2 * deeper < deeper.cummax()).any()
        moving.append(bool(swings.any()))
    return days, moving
