"""The container of every saved result: NetCDF-4 that is written whole, and checked when read.

A result is a list of `Variable`. Each is stored under a fixed name of the format's own, or under a
`Symbol` of the kinetics, which may be spelt like any of those.
"""

import io
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

import immunet
from immunet.errors import ImmunetError
from immunet.files.runs import checksum, tagged_json
from immunet.files.runs.naming import free_names, storable
from immunet.support.memory import require_memory
from immunet.support.writing import atomic_write

# Attributes that mean something to HDF5 or to xarray.
_RESERVED = ("CLASS", "DIMENSION_LIST", "NAME", "REFERENCE_LIST", "Conventions", "coordinates")
_MISLAID = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RuntimeError)


class Symbol(NamedTuple):
    """A name that comes from the kinetics, such as ``g`` or ``start(g)``."""

    text: str


class Variable(NamedTuple):
    """An array of numbers or of text (dtype object), or one text with no dimensions."""

    name: str | Symbol
    dimensions: tuple[str, ...]
    values: Any
    description: str


def json_variable(name: str, value: Any, description: str) -> Variable:
    """Any plain data, which `Stored.json` gives back with its types."""
    return Variable(f"{name}_json", (), tagged_json.dumps(value), description)


def write(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    variables: Iterable[Variable],
    attributes: Mapping[str | Symbol, Any],
    *,
    overwrite: bool,
) -> None:
    """Save a result of some `kind`, such as ``"run"``, in that kind's format `version`.

    `variables` is not used until the path is known to be free.
    """
    if (suffix := os.path.splitext(path)[1].lower()) in (".csv", ".tsv", ".txt", ".xlsx", ".png"):
        raise ImmunetError(
            f"A saved {kind} is NetCDF, not {suffix}. Name it .nc, or use to_csv or plot."
        )
    source = f"immunet {immunet.__version__}"
    heading = {"title": f"immunet {kind}", "format": version, "source": source, **attributes}
    with atomic_write(path, overwrite=overwrite) as scratch:
        variables = list(variables)
        size = sum(getattr(each.values, "nbytes", 0) for each in variables)
        require_memory(size, f"Saving this {kind}", "Record fewer clones or times.")
        # HDF5 can crash the process when a disk fills up under it, so it writes to memory.
        image = io.BytesIO()
        _fill(image, variables, heading)
        checksum.append(image, kind, version)
        scratch.write_bytes(image.getbuffer())


def _fill(file: BinaryIO, variables: list[Variable], attributes: Mapping[Any, Any]) -> None:
    import h5netcdf
    import h5py

    with h5netcdf.File(file, "w") as dataset:
        for key, name in _spelt(attributes, _RESERVED).items():
            value = attributes[key]
            dataset.attrs[name] = storable(value) if isinstance(value, str) else value
        axes = [dimension for each in variables for dimension in each.dimensions]
        names = _spelt([each.name for each in variables], axes)
        for key, dimensions, values, description in variables:
            values = values if dimensions else np.array(values, dtype=object)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.dimensions[dimension] = size
            kind = h5py.string_dtype() if values.dtype == object else values.dtype
            variable = dataset.create_variable(names[key], dimensions, kind, data=values)
            variable.attrs["long_name"] = storable(description)
            if isinstance(key, Symbol):
                variable.attrs["symbol"] = key.text


def _spelt(keys: Iterable[str | Symbol], reserved: Iterable[str]) -> dict[str | Symbol, str]:
    keys = list(keys)
    symbols = [key.text for key in keys if isinstance(key, Symbol)]
    free = free_names(symbols, {*reserved, *(key for key in keys if isinstance(key, str))})
    return {key: free[key.text] if isinstance(key, Symbol) else key for key in keys}


class Stored:
    """An open file of some format `version`. What is not as asked for raises a ValueError."""

    def __init__(self, dataset: Any, version: int) -> None:
        import h5py

        self._dataset, self.version = dataset, version
        if self.attribute("format") != version:
            raise ValueError("its last line is damaged, and names another format than its heading")
        self._names: dict[str | Symbol, str] = {}
        for name in dataset:
            # HDF5 can refer to other files. What we write does not.
            if not isinstance(dataset.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is not a plain array")
            symbol = dataset[name].attrs.get("symbol")
            self._names[name if symbol is None else Symbol(str(symbol))] = name

    def __contains__(self, key: str | Symbol) -> bool:
        return key in self._names

    def attribute(self, name: str) -> Any:
        """A global attribute of the format's own."""
        return np.asarray(self._dataset.attrs[name]).item()

    def array(self, key: str | Symbol, *shape: int | None) -> np.ndarray:
        """Floats of this shape, in which None stands for any length."""
        return self._values(key, "f", shape).astype(float, copy=False)

    def positions(self, key: str, count: int) -> np.ndarray:
        """Positions among `count` things."""
        values = self._values(key, "iu", (None,))
        if ((values < 0) | (values >= count)).any():
            raise ValueError(f"{key} holds a position that does not exist")
        return values

    def column(self, key: str | Symbol) -> np.ndarray:
        """Numbers or text, along one dimension."""
        values = self._values(key, "fiuO", (None,))
        return np.array([x.decode() for x in values], object) if values.dtype == object else values

    def symbols(self) -> dict[Symbol, tuple[str, int]]:
        """Each one's description and number of dimensions, in the order of writing."""
        arrays = {key: self._dataset[name] for key, name in self._names.items()}
        return {
            key: (str(array.attrs["long_name"]), array.ndim)
            for key, array in arrays.items()
            if isinstance(key, Symbol)
        }

    def json(self, name: str) -> Any:
        """The data of a `json_variable`."""
        return tagged_json.loads(self._values(f"{name}_json", "O", ()))

    def _values(self, key: str | Symbol, kinds: str, shape: tuple[int | None, ...]) -> Any:
        if key not in self:
            raise ValueError(f"it lacks {key.text if isinstance(key, Symbol) else key}")
        name = self._names[key]
        array = self._dataset[name]
        # Chunks can unpack to any size, and external or virtual arrays come from other files.
        if array.size and array.id.get_offset() is None:
            raise ValueError(f"{name} is not a plain array")
        fits = len(shape) == array.ndim and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind not in kinds:
            raise ValueError(f"{name} has the wrong shape or type: {array.shape}, {array.dtype}")
        return array[()]


class Format(NamedTuple):
    """The `newest` version of one kind of result, and what builds it from any version up to it."""

    newest: int
    build: Callable[[Stored], Any]


def read(path: str | os.PathLike[str], formats: Mapping[str, Format]) -> Any:
    """The result in a file that `write` made, if its kind is among `formats`."""
    import h5py

    path = Path(os.path.expanduser(path))
    try:
        with path.open("rb") as file:
            require_memory(path.stat().st_size, f"Loading {path}", "Read parts of it with xarray.")
            newest = {kind: each.newest for kind, each in formats.items()}
            kind, version = checksum.verify(file, path, newest)
            try:
                with h5py.File(file, "r") as dataset:
                    return formats[kind].build(Stored(dataset, version))
            except (ImmunetError, MemoryError, *_MISLAID) as error:
                fault = error if type(error) in (ImmunetError, ValueError) else repr(error)
                raise ImmunetError(
                    f"{path} is not laid out as a saved {kind}. Copy the original again. The fault "
                    f"is: {fault}"
                ) from error
    except OSError as error:
        raise ImmunetError(f"Could not read {path}: {error.strerror or error}.") from None
