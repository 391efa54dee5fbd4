"""XML for GraphML and GEXF: parsed with line numbers, and never with entities or a DTD."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from immunet.files.topology.draft import MAX_NESTING, Draft

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
TYPE_NAMES = {bool: "boolean", int: "long", float: "double", str: "string"}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# Early GraphML names its DTD. With that line gone, an undefined entity is an error, not a gap.
_PLAIN_DOCTYPE = re.compile(r"<!DOCTYPE[^\[<>]*+>")


@dataclasses.dataclass(slots=True)
class Element:
    """Its `tag` has no namespace, since writers disagree on those."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = dataclasses.field(default_factory=list)
    text: str = ""

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default).strip()

    def all(self, *path: str) -> list["Element"]:
        """The children with the first tag, then theirs with the next, and so on."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def descendants(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.descendants(tag)


def declared_encoding(data: bytes) -> str | None:
    """The code page that XML declares. Unicode shows in the bytes, which an editor keeps truer."""
    found = _ENCODING.match(data[:200])
    return found[1].decode() if found and not found[1].lower().startswith(b"utf") else None


def parse(text: str, draft: Draft) -> Element:
    """The root element of `text`."""
    draft.check_memory(text)
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = Element("", {}, 0)
    stack: list[tuple[Element, list[str]]] = [(document, [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)
        if len(stack) > MAX_NESTING:
            raise draft.too_deep(element.line)
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(tag: str) -> None:
        element, pieces = stack.pop()
        element.text = "".join(pieces)

    def refuse_doctype(*declaration: object) -> None:
        raise draft.report.error(
            "the file has a DOCTYPE with declarations, and entities are never expanded. Remove it.",
            parser.CurrentLineNumber + skipped,
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = refuse_doctype
    start_of_body = _PLAIN_DOCTYPE.sub(lambda found: "\n" * found[0].count("\n"), body[:2000], 1)
    try:
        parser.Parse(start_of_body + body[2000:], True)
    except (expat.ExpatError, ValueError) as error:
        raise draft.report.error(
            f"the XML is damaged ({str(error).partition(':')[0]}). Export it again.",
            getattr(error, "lineno", 0) + skipped,
        ) from None
    return document.children[0]


def only_graph(root: Element, draft: Draft) -> Element:
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise draft.report.error(f"the file holds {len(graphs)} graphs. Export exactly one.")
    return graphs[0]


def typed(text: str, kind: str) -> Any:
    """An attribute's value. Text that is not of the declared kind stays text."""
    if kind == "boolean":
        return _TRUTHS.get(text.strip().lower(), text)
    whole = kind in ("int", "integer", "long", "short", "byte", "biginteger")
    if (whole or kind in ("float", "double", "bigdecimal")) and "_" not in text:
        for convert in (int, float) if whole else (float,):
            try:
                return convert(text)
            except ValueError:
                continue
    return text


def spelled(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def tag(name: str, attributes: dict[str, Any], content: str | None = None) -> str:
    """An element around `content`, which is XML already."""
    start = name + "".join(f" {k}={quoteattr(spelled(v))}" for k, v in attributes.items())
    return f"<{start}>{content}</{name}>" if content else f"<{start}/>"


def text(value: object) -> str:
    return escape(spelled(value))
