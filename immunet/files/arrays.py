"""The arrays in a file of NumPy, SciPy or MATLAB, read by their libraries. Nothing is unpickled."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import scipy.sparse as sp

from immunet.files.report import Report, some
from immunet.files.text import too_large_unpacked, unpacked_limit
from immunet.support.memory import require_memory
from immunet.support.workers.relay import recording_warnings

Arrays = dict[str, Any]  # dense or sparse, of numbers or of text
Element = tuple[int, memoryview]

# In a MAT-file: the types of elements, and the classes of variables.
_MATRIX, _COMPRESSED, _VALUE_TYPES = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELLS, _CHARACTERS, _SPARSE = 1, 4, 5
_HEADER = 128  # bytes before a MAT-file's first element
_CHUNK = 1 << 14


def holds_arrays(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04"):
        return data[30 : 30 + int.from_bytes(data[26:28], "little")].endswith(b".npy")
    return data.startswith(b"\x93NUMPY") or (
        data.startswith(b"MATLAB ") and data[_HEADER - 2 : _HEADER] in (b"IM", b"MI")
    )


def read_arrays(data: bytes, report: Report) -> tuple[str, Arrays]:
    """The program that the format belongs to, and the arrays by name. A lone one is called ""."""
    form = "MATLAB" if data.startswith(b"MATLAB") else "NumPy"
    budget = _Budget(report.where, len(data))
    with report.parsing(f"{form} file"), recording_warnings():  # which are then dropped
        if form == "MATLAB":
            found = (_hdf5 if data[512:516] == b"\x89HDF" else _mat)(data, budget)
        elif data.startswith(b"PK"):
            found = _npz(data, budget)
        else:
            found = {"": _npy(io.BytesIO(data), budget)}
        for values in found.values():
            if hasattr(values, "check_format"):  # indices are otherwise taken on trust
                values.check_format(full_check=True)
    plain = {k: v for k, v in found.items() if v is not None and v.dtype.kind in "biufcU"}
    if found and not plain:
        raise report.error(
            "it holds only objects or records, and nothing is unpickled. Save a plain matrix of "
            "numbers."
        )
    if others := [name for name in found if name not in plain]:
        report.cautions.append(f"set aside {some(others)}, being no plain array of numbers or text")
    return form, plain


class _Budget:
    """The bytes to which a file may still unpack."""

    def __init__(self, where: str, stored: int) -> None:
        self._where, self._stored, self._spent = where, stored, 0

    def spend(self, size: int) -> None:
        self._spent += size
        if self._spent > unpacked_limit(self._stored):
            raise too_large_unpacked(self._where, self._stored)
        require_memory(2 * size, f"Unpacking {self._where}", "Save a sparse matrix.")


def _npy(stream: IO[bytes], budget: _Budget) -> np.ndarray | None:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(
        stream
    )
    if kind.hasobject:
        return None
    budget.spend(math.prod(shape) * max(kind.itemsize, 1))
    stream.seek(0)
    values = npy.read_array(stream, allow_pickle=False)
    if kind.kind == "S":
        return values.astype(str)
    return values.astype(kind.newbyteorder("="), copy=False)


def _npz(data: bytes, budget: _Budget) -> Arrays:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        found = {name.removesuffix(".npy"): _npy(archive.open(name), budget) for name in names}
    if {"format", "shape", "data"} <= found.keys():
        return {"": sp.load_npz(io.BytesIO(data))}
    return found


def _mat(data: bytes, budget: _Budget) -> Arrays:
    import scipy.io

    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    found: Arrays = {}
    for kind, content in _elements(memoryview(data)[_HEADER:], order):
        if kind == _COMPRESSED:
            unpacker, unpacked = zlib.decompressobj(), bytearray()
            for start in range(0, len(content), _CHUNK):
                unpacked += (piece := unpacker.decompress(content[start : start + _CHUNK]))
                budget.spend(len(piece))
            ((kind, content),) = _elements(memoryview(unpacked), order)
        parts = list(_elements(content, order))
        name = bytes(parts[2][1]).decode("latin-1")
        if not name:  # MATLAB's own records of objects
            continue
        found[name] = None
        if _is_plain(parts, order, budget):
            # Each is loaded alone, so that SciPy sees no variable that was not checked.
            alone = data[:_HEADER] + struct.pack(f"{order}II", kind, len(content)) + bytes(content)
            found[name] = _cell_text(scipy.io.loadmat(io.BytesIO(alone), spmatrix=False).get(name))
    return found


def _elements(data: memoryview, order: str) -> Iterator[Element]:
    """The type and content of each data element, as MathWorks' "MAT-File Format" lays them out."""
    start = 0
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # a small element shares eight bytes with its tag
            yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
            start += 8
            continue
        if start + 8 + size > len(data):
            raise ValueError("it stops short")
        yield kind, data[start + 8 : start + 8 + size]
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _is_plain(parts: list[Element], order: str, budget: _Budget, in_cell: bool = False) -> bool:
    """Whether a variable is numbers, text or cells of text.

    Its layout is checked, since SciPy ends the whole process on a part of the wrong type.
    """
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    family, is_complex = flags & 0xFF, bool(flags & 0x800)
    if family not in ((_CHARACTERS,) if in_cell else (_CELLS, *range(_CHARACTERS, 16))):
        return False
    size = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    types = {kind for kind, _ in parts[3:]}
    expected = size if family == _CELLS else (3 if family == _SPARSE else 1) + is_complex
    sound = types <= ({_MATRIX} if family == _CELLS else _VALUE_TYPES) and len(parts[0][1]) == 8
    if not sound or len(parts) != 3 + expected or len(parts[1][1]) < 8:
        raise ValueError("a variable is damaged")
    budget.spend(4 * size * (family == _CHARACTERS))
    cells = (list(_elements(content, order)) for _, content in parts[3:] if family == _CELLS)
    return all(cell and _is_plain(cell, order, budget, in_cell=True) for cell in cells)


def _cell_text(values: Any) -> Any:
    """MATLAB keeps a list of names as a cell array, with a string in each cell."""
    cells = values is not None and values.dtype.kind == "O"
    if cells and all(c.dtype.kind == "U" and c.size == 1 for c in values.flat):
        return np.array([cell.item() for cell in values.flat]).reshape(values.shape).squeeze()
    return values


def _hdf5(data: bytes, budget: _Budget) -> Arrays:
    """MATLAB's -v7.3, which stores columns as HDF5's rows, and text as UTF-16."""
    import h5py

    def member(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing, or a link")
        return group[name]

    def content(dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise ValueError("its data lie in other files")
        budget.spend(dataset.nbytes)
        return np.asarray(dataset[()]).T

    def variable(item: Any) -> Any:
        if "MATLAB_sparse" in item.attrs:
            starts = content(member(item, "jc")).astype(np.int64)
            shape = int(item.attrs["MATLAB_sparse"]), len(starts) - 1
            if "data" not in item:
                return sp.csc_array(shape)
            values, rows = (content(member(item, name)) for name in ("data", "ir"))
            return sp.csc_array((values, rows.astype(np.int64), starts), shape)
        kind = item.attrs.get("MATLAB_class", b"")
        if isinstance(item, h5py.Group) or "MATLAB_object_decode" in item.attrs or kind == b"char":
            return None
        if kind != b"cell":
            return content(item)
        cells = [file[reference] for reference in content(item).flat]
        if any(cell.attrs.get("MATLAB_class") != b"char" for cell in cells):
            return None
        return np.array(
            [content(cell).astype("<u2").tobytes().decode("utf-16-le") for cell in cells]
        )

    with h5py.File(io.BytesIO(data), "r") as file:
        return {name: variable(member(file, name)) for name in file if not name.startswith("#")}
