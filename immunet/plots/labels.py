"""Names beside clones, placed at each drawing so that they cover no clone and no other name."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation

from immunet.plots import page

# Below, above, right and left come first, then the directions between them.
_TURNS = np.radians([270, 90, 0, 180, 315, 225, 45, 135, *np.arange(22.5, 360, 45)])
_REACHES = np.array([0, 0.8, 1.6, 2.6, 4, 6, 9, 13, 18, 25])  # em; all but 0 need a pointer
_FINE = np.radians(np.arange(0, 360, 6)), np.append(0, np.geomspace(0.5, 40, 24))
_TRIES = 4
_MOST_EDGES = 300  # among more, no place is free of them
# What a place costs: for each em of pointer 1, and for each of these that it covers or crosses:
_EDGE, _POINTER, _CLONE, _NAME = 0.7, 3.0, 100.0, 1e6


def write(
    ax: Axes, names: dict[int, str], points: np.ndarray, radius: np.ndarray, edges: list[np.ndarray]
) -> None:
    """Write `names` beside the `points` with those indices, which are circles of some `radius`."""
    halo = patheffects.withStroke(linewidth=0.25 * page.em(), foreground=page.paper())
    look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": page.note_size()}
    look |= {"path_effects": [halo], "zorder": 5, "in_layout": False}
    texts = {
        k: ax.annotate(name, points[k], (0, 0), textcoords="offset points", **look)
        for k, name in names.items()
    }
    ax.add_collection(_Pointers(texts, points, radius, edges), autolim=False)


def margin(ax: Axes, names: Iterable[str]) -> np.ndarray:
    """The room for names at the sides, and above and below, as shares of the drawing's size."""
    widest = max(page.text_width(name, page.note_size()) for name in names)
    return np.minimum(np.array([0.5 * widest, 1.3 * page.em()]) / page.room(ax), 0.2)


class _Pointers(LineCollection):
    """Lines from clones to names that had to stand apart. Drawn first, it also places the names."""

    def __init__(
        self,
        texts: dict[int, Annotation],
        points: np.ndarray,
        radius: np.ndarray,
        edges: list[np.ndarray],
    ) -> None:
        super().__init__(
            [], color=page.ink(), lw=page.stroke(0.45), ls=(0, (1, 1.5)), zorder=4.5, gid="pointers"
        )
        self.texts, self.points, self.radius = texts, points, radius
        self.strokes = np.empty((0, 2, 2))
        if 0 < len(edges) <= _MOST_EDGES:
            coarse = (np.vstack([line[:-1:4], line[-1:]]) for line in edges)
            self.strokes = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in coarse])

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        pixels, point = ax.transData.transform, renderer.points_to_pixels(1.0)
        centres = pixels(self.points)
        radii = self.radius * abs(np.diff(pixels([(0, 0), (1, 0)])[:, 0]))
        unit = point * float(next(iter(self.texts.values())).get_fontsize())
        strokes = pixels(self.strokes.reshape(-1, 2)).reshape(-1, 2, 2)
        scene = _Scene(centres, radii + 0.5 * point, strokes, ax.bbox.get_points(), unit)
        halves = {
            k: np.array(text.get_window_extent(renderer).size) / 2 + 0.6 * point
            for k, text in self.texts.items()
        }
        placed = scene.arrange(halves)
        for k, spot in placed.items():
            self.texts[k].xyann = tuple((spot.place - centres[k]) / point)
        back = ax.transData.inverted().transform
        self.set_segments([back(spot.line) for spot in placed.values() if spot.reach])
        super().draw(renderer)


class _Spot(NamedTuple):
    """Where a name stands: its box's centre and half sizes, its pointer, and what that costs."""

    place: np.ndarray
    half: np.ndarray
    line: np.ndarray
    reach: float
    cost: float


class _Scene(NamedTuple):
    """What names must avoid, and the `frame` that they must stay in, in pixels. `unit` is an em."""

    centres: np.ndarray
    radii: np.ndarray
    strokes: np.ndarray
    frame: np.ndarray
    unit: float

    def arrange(self, halves: dict[int, np.ndarray]) -> dict[int, _Spot]:
        """Each name takes the best place left. Those that find none choose first in another try."""
        middle, tries = self.centres.mean(axis=0), []
        order = sorted(halves, key=lambda k: np.linalg.norm(self.centres[k] - middle))
        for _ in range(_TRIES):
            placed: dict[int, _Spot] = {}
            for k in order:
                spot = self.best(k, halves[k], list(placed.values()), _TURNS, _REACHES)
                if spot.cost >= _CLONE and len(self.centres) <= _MOST_EDGES:
                    spot = self.best(k, halves[k], list(placed.values()), *_FINE)
                placed[k] = spot
            tries.append(placed)
            order, before = sorted(order, key=lambda k: tries[-1][k].cost < _CLONE), order
            if order == before:
                break
        return min(tries, key=lambda placed: sum(spot.cost for spot in placed.values()))

    def best(
        self, k: int, half: np.ndarray, taken: list[_Spot], turns: np.ndarray, reaches: np.ndarray
    ) -> _Spot:
        direction = np.tile(np.column_stack([np.cos(turns), np.sin(turns)]), (len(reaches), 1))
        reach, rim = np.repeat(reaches, len(turns)), self.centres[k] + direction * self.radii[k]
        tips = rim + direction * (reach[:, None] + 0.01) * self.unit
        places, lines = tips + half * np.clip(1.5 * direction, -1, 1), np.stack([rim, tips], axis=1)
        beyond = np.maximum(self.frame[0] - places + half, places + half - self.frame[1])
        outside = beyond.clip(0).sum(axis=1) / self.unit
        gaps = _gaps(places, half, self.centres, self.radii)
        # Without a pointer, a name that is as near to another clone could be that one's.
        rivalled = (gaps < gaps[:, k, None] + 0.3 * self.unit).sum(axis=1) > 1
        cost = np.where(reach > 0, reach + 1, _POINTER * rivalled)
        cost += _CLONE * ((gaps < 0).sum(axis=1) + (outside > 0) + 10 * outside)
        cost += _EDGE * _crossed(places[:, None], half, self.strokes).sum(axis=1)
        for other in taken:
            cost += _NAME * (abs(places - other.place) < half + other.half).all(axis=1)
            cost += _POINTER * _crossed(places, half, other.line)
            cost += _POINTER * _crossed(other.place, other.half, lines)
        best = int(np.argmin(cost))
        return _Spot(places[best], half, lines[best], reach[best], cost[best])


def _gaps(
    places: np.ndarray, half: np.ndarray, centres: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Boxes by circles: the distance between them, negative if they overlap."""
    apart = np.maximum(abs(places[:, None] - centres) - half, 0)
    return np.hypot(apart[..., 0], apart[..., 1]) - radii


def _crossed(places: np.ndarray, half: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Whether straight lines meet boxes, broadcast against each other, by separating axes."""
    along = (lines[..., 1, :] - lines[..., 0, :]) / 2
    apart = lines[..., 0, :] + along - places
    across = abs(along[..., 0] * apart[..., 1] - along[..., 1] * apart[..., 0])
    near = (abs(apart) <= half + abs(along)).all(axis=-1)
    return near & (across <= (half * abs(along[..., ::-1])).sum(axis=-1))
