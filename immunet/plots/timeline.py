"""An experiment's events, in tracks along the top of a panel that has time on its x axis."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, TransformedBbox

from immunet.model import Change, Depletion, Event, Injection, Model
from immunet.model.targets import target_of
from immunet.plots import naming, page, style

_MOST_TRACKS = 8
_MOST_GUIDES = 4  # lines down through the data; repeated doses would make a fence
_GAP = 0.04  # of the axis, between tracks in one row
_TRACK = 0.62  # em
_TRACKS, _GUIDE = "events", "event guide"
_GOLDS = ("#E8C547", "#B5835A", "#A6C36F", "#F2A488", "#9C89B8", "#7FB7BE", "#C98B9E", "#7D8F4E")
_MARKERS = {"Injection": "v", "Inoculum": "D", "Depletion": "X", "Change": "s"}
_LINKS = {"Antigen": "on", "Inoculum": "on", "Injection": "into"}


@dataclasses.dataclass
class _Track:
    """Events that share a legend entry, as the days on which each begins and ends."""

    kind: str
    label: str
    spans: list[tuple[float, float]]


class _Above:
    """The place of the tracks: of a fixed height, whatever the panel's. It keeps their events."""

    def __init__(self, panel: Axes, tracks: list[_Track], count: int) -> None:
        self.panel, self.tracks, self.points = panel, tracks, count * _TRACK * page.em()

    def __call__(self, strip: Any, renderer: Any) -> Any:
        frame, pixels = self.panel.bbox, self.panel.figure.dpi / 72
        box = Bbox.from_bounds(frame.x0, frame.y1 + pixels, frame.width, self.points * pixels)
        return box.transformed(self.panel.figure.transSubfigure.inverted())


def spans(event: Event) -> list[tuple[float, float]]:
    """The days on which each repeat of an event begins and ends, which are one day for a dose."""
    return [(once.first_day, once.end_day) for once in event.occurrences()]


def given(events: Iterable[Event]) -> list[Event]:
    """The events but those that are repeated 0 times."""
    return [event for event in events if getattr(event, "count", None) != 0]


def names(events: Iterable[Event], model: Model) -> list[str]:
    """What each event is called: by its own name, or else by its kind and its clones."""
    kinds = naming.kinds(model)
    return [_name(event, model, kinds) for event in events]


def _name(event: Event, model: Model, kinds: np.ndarray) -> str:
    kind = type(event).__name__
    if name := getattr(event, "name", None):
        return f"{kind}: {style.literal(name)}"
    what = ""
    if isinstance(event, Change):
        kind = "Change" if event.first_day == event.end_day else "Ramp"
        what = style.literal(", ".join(event.parameters))
    elif isinstance(event, Injection | Depletion) and event.variable:
        what = style.literal(model.kinetics.label(event.variable))
    words = [kind, "of", what] if what else [kind]
    if event.clones is not None:
        link = _LINKS.get(kind, "in" if what else "of")
        whom = naming.of_set(model, target_of(model, event).clones, kinds)
        words += [link, style.literal(event.clones) if isinstance(event.clones, str) else whom]
    return " ".join(words)


def mark_events(
    ax: Axes, events: Iterable[Event], model: Model, *, guides: bool = True, tracks: bool = True
) -> None:
    """Show `events` beside those that `ax` shows already. The limits stay.

    Repeats share a track and a legend entry. With `guides`, a lone antigen is also shaded behind
    the data, and a few single days are ruled. Panels stacked under another need no `tracks`.
    """
    limits, events = ax.get_xlim(), given(events)
    found: dict[str, _Track] = {}
    for event, label in zip(events, names(events, model), strict=True):
        if days := [(begin, end) for begin, end in spans(event) if begin <= max(limits)]:
            found.setdefault(label, _Track(type(event).__name__, label, [])).spans += days
    known = _take_down(ax)
    for track in found.values():
        twin = next((old for old in known if old.label == track.label), None)
        if twin is None:
            known.append(track)
        else:
            twin.spans = sorted({*twin.spans, *track.spans})
    shown = known if len(known) <= _MOST_TRACKS else _by_kind(known)
    if guides:
        _draw_guides(ax, shown, max(limits))
    if tracks and shown:
        rows = _rows(shown, _GAP * abs(limits[1] - limits[0]))
        strip = ax.inset_axes((0, 1, 1, 0.1), sharex=ax, gid=_TRACKS, ylim=(-0.5, max(rows) + 0.5))
        strip.set_axes_locator(_Above(ax, known, max(rows) + 1))
        strip.set_axis_off()
        _draw_tracks(strip, shown, rows, max(limits))
    ax.set_xlim(limits)


def _take_down(ax: Axes) -> list[_Track]:
    """Remove the events of an earlier plot on `ax`, and return them."""
    for guide in [*ax.lines, *ax.patches]:
        if guide.get_gid() == _GUIDE:
            guide.remove()
    for strip in ax.child_axes:
        if isinstance(place := strip.get_axes_locator(), _Above):
            strip.remove()
            return place.tracks
    return []


def _by_kind(tracks: list[_Track]) -> list[_Track]:
    merged: dict[str, _Track] = {}
    counts = Counter(track.kind for track in tracks)
    for track in tracks:
        label = track.label if counts[track.kind] == 1 else track.kind
        merged.setdefault(track.kind, _Track(track.kind, label, [])).spans += track.spans
    return list(merged.values())


def _rows(tracks: list[_Track], gap: float) -> list[int]:
    """The row of each track. Those that follow each other in time share one, to save height."""
    taken: list[tuple[int, float, float]] = []
    for track in tracks:
        first, last = np.min(track.spans) - gap, np.max(track.spans)
        busy = {row for row, begin, end in taken if first < end and begin < last}
        taken.append((min(set(range(len(tracks))) - busy), first, last))
    return [row for row, _, _ in taken]


def _draw_guides(ax: Axes, tracks: list[_Track], last: float) -> None:
    antigens = [track for track in tracks if track.kind == "Antigen"]
    shaded = antigens[0] if len(antigens) == 1 else None
    look: dict[str, Any] = {"zorder": 0, "gid": _GUIDE}
    if shaded and len(shaded.spans) <= 3 * _MOST_GUIDES:
        for begin, end in shaded.spans:
            ax.axvspan(begin, min(end, last), color=_GOLDS[0], alpha=0.2, linewidth=0, **look)
    rest = [track for track in tracks if track is not shaded and len(track.spans) <= _MOST_GUIDES]
    days = {day for track in rest for days in track.spans for day in days if 0 < day < last}
    for day in days if len(days) <= _MOST_GUIDES else ():
        ax.axvline(day, color=style.GREY, linestyle=":", linewidth=page.stroke(0.5), **look)


def _draw_tracks(strip: Axes, tracks: list[_Track], rows: list[int], last: float) -> None:
    seen: Counter[str] = Counter()
    height = _TRACK * page.em()
    for row, track in zip(rows, tracks, strict=True):
        earlier, count = seen[track.kind], len(track.spans)
        seen[track.kind] += 1
        colour = (page.ink(), style.GREY, *_GOLDS[1:])[earlier]
        if track.kind == "Antigen":
            colour = _GOLDS[earlier]
        # Each span is a stretch of one line; the gaps between them are NaN.
        days = np.array([(begin, min(end, last), math.nan) for begin, end in track.spans]).ravel()
        look: dict[str, Any] = {"color": colour, "markeredgewidth": 0, "markersize": 0.9 * height}
        if track.kind not in _MARKERS:
            # The tick keeps a pulse visible that is shorter than a pixel.
            look |= {"marker": "|", "markeredgewidth": 0.8, "markersize": 0.6 * height}
            look |= {"linewidth": 0.6 * height, "solid_capstyle": "butt", "linestyle": "-"}
        else:
            ramps = any(begin < end for begin, end in track.spans)
            look |= {"marker": _MARKERS[track.kind], "linestyle": "-" if ramps else ""}
            look |= {"linewidth": page.stroke(0.6)}
        label = track.label + (f" ({count:,} times)" if count > 1 else "")
        (line,) = strip.plot(days, np.full(len(days), row), label=label, scalex=False, **look)
        # A dose on the first day would lose half of its marker.
        line.set_clip_box(TransformedBbox(Bbox([[-0.015, -1], [1.015, 2]]), strip.transAxes))
        line.set_in_layout(False)
