"""Matrix Market (Boisvert, Pozo and Remington, NIST), in coordinate and array form."""

import itertools
from collections.abc import Iterator

from immunet.files.report import counted, shown
from immunet.files.tables.rows import Row
from immunet.files.text import lines_of
from immunet.files.topology import matrix
from immunet.files.topology.draft import Draft, Entries
from immunet.files.topology.export import Export

_MIRROR = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")

Cell = tuple[int, int, float, int]  # row, column, value and line


def read(text: str, draft: Draft) -> None:
    draft.form = "Matrix Market"
    lines = ((n, words) for n, line in enumerate(lines_of(text), 1) if (words := line.split()))
    line, banner = next(lines)
    _, kind, layout, field, symmetry, *_ = [word.lower() for word in banner] + [""] * 4
    sound = kind == "matrix" and layout in ("coordinate", "array") and symmetry in _MIRROR
    if not sound or field not in _FIELDS:
        raise draft.report.error(
            f"{shown(' '.join(banner))} announces no matrix of real numbers. A usual first line is "
            "%%MatrixMarket matrix coordinate real general.",
            line,
        )
    rows = (row for row in lines if not row[1][0].startswith("%"))
    line, words = next(rows, (line, []))
    sparse, mirror = layout == "coordinate", _MIRROR[symmetry]
    height, width, *stated = _integers(words, 2 + sparse, line, draft)
    draft.check_size(max(height, width), sum(stated))
    if mirror and height != width:
        raise draft.report.error("a symmetric matrix must be square. Correct its size.", line)
    draft.weighted_by = "" if field == "pattern" else "weighted"
    if sparse:
        cells = list(_coordinates(rows, height, width, draft))
        _check_count(len(cells), stated[0], draft)
    else:
        cells = _array(rows, height, width, mirror, draft)
    matrix.add(draft, (height, width), matrix.Cells(_entries(cells, mirror, draft)), [], [])


def _integers(words: list[str], count: int, line: int, draft: Draft) -> list[int]:
    if len(words) != count or not all(word.isdecimal() and len(word) < 20 for word in words):
        raise draft.report.error(
            f"{count} whole numbers belong in place of {shown(' '.join(words))}. Correct it.", line
        )
    return list(map(int, words))


def _number(word: str, line: int, draft: Draft) -> float:
    fortran = word[0].isdigit() or word[0] in "+-."  # which writes 1.5D+02
    return draft.weight(word.replace("D", "E") if fortran else word, line)


def _coordinates(rows: Iterator[Row], height: int, width: int, draft: Draft) -> Iterator[Cell]:
    for line, words in rows:
        i, j = _integers(words[:-1] if draft.weighted_by else words, 2, line, draft)
        if not (0 < i <= height and 0 < j <= width):
            raise draft.report.error(
                f"row {i} and column {j} lie outside the matrix, which is {height} by {width} and "
                "counts from 1. Correct one or the other.",
                line,
            )
        yield i - 1, j - 1, _number(words[2], line, draft) if draft.weighted_by else 1.0, line


def _array(rows: Iterator[Row], height: int, width: int, mirror: int, draft: Draft) -> list[Cell]:
    """Column by column; a mirrored matrix has its lower triangle only."""
    values = [(_number(word, line, draft), line) for line, words in rows for word in words]
    _check_count(len(values), height * (height + mirror) // 2 if mirror else height * width, draft)
    places = (
        (i, j) for j in range(width) for i in range(j + (mirror < 0) if mirror else 0, height)
    )
    return [(*place, *value) for place, value in zip(places, values, strict=True)]


def _check_count(found: int, expected: int, draft: Draft) -> None:
    if found != expected:
        raise draft.report.error(
            f"the file has {counted(found, 'value')}, but its size calls for {expected:,}. Check "
            "that it is complete."
        )


def _entries(cells: list[Cell], mirror: int, draft: Draft) -> Entries:
    entries: Entries = {}
    mirrored = ((j, i, mirror * value, line) for i, j, value, line in cells if mirror and i != j)
    for count, (i, j, value, line) in enumerate(itertools.chain(cells, mirrored)):
        # Some readers add up repeated entries and others keep the last, so neither is safe.
        if (i, j) in entries and (count < len(cells) or entries[i, j][0] != value):
            raise draft.report.error(
                f"row {i + 1} and column {j + 1} are given twice. Merge the two entries.", line
            )
        if value:
            entries[i, j] = value, line
    return entries


def write(export: Export) -> Iterator[str]:
    size = len(export.names)
    if export.names != list(map(str, range(size))):
        export.losses.append("the names (the clones read back as 0, 1, ... in the same order)")
    cells = [
        f"{i + 1} {j + 1} {value!r}"
        for i, row in enumerate(export.matrix_rows())
        for j, value in sorted(row.items())
        if export.directed or j <= i
    ]
    yield f"%%MatrixMarket matrix coordinate real {'general' if export.directed else 'symmetric'}"
    yield f"{size} {size} {len(cells)}"
    yield from cells
