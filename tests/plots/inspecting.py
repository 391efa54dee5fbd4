"""What a reader would see in a drawn figure."""

import itertools

import numpy as np
from matplotlib.text import Text


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn_texts(figure):
    """The texts that a drawing shows, which leaves out spare ticks and those of hidden axes."""
    seen, draw = [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            seen.append(text)
        draw(text, renderer)

    Text.draw = record
    try:
        figure.draw_without_rendering()
    finally:
        Text.draw = draw
    return list(dict.fromkeys(seen))


def overlapping(texts):
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in texts]
    pairs = itertools.combinations(boxes, 2)
    return [(one, other) for (one, box), (other, its) in pairs if box.overlaps(its)]


def assert_readable(figure, size=7):
    """All text has the user's size, lies on the page, and covers no other."""
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    assert {text.get_fontsize() for text in texts} == {size}
    corners = {text.get_text(): text.get_window_extent().get_points() for text in texts}
    assert [text for text, ends in corners.items() if page.count_contains(ends) < 2] == []
    assert overlapping(texts) == []


def darkest(ax, x, y):
    """The least brightness, from 0 to 1, of the pixels between these limits of the data."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=2) / 255
    (left, bottom), (right, top) = np.sort(ax.transData.transform(np.c_[x, y]), axis=0).astype(int)
    return pixels[bottom : top + 1, left : right + 1].min()
