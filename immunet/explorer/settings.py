"""All that the reader of one page has chosen, which a reload brings back."""

import copy
import dataclasses
from collections.abc import Hashable

from immunet.explorer.experiment import Choice
from immunet.explorer.source import Document


@dataclasses.dataclass
class Settings:
    """The study as the boxes have it, and as it was last `accepted`; and the choices beside it."""

    document: Document
    accepted: Document
    quantity: str
    followed: list[Hashable] = dataclasses.field(default_factory=list)
    reduced: bool = False
    disorder: float | str = 0
    action: str = ""
    day: float | None = None  # None for the last

    def choice(self) -> Choice:
        """What is to be run."""
        compared = (self.reduced or "reduce" in self.document) and "noise" not in self.document
        return Choice(copy.deepcopy(self.document), self.disorder if compared else None)

    def add(self, kind: str, entry: Document) -> None:
        """Add an event."""
        for document in (self.document, self.accepted):
            document.setdefault(kind, []).append(copy.deepcopy(entry))

    def remove(self, kind: str, position: int) -> None:
        """Take an event out."""
        for document in (self.document, self.accepted):
            del document[kind][position]

    def switch(self, table: str, content: Document | None) -> None:
        """Give the study a table, or with None take it away."""
        self.document.pop(table, None)
        if content is not None:
            self.document[table] = dict(content)
