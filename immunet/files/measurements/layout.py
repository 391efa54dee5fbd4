"""Which columns of a table of measurements hold what: as the user says, or as their titles do."""

import dataclasses
import itertools
import json
import re
import shlex
from collections.abc import Mapping
from typing import Any

from immunet.errors import ImmunetError
from immunet.files.measurements import titles as words
from immunet.files.measurements.days import is_date, split_time, unit_in
from immunet.files.measurements.header import Header
from immunet.files.report import Report, shown
from immunet.files.tables.numerals import counts, is_integer
from immunet.files.topology.titles import plain
from immunet.support.checks import listing, unknown

NAMES = ("experiment", "subject", "clone", "variable")


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of `read_measurements`. A model may have `checked` the clones."""

    columns: Mapping[str, list[str]]
    where: Mapping[str, list[Any]]
    fixed: Mapping[str, str]  # the clone and the variable of all rows
    time_unit: str | None
    day_zero: str | None
    checked: bool = False


class Layout:
    """The columns of the `values`, those of each other `meaning`, and what the values' titles are.

    That is `across`: "day", one of `NAMES`, or None if the titles say nothing.
    """

    def __init__(self, header: Header, request: Request, report: Report) -> None:
        self.header, self.request, self.report = header, request, report
        self.meaning = {key: self._named(given) for key, given in request.columns.items()}
        self.filters = {self._named([title])[0]: kept for title, kept in request.where.items()}
        self._free = [i for i in range(len(header.titles)) if not self._is_used(i)]
        lists = [key for key in ("day", *NAMES) if len(request.columns.get(key, ())) > 1]
        if len(lists) + ("value" in self.meaning) > 1:
            raise report.error(f"only one of {listing([*lists, 'value'])} can name the values.")
        self.across = lists[0] if lists else None
        self.values = self.meaning.pop(self.across or "value", [])
        self.told = bool(self.values)
        self._by_usual_titles()
        self._check_days()
        if not self.values:
            self._take_numbers_for_values()
        self.across = self.across or self._what_titles_are()
        self._check_notes()
        self.unused = [i for i in self._free if header.cells(i) and i not in self.values]
        ignored = [i for i in self.unused if i >= self._first and not self.is_label(i)]
        if ignored and not self.told:
            named = listing(header.titles[i] or i + 1 for i in ignored)
            report.cautions.append(f"set aside the columns {named}")

    def column(self, meaning: str, beside: int) -> int | None:
        """That of a meaning. Of several, it is the one under the same title as some values."""
        found, titles = self.meaning.get(meaning, []), self.header.titles
        return next((i for i in found if len(found) == 1 or titles[i] == titles[beside]), None)

    def refusal(self, fault: str, **guess: Any) -> ImmunetError:
        """An error with the titles that were found, and a call to try."""
        header = self.header
        columns = {key: [header.whole(i) for i in found] for key, found in self.meaning.items()}
        columns |= dict(self.request.columns) | guess.pop("columns", {})
        if not any(len(given) > 1 for given in columns.values()):
            numeric = self.values or [i for i in self._free if self._holds_numbers(i)]
            likely = [i for i in numeric if not words.COVARIATE.fullmatch(plain(header.titles[i]))]
            columns.setdefault(
                "value", [header.whole(i) for i in likely or numeric[-1:]] or ["TITLE"]
            )
            columns.setdefault("day", ["TITLE"])
        guess = dict(self.request.fixed) | guess
        mapping = {key: given[0] if len(given) == 1 else given for key, given in columns.items()}
        call = [
            f"{k}={json.dumps(x, ensure_ascii=False)}"
            for k, x in {"columns": mapping, **guess}.items()
        ]
        flags = [
            f"--column {shlex.quote(f'{key}={title}')}" for key in columns for title in columns[key]
        ]
        flags += [f"--{key.replace('_', '-')} {shlex.quote(x)}" for key, x in guess.items()]
        found = listing(filter(None, map(header.whole, range(len(header.titles)))), 40)
        return self.report.error(
            f"{fault} The titles are {found}. Say what they are, perhaps with "
            f"read_measurements(path, {', '.join(call)}), or the flags {' '.join(flags)}"
        )

    @property
    def _first(self) -> int:
        """Before the first title are the rows' numbers."""
        return next((i for i, title in enumerate(self.header.titles) if title), 0)

    def _named(self, given: list[str]) -> list[int]:
        for title in (title for title in given if not self.header.find(title)):
            known = filter(None, map(self.header.whole, range(len(self.header.titles))))
            raise self.report.error(str(unknown("column", title, list(known))))
        return list(dict.fromkeys(i for title in given for i in self.header.find(title)))

    def _is_used(self, column: int) -> bool:
        return column in self.filters or any(column in each for each in self.meaning.values())

    def _holds_numbers(self, column: int) -> bool:
        return column >= self._first and any(map(words.is_measured, self.header.cells(column)))

    def is_label(self, column: int) -> bool:
        return bool(words.LABEL.fullmatch(plain(self.header.titles[column])))

    def _by_usual_titles(self) -> None:
        header, taken = self.header, {*self.meaning, *self.request.fixed, self.across}
        for meaning in (key for key in words.WORDS if key not in taken):
            free = [i for i in self._free if not header.parts[i]]
            title = words.usual_title(meaning, [header.titles[i] for i in free])
            of_the_others = (
                title and plain(title) == "mean" and "clone" not in {*self.meaning, *taken}
            )
            if title is None or of_the_others or (meaning == "value" and self.values):
                continue
            first, *more = (i for i in free if plain(header.titles[i]) == plain(title))
            if more:
                raise self.report.error(
                    f"two columns have the title {plain(title)}. Give each value its own row."
                )
            self.meaning[meaning] = [first]
            self._free.remove(first)
        self.values = self.values or self.meaning.pop("value", [])
        for i in self.meaning.get("sd", ()):
            if re.search(r"%|log[\W_]*(10|2)", header.titles[i], re.I):
                raise self.report.error(
                    f"{shown(header.titles[i])} is on another scale. Give the sd of the natural "
                    'logarithm (0.2 for 20%), or with errors="normal" that of the value.'
                )

    def _check_days(self) -> None:
        header, request = self.header, self.request
        timed = [i for i in self.values or self._free if _is_time(header.titles[i])]
        if "day" not in self.meaning and self.told and len(timed) == len(self.values) > 1:
            self.across = self.across or "day"
        if self.across == "day":
            return
        if len(timed) > 1 and not self.told and self._days_are_titles(timed):
            label = [header.titles[self._first]] if self._first < timed[0] else []
            self.meaning.pop("day", None)
            guess = {"day": [header.titles[i] for i in timed]} | (
                {"subject": label} if label else {}
            )
            raise self.refusal("the days seem to run across the top.", columns=guess)
        if "day" not in self.meaning:
            dated = [i for i in self._free if any(map(is_date, header.cells(i)[:1]))]
            likely = [
                i
                for i in self._free
                if unit_in(header.titles[i]) or "time" in plain(header.titles[i])
            ]
            for i in (likely + dated)[:1]:
                self.meaning["day"] = [i]
                self._free.remove(i)
            raise self.refusal("no column has the title day.", **self._how_to_count())
        if missing := self._how_to_count():
            title = header.titles[self.meaning["day"][0]]
            raise self.refusal(f"{shown(title)} is not in days.", **missing)
        if request.day_zero is not None and request.time_unit is not None:
            raise self.report.error("dates have no time_unit. Give that or day_zero, not both.")

    def _how_to_count(self) -> dict[str, str]:
        """The argument that the column of times still needs, with a guess."""
        if "day" not in self.meaning or self.request.time_unit or self.request.day_zero:
            return {}
        (column, *_), header = self.meaning["day"], self.header
        if dates := sorted(filter(is_date, header.cells(column))):
            return {"day_zero": dates[0]}
        title = header.titles[column]
        unit = unit_in(title) or (
            "UNIT" if words.note_in(title) and plain(title) in ("time", "t") else "days"
        )
        return {} if unit == "days" else {"time_unit": unit}

    def _days_are_titles(self, timed: list[int]) -> bool:
        """Numbers may name clones too, unless the supposed days only number or name the rows."""
        titles = [self.header.titles[i] for i in timed]
        if "day" not in self.meaning or not all(map(is_integer, titles)):
            return "day" not in self.meaning or any(map(unit_in, titles))
        days = self.header.cells(self.meaning["day"][0])
        rising = all(int(x) < int(y) for x, y in itertools.pairwise(titles))
        return not any(map(split_time, days)) or (counts(days) and rising and not counts(titles))

    def _take_numbers_for_values(self) -> None:
        """A wide table. It is refused if a column of numbers may be no measurement."""
        header, titles = self.header, self.header.titles
        if any(header.parts):
            first = next(i for i, part in enumerate(header.parts) if part)
            guess = {"value": [header.parts[first]]}
            if sd := words.usual_title("sd", header.parts):
                guess["sd"] = [sd]
            raise self.refusal("a second row of titles tells means from the rest.", columns=guess)
        if dv := header.find("DV"):
            guess = {"value": [titles[dv[0]]]}
            raise self.refusal(
                "this is a table of pharmacometrics.", columns=guess, time_unit="days"
            )
        chosen = [i for i in self._free if self._holds_numbers(i) and not self.is_label(i)]
        for i in [*self.meaning.get("subject", ()), *filter(self.is_label, self._free)]:
            self._check_label(i)
        if not chosen or {"clone", "variable"} <= set(self.meaning):
            raise self.refusal("no column holds the values.")
        for i in (i for i in chosen if not titles[i]):  # as under a merged title
            raise self.report.error(
                f"column {i + 1} has values, but no title. Give it one: a replicate repeats that "
                "of its clone."
            )
        if others := [i for i in chosen if len(chosen) > 1 and self._is_covariate(i)]:
            self.values = [i for i in chosen if i not in others]
            raise self.refusal(f"{listing(titles[i] for i in others)} may be no measurement.")
        self.values = chosen

    def _check_label(self, column: int) -> None:
        """A column that is titled as a label, such as Id, may hold the titres of a clone."""
        title, cells = self.header.titles[column], self.header.cells(column)
        named = any(column in self.header.find(x) for x in self.request.columns.get("subject", ()))
        if named or not all(map(words.is_measured, cells)) or counts(list(dict.fromkeys(cells))):
            return
        if (
            plain(title) == "id"
            or len(set(cells)) == len(cells)
            or not all(map(str.isdigit, cells))
        ):
            self.report.cautions.append(
                f"took the numbers in {shown(title)} for labels (if they are measurements, list "
                'them all in columns={"value": [...]})'
            )

    def _is_covariate(self, column: int) -> bool:
        """By its title, or by staying the same in each of several animals that were bled again."""
        if words.COVARIATE.fullmatch(plain(self.header.titles[column])):
            return True
        if "subject" not in self.meaning:
            return False
        subject = self.meaning["subject"][0]
        pairs = [
            (row[subject], row[column])
            for _, row in self.header.rows
            if row[max(subject, column) :]
        ]
        return 1 < len(dict(pairs)) == len(set(pairs)) <= len(pairs) / 3

    def _what_titles_are(self) -> str | None:
        titles = [words.without_note(self.header.titles[i]) for i in self.values]
        known = {*self.meaning, *self.request.fixed}
        titled_as_values = words.usual_title("value", titles) is not None or self.told
        if len(titles) == 1 and (titled_as_values or "clone" in self.request.fixed):
            return "clone" if self.header.parts[self.values[0]] and "clone" not in known else None
        animals = all(map(words.ANIMAL.fullmatch, titles))
        if "clone" in known:
            numbered = all(map(words.REPLICATE.fullmatch, titles))
            return "subject" if "variable" in known or animals or numbered else "variable"
        if animals:
            columns = {"subject": [self.header.titles[i] for i in self.values]}
            if self.told or len(titles) == 1:
                return "subject"
            raise self.refusal("each column seems to be an animal.", columns=columns, clone="CLONE")
        unusual = len(set(titles)) > 1 and not all(map(words.CLONE.fullmatch, titles))
        if unusual and not (self.told or self.request.checked):
            self.report.cautions.append(f"took the columns {listing(titles)} for clones")
        return "clone"

    def _check_notes(self) -> None:
        """Columns of one name are pooled, so their notes must not say that they differ."""
        above, kinds = self.header.above, dict[str, tuple[list[str], str]]()
        spanning = not any(above[: self.meaning.get("day", [0])[0] + 1])
        for i in self.values:
            note = words.note_in(title := self.header.titles[i])
            if words.LOGARITHM.search(note) or re.match(r"(log|ln)(10|2)?([\W_]|$)", title, re.I):
                raise self.report.error(
                    f"{shown(title)} holds logarithms. Give the values themselves."
                )
            if words.SCATTER.search(note) and not self.told:
                raise self.refusal(f"{shown(title)} holds no measurements.")
            group = next(filter(None, above[: i + 1][::-1]), "") if spanning else ""
            kind = [
                text.casefold() for text in (group, note) if not words.REPLICATE.fullmatch(text)
            ]
            whole = f"{group} {title}".strip()
            earlier, other = kinds.setdefault(words.without_note(title), (kind, whole))
            if kind != earlier:
                raise self.report.error(
                    f"{shown(other)} and {shown(whole)} would be pooled as replicates. If they "
                    "are, give them one title. If not, give each value a row of its own, with a "
                    "column experiment or variable."
                )
            said = self.told or words.REPLICATE.fullmatch(note) or words.UNIT.fullmatch(note)
            if words.FACTOR.search(note) or not said:
                self.report.cautions.append(f"took no account of the brackets in {shown(title)}")


def _is_time(title: str) -> bool:
    return bool(split_time(title)) or is_date(title)
