"""Collects the figures, and the table that sets each claim beside our result."""

import collections
import string

import matplotlib.pyplot as plt
import numpy as np

import immunet as im

CLOSE = 0.02  # the paper gives most of its numbers to two digits


class Report:
    def __init__(self, folder):
        self.folder, self.rows = folder, []
        folder.mkdir(parents=True, exist_ok=True)

    def claim(self, where, what, paper, ours, agrees):
        self.rows.append((where, what, paper, ours, "yes" if agrees else "**no**"))

    def numbers(self, where, what, paper, ours):
        """A claim of one or several numbers, which agrees if each is within `CLOSE` of ours."""
        paper, ours = np.atleast_1d(paper), np.atleast_1d(ours)
        texts = ("; ".join(f"{value:,.6g}" for value in side) for side in (paper, ours))
        self.claim(where, what, *texts, np.allclose(paper, ours, rtol=CLOSE, atol=0))

    def save(self, figure, number):
        figure.savefig(self.folder / f"fig{number:02}.png", dpi=100)
        plt.close(figure)

    def write(self):
        """Write claims.md, and return a line that sums it up."""
        rows = [("Where", "Claim", "Paper", "immunet", "Agrees"), ["---"] * 5, *self.rows]
        text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        (self.folder / "claims.md").write_text(text, encoding="utf-8")
        agreed = sum(row[-1] == "yes" for row in self.rows)
        return f"{agreed} of {len(self.rows)} claims agree. See {self.folder}."


def panels(rows, columns, height=3.2, **options):
    """A figure of the page's width, and its axes in a flat list."""
    figure, axes = plt.subplots(
        rows, columns, figsize=(10, height * rows), layout="constrained", squeeze=False, **options
    )
    return figure, list(axes.flat)


def letter(axes, titles):
    for ax, mark, title in zip(axes, string.ascii_lowercase, titles, strict=False):
        ax.set_title(f"({mark}) {title}", loc="left", fontsize="medium")


def course_and_portrait(run, levels, course, portrait):
    """The first levels' antibody against time, and that of level 2 against level 1's."""
    im.plots.time_course(run, run.model.clones[:levels], ax=course)
    im.plots.phase_portrait(run, "Ab1", "Ab2", ax=portrait)


def nearby(model, start, count=8):
    """Starts within about a millionth of `start`, for results that hang on a chaotic transient."""
    factors = np.random.default_rng(0).lognormal(0, 1e-6, (count, 2, len(model.clones)))
    return [model.state(start.b * b, start.a * a) for b, a in factors]


def tally(outcomes):
    """Such as "7 of 8 steady, 1 of 8 chaotic"."""
    counts = collections.Counter(outcomes)
    return "; ".join(f"{n} of {counts.total()} {name}" for name, n in counts.most_common())
