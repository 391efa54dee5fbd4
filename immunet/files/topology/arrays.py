"""Matrices that NumPy, SciPy or MATLAB saved, with any list of names that lies beside them."""

import numpy as np
import scipy.sparse as sp

from immunet.files import arrays
from immunet.files.report import counted, shown, some
from immunet.files.tables.rows import Table, as_cell
from immunet.files.text import option
from immunet.files.topology import matrix
from immunet.files.topology.draft import Draft
from immunet.files.topology.titles import find_title

_SINGLE_ROUNDING = 1e-6


def read(data: bytes, draft: Draft) -> Table | None:
    """Fill `draft` from a matrix, or return the array as a table if it is not one."""
    report, options = draft.report, draft.options
    form, found = arrays.read_arrays(data, report)
    name = _choose(found, draft)
    values = found[name]
    if values.dtype.kind == "U" or options.format not in (None, "matrix"):
        dense = values.toarray() if sp.issparse(values) else values
        draft.check_size(0, dense.size)
        rows = [[as_cell(cell, options.decimal) for cell in row] for row in dense.tolist()]
        report.unit = "row"
        return Table(lambda: (row for row in enumerate(rows, 1) if any(row[1])), None, form=form)
    draft.form, draft.weighted_by, report.unit = f"{form} matrix", "weighted", "row"
    draft.measurements.titled(name)
    draft.check_size(
        max(values.shape), values.nnz if sp.issparse(values) else int(np.count_nonzero(values))
    )
    if values.dtype == np.float32:
        draft.rounding = _SINGLE_ROUNDING
    sparse = sp.coo_array(
        values.astype(float) if values.dtype == np.float16 else values, dtype=float
    )
    sparse.sum_duplicates()  # as SciPy defines repeated entries
    cells = matrix.Cells()
    for i, j, value in zip(
        sparse.row.tolist(), sparse.col.tolist(), sparse.data.tolist(), strict=True
    ):
        if not np.isfinite(value):
            cells.gaps[i, j] = str(value), i + 1
        elif value:
            cells.entries[i, j] = value, i + 1
    labels = _labels(found, values.shape, draft)
    matrix.add(draft, values.shape, cells, labels, labels)
    return None


def _choose(found: arrays.Arrays, draft: Draft) -> str:
    report, wanted = draft.report, draft.options.array
    tables = [name for name, values in found.items() if values.ndim == 2]
    if wanted is not None:
        tables = [find_title("array of two dimensions", wanted, tables, report)]
    # MATLAB stores scalars and vectors with two dimensions too.
    tables = [name for name in tables if min(found[name].shape) > 1] or tables
    if not tables:
        shapes = some(values.shape for values in found.values())
        raise report.error(
            f"it holds no matrix of numbers{f', only arrays of the shape {shapes}' * bool(found)}. "
            "Save one with a row and a column for each clone."
        )
    if len(tables) > 1:
        raise report.error(
            f"the arrays {some(tables, 5)} may each be the matrix. Pick one, as in "
            f"{option('array', tables[0])}."
        )
    if found[tables[0]].dtype.kind == "c":
        raise report.error("the matrix is complex. Save its real part or its magnitude.")
    if tables[0]:
        report.facts.append(f"array {shown(tables[0])}")
    return tables[0]


def _labels(found: arrays.Arrays, shape: tuple[int, int], draft: Draft) -> list[str]:
    report, wanted = draft.report, draft.options.names
    lists = [name for name, v in found.items() if v.dtype.kind == "U" and v.shape == shape[:1]]
    if wanted == "id":
        return []
    if wanted is not None:
        lists = [find_title("list with a name for each row", wanted, lists, report)]
    if not lists or shape[0] != shape[1] or draft.options.bipartite:
        return []
    if len(lists) > 1:
        raise report.error(
            f"the arrays {some(lists, 5)} may each hold the names. Pick one, as in "
            f"{option('names', lists[0])}, or number the clones with {option('names', 'id')}."
        )
    report.facts.append(f"{counted(shape[0], 'name')} from {shown(lists[0])}")
    return [name.strip() for name in found[lists[0]].tolist()]
