"""A timeline as SBML: one event for each day on which anything happens.

SBML leaves open the order of events that fall together. The timeline has already merged them into
one jump, in its own order, so no program can take them otherwise.
"""

import dataclasses
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from immunet.files.sbml.document import Document, literal, scaled, total
from immunet.model import Antigen, Knockout
from immunet.model.events import CLEARED
from immunet.model.targets import Inocula
from immunet.model.timeline import Segment, Timeline, snap

# The margin keeps a dose of just 1e-20 above the floor, though SBML rounds to 15 digits.
_LOG_FLOOR = math.log(CLEARED) - 1e-12


class Clones(NamedTuple):
    """What the clones are called: the endings of their ids, their names, and their species."""

    suffixes: list[str]
    names: list[str]
    species: list[str]  # the id of each entry of y


class _Rate(NamedTuple):
    """An SBML parameter that holds the kinetics' parameter `name` as it is for one `clone`."""

    target: str
    name: str
    clone: int
    slope: str | None  # the parameter that holds its change per day, if it is ever on a ramp


class Protocol:
    """Adds all that events act on, but for the species, and then the events.

    Attributes
    ----------
    shared : dict
        The id of each of the kinetics' parameters.
    rates : list of dict
        For each clone, the ids of those that it has of its own.
    antigens : list of list
        For each clone, the terms of the antigen that it feels.
    present : dict
        For each clone that is ever knocked out, the id of a parameter that is then 0, and else 1.
    """

    def __init__(self, document: Document, timeline: Timeline, clones: Clones) -> None:
        self._document, self._timeline, self._clones = document, timeline, clones
        self._model, self._first = timeline.model, next(timeline.segments())
        self._assignments: dict[float, dict[str, str]] = defaultdict(dict)
        self.shared = {name: document.new_id(name) for name in self._model.rates._fields}
        self.rates: list[dict[str, str]] = [{} for _ in clones.names]
        self.antigens: list[list[str]] = [[] for _ in clones.names]
        self.present: dict[int, str] = {}
        self._changing: list[_Rate] = []
        self._inocula: list[tuple[str, str, str]] = []  # the amount, its logarithm, if it lasts
        for name in self.shared:
            self._add_parameter(name)
        for position, event in enumerate(timeline.events):
            if isinstance(event, Antigen):
                self._add_antigen(position, event)
            elif isinstance(event, Knockout):
                self._add_presence(timeline.targets[position].clones)
        if timeline.inocula:
            self._add_inocula(timeline.inocula)

    def add_events(self) -> None:
        """Add an event for the start of each segment but the first."""
        previous = self._first
        for segment in self._timeline.segments():
            if segment.start > 0:
                changes = self._assignments[segment.start]
                changes.update([*self._jumps(segment), *self._switches(previous, segment)])
                if changes:
                    condition = f"time >= {literal(segment.start, 'day')}"
                    self._document.event(f"day_{segment.start:.15g}", condition, changes)
            previous = segment

    def _add_parameter(self, name: str) -> None:
        """One for all clones, and one for each whose value differs from theirs at any time."""
        size = len(self._clones.names)
        ramps = [ramp for ramp in self._timeline.ramps.ramps if ramp.name == name]
        own = np.array(
            [x is not None for x in self._model.wiring.node_data.get(name, [None] * size)]
        )
        changed, ramped = np.zeros((2, size), dtype=bool)
        for ramp in ramps:
            where = slice(None) if ramp.clones is None else ramp.clones
            own[where] |= ramp.clones is not None
            changed[where] = True
            ramped[where] |= ramp.until > ramp.day
        holders = []
        if own.all():
            value = self._model.parameters[name]
            self._document.parameter(self.shared[name], name, value, constant=True)
        else:
            holders.append((self.shared[name], name, int(own.argmin())))
        for i in np.flatnonzero(own).tolist():
            self.rates[i][name] = self._document.new_id(f"{name}_{self._clones.suffixes[i]}")
            holders.append((self.rates[i][name], f"{name} of {self._clones.names[i]}", i))
        for target, title, i in holders:
            rate = _Rate(target, name, i, None)
            value, per_day = _course(rate, self._first)
            self._document.parameter(target, title, value, constant=not changed[i])
            if ramped[i]:
                slope = self._document.new_id(f"{target}_slope")
                self._document.parameter(slope, f"daily change in {title}", per_day, constant=False)
                self._document.rate(target, slope)
                rate = rate._replace(slope=slope)
            if changed[i]:
                self._changing.append(rate)

    def _add_antigen(self, position: int, event: Antigen) -> None:
        """A parameter that follows the timeline of this event alone, at an affinity of 1."""
        timeline, target = self._timeline, self._document.new_id(f"antigen_{position}")
        clones, affinities, _ = timeline.targets[position]
        for i, affinity in zip(clones.tolist(), affinities.tolist(), strict=True):
            self.antigens[i].append(scaled(affinity, target))
        alone = dataclasses.replace(event, clones={self._model.clones[0]: 1.0})
        for segment in Timeline(self._model, timeline.days, alone).segments():
            amount = _entry(segment.antigen, 0)
            if segment.start == 0:
                self._document.parameter(target, event.name or target, amount, constant=False)
            else:
                (day,) = snap(np.array([segment.start]), timeline.moments)
                self._assignments[day][target] = literal(amount)

    def _add_presence(self, clones: np.ndarray) -> None:
        for i in clones.tolist():
            if i not in self.present:
                self.present[i] = self._document.new_id(f"present_{self._clones.suffixes[i]}")
                title, value = (
                    f"presence of {self._clones.names[i]}",
                    _entry(self._first.present, i),
                )
                self._document.parameter(self.present[i], title, value, constant=False)

    def _add_inocula(self, inocula: Inocula) -> None:
        """Follow the logarithm of each amount.

        An inoculum can grow back from far below any program's absolute tolerance. In the logarithm
        that tolerance is a relative one, as ours is, and the floor is met on the right day.
        """
        document, timeline = self._document, self._timeline
        form, size = self._model.kinetics.form, len(self._clones.names)
        binding = self._clones.species[form.sources[0] * size :]
        initial = timeline.after_jump(self._first, np.zeros(timeline.size))[timeline.variables :]
        for j, (label, dose) in enumerate(zip(inocula.labels, initial.tolist(), strict=True)):
            amount = document.new_id(f"inoculum_{label}")
            log, lasts = document.new_id(f"{amount}_log"), document.new_id(f"{amount}_lasts")
            self._inocula.append((amount, log, lasts))
            row = slice(*inocula.clears.indptr[j : j + 2])
            clones = inocula.clears.indices[row].tolist()
            for i, affinity in zip(clones, inocula.affinities.data[row], strict=True):
                self.antigens[i].append(scaled(affinity, amount))
            losses = [*map(scaled, inocula.clears.data[row], (binding[i] for i in clones))]
            if inocula.crowding[j]:
                losses.append(scaled(inocula.crowding[j], amount))
            title = f"inoculum {label}"
            document.parameter(
                log, f"logarithm of {title}", math.log(dose or CLEARED), constant=False
            )
            document.parameter(lasts, f"presence of {title}", dose > 0, constant=False)
            document.quantity(amount, title, while_present(lasts, f"exp({log})"))
            net = f"{literal(inocula.growth[j])} - {total(losses)}"
            document.rate(log, while_present(lasts, net))
            document.event(
                f"{amount}_cleared", f"{log} < {literal(_LOG_FLOOR)}", {lasts: literal(0)}
            )

    def _jumps(self, segment: Segment) -> Iterator[tuple[str, str]]:
        """`Timeline.after_jump`, for the entries that it changes."""
        size, first_inoculum = self._timeline.size, self._timeline.variables
        kept, doses = np.broadcast_to(segment.kept, size), np.broadcast_to(segment.doses, size)
        for entry in np.flatnonzero((kept != 1) | (doses != 0)).tolist():
            share, dose = kept[entry], doses[entry]
            if entry < first_inoculum:
                target = self._clones.species[entry]
                terms = [scaled(share, target)] * bool(share) + [literal(dose)] * bool(dose)
                yield target, total(terms)
            elif dose >= sys.float_info.min:
                amount, log, lasts = self._inocula[entry - first_inoculum]
                yield log, f"ln({amount} + {literal(dose)})"
                if dose >= CLEARED:
                    yield lasts, literal(1)

    def _switches(self, previous: Segment, segment: Segment) -> Iterator[tuple[str, str]]:
        """The knockouts and the parameters that do not simply stay as they were."""
        for i, target in self.present.items():
            if (present := _entry(segment.present, i)) != _entry(previous.present, i):
                yield target, literal(present)
        for rate in self._changing:
            value, per_day = _course(rate, segment)
            if per_day or (value, per_day) != _course(rate, previous):
                yield rate.target, literal(value)
                if rate.slope:
                    yield rate.slope, literal(per_day)


def while_present(switch: str, formula: str) -> str:
    """`formula` while the parameter `switch` is 1, and otherwise 0 even if it is not finite."""
    return f"piecewise({formula}, {switch} > {literal(0)}, {literal(0)})"


def _course(rate: _Rate, segment: Segment) -> tuple[float, float]:
    """A parameter's value as a segment begins, and its change per day."""
    value, slope = segment.rates[rate.name], segment.slopes.get(rate.name, 0.0)
    return _entry(value, rate.clone), _entry(slope, rate.clone)


def _entry(values: np.ndarray | float, clone: int) -> float:
    return float(values[clone] if isinstance(values, np.ndarray) else values)
