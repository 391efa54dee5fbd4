"""Character references such as &#946;, by which GML and Pajek spell what their strings cannot."""

import html.entities
import re

_REFERENCE = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w{2,30}));")


def resolved(text: str) -> str:
    """`text` with its references replaced. A bare ampersand, as in R&D, stays."""
    return _REFERENCE.sub(_character, text)


def _character(found: re.Match[str]) -> str:
    decimal, hexadecimal, name = found.groups()
    if name:
        return html.entities.html5.get(f"{name};", found[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if 0 < code < 0xD800 or 0xDFFF < code < 0x110000 else found[0]


def quoted(text: str, also: str = "") -> str:
    """`text` in double quotes, with references for those and for the character class `also`."""
    return '"' + re.sub(rf'["&\\]{also and "|" + also}', lambda c: f"&#{ord(c[0])};", text) + '"'
