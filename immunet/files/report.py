"""What a reader has to tell about one file: what it understood, set aside or refuses."""

import dataclasses
import warnings

from immunet.errors import ImmunetError, ImmunetWarning


@dataclasses.dataclass
class Report:
    """`facts` say how the file was understood. `cautions` say what was set aside or guessed."""

    where: str
    unit: str = "line"
    facts: list[str] = dataclasses.field(default_factory=list)
    cautions: list[str] = dataclasses.field(default_factory=list)

    def error(self, message: str, line: int = 0) -> ImmunetError:
        """The error for a fault on `line`, or in the whole file if that is 0."""
        place = f", {self.unit} {line}" if line else ""
        return ImmunetError(f"{self.where}{place}: {message}")

    def warn(self) -> None:
        """Give all cautions as one warning, on behalf of the public function that calls this."""
        if self.cautions:
            message = f"{self.where}: {'; '.join(self.cautions)}."
            warnings.warn(message, ImmunetWarning, stacklevel=3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """A value from a file, short and inert enough for a message."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
