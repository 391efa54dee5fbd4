"""What a reader has to tell about one file: what it understood, set aside or refuses."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Iterator

from immunet.errors import ImmunetError, ImmunetWarning

_READABLE = 450  # characters of cautions in one warning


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

    @contextlib.contextmanager
    def parsing(self, form: str) -> Iterator[None]:
        """Blame the file for whatever a library's parser happens to raise when it meets damage."""
        try:
            yield
        except ImmunetError:
            raise
        except Exception as error:
            raise self.error(
                f"this is no sound {form} ({shown(error)}). Save it again, or as CSV."
            ) from None

    def warn(self, understood: str = "") -> None:
        """Give the cautions as one warning, on behalf of the public function that calls this."""
        if not self.cautions:
            return
        lengths = itertools.accumulate(map(len, self.cautions))
        count = max(2, sum(length <= _READABLE for length in lengths))
        said = "; ".join(self.cautions[:count])
        if left := len(self.cautions[count:]):
            said += f"; and {counted(left, 'more remark')}, which immunet inspect prints"
        opening = f"{understood}. To check: " if understood else ""
        warnings.warn(f"{self.where}: {opening}{said}.", ImmunetWarning, stacklevel=3)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object, most: int = 80) -> str:
    """A value from a file, short and inert enough for a message."""
    text = repr(value)
    return text if len(text) <= most else f"{text[: most - 3]}..."


def some(values: Iterable[object], most: int = 3) -> str:
    """The first few values from a file, each cut short."""
    first = [shown(value, 40) for value in itertools.islice(values, most + 1)]
    return ", ".join(first[:most]) + ", ..." * (len(first) > most)
