"""Bring the docs' pictures, and the table of claims, in line with the folder output/."""

import re
from pathlib import Path

from PIL import Image

DOCS, OUTPUT = Path("docs"), Path("output")

pages = "".join(
    path.read_text(encoding="utf-8") for path in [Path("README.md"), *DOCS.glob("*.md")]
)
(DOCS / "images").mkdir(exist_ok=True)
for name in sorted(set(re.findall(r"images/([\w-]+\.png)", pages))):
    # The site holds copies of the docs' own pictures, which are not new.
    drawn = (path for path in OUTPUT.rglob(name) if not path.is_relative_to(OUTPUT / "site"))
    if source := next(drawn, None):
        # A palette makes the file a third as large.
        picture = Image.open(source).convert("RGB").quantize(256, dither=Image.Dither.NONE)
        picture.save(DOCS / "images" / name, optimize=True)
    else:
        print(f"Kept {name}, which is not in {OUTPUT}.")

page, claims = DOCS / "validation.md", OUTPUT / "paper" / "claims.md"
if claims.exists():
    table, text = (path.read_text(encoding="utf-8") for path in (claims, page))
    text = re.sub(r"\| Where \| Claim .*\n(\|.*\n)*", lambda _: table, text)
    page.write_text(text, encoding="utf-8")
else:
    print(f"Kept the table of claims, since there is no {claims}.")
