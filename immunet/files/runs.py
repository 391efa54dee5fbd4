"""Runs as files: NetCDF that holds all that is needed to repeat one, and CSV.

docs/results.md describes the layout. Every later release must go on reading format 1.
"""

import dataclasses
import io
import os
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import scipy.sparse as sp

import immunet
from immunet.errors import ImmunetError
from immunet.files import checksum, tagged_json
from immunet.files.tables import write_table
from immunet.model import Antigen, Injection, Inoculum, Model, Parameters, State, assembly
from immunet.model.parameters import NAMES
from immunet.solver.run import Run, Stats
from immunet.support.memory import require_memory
from immunet.support.writing import atomic_write

FORMAT = 1
_EVENTS = {kind.__name__: kind for kind in (Antigen, Injection, Inoculum)}
_ROWS_AT_ONCE = 200_000
_MISLAID = (LookupError, ValueError, TypeError, AttributeError, ArithmeticError, RecursionError)

Variable = tuple[tuple[str, ...], Any, str]  # dimensions, values, description


def save_run(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a run as NetCDF-4, whole or not at all. `Run.save` calls this."""
    if (suffix := os.path.splitext(path)[1].lower()) in (".csv", ".tsv", ".txt", ".xlsx", ".png"):
        raise ImmunetError(
            f"A saved run is NetCDF, not {suffix}. Name it .nc, or use run.to_csv or run.plot."
        )
    variables = _courses(run) | _network(run)
    attributes = {
        "title": "immunet run",
        "format": FORMAT,
        "source": f"immunet {immunet.__version__}",
        "days": run.days,
        "rtol": run.rtol,
        "atol": run.atol,
        **dataclasses.asdict(run.model.parameters),
    }
    with atomic_write(path, overwrite=overwrite) as scratch:
        # HDF5 can crash the process when a disk fills up under it, so it writes to memory.
        require_memory(3.0 * 8 * run.a.size, "Saving this run", "Record fewer clones or times.")
        image = io.BytesIO()
        _write_netcdf(image, variables, attributes)
        checksum.append(image, FORMAT)
        scratch.write_bytes(image.getbuffer())


def load(path: str | os.PathLike[str]) -> Run:
    """Read a run that `Run.save` wrote, with its model, start, events and tolerances.

    Raises
    ------
    ImmunetError
        If the file is truncated, damaged, no saved run, or in a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import immunet as im
    >>> run = im.simulate(im.Model(im.topologies.cayley_levels(z=10)), days=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run.save(f"{folder}/run.nc")
    ...     load(f"{folder}/run.nc").b.equals(run.b)
    True
    """
    path = Path(os.path.expanduser(path))
    try:
        with path.open("rb") as file:
            require_memory(path.stat().st_size, f"Loading {path}", "Read parts of it with xarray.")
            checksum.verify(file, path, FORMAT)
            return _run(_read_netcdf(file))
    except OSError as error:
        raise ImmunetError(f"Could not read {path}: {error.strerror or error}.") from None
    except _MISLAID as error:
        raise ImmunetError(f"{path} is not laid out as a saved run: {error!r}.") from error


def write_run_csv(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a row for each day and recorded clone. `Run.to_csv` calls this."""
    write_table(_long_tables(run), path, overwrite=overwrite)


def _long_tables(run: Run) -> Iterator[pd.DataFrame]:
    clones = _labels(run.a.columns.tolist())
    days_at_once = max(1, _ROWS_AT_ONCE // max(1, len(clones)))
    for first in range(0, max(1, len(run.a)), days_at_once):
        rows = slice(first, first + days_at_once)
        days = run.a.index[rows].to_numpy()
        values = {name: getattr(run, name).iloc[rows].to_numpy().ravel() for name in "bah"}
        yield pd.DataFrame(
            {"day": days.repeat(len(clones)), "clone": np.tile(clones, len(days)), **values}
        )


def _labels(clones: Sequence[Hashable]) -> np.ndarray:
    """Names for other programs: all integers, or else all text that differs where names do."""
    if all(isinstance(c, int | np.integer) and abs(int(c)) < 2**63 for c in clones):
        return np.array(clones, dtype=np.int64)
    # HDF5's text is UTF-8 that ends at a null.
    texts = [
        str(c).replace("\0", r"\x00").encode(errors="backslashreplace").decode() for c in clones
    ]
    if len(set(texts)) < len(texts):
        texts = [ascii(clone) for clone in clones]
    return np.array(texts, dtype=object)


def _courses(run: Run) -> dict[str, Variable]:
    recorded = run.a.columns.tolist()
    positions = run.model.positions(recorded)
    table = ("day", "clone")
    return {
        "day": (("day",), run.a.index.to_numpy(float), "time in days"),
        "clone": (("clone",), _labels(run.model.clones)[positions], "recorded clone"),
        "clone_node": (("clone",), positions, "position of the recorded clone along node"),
        "b": (table, run.b.to_numpy(), "B cells"),
        "a": (table, run.a.to_numpy(), "antibody"),
        "h": (table, run.h.to_numpy(), "field"),
        "inoculum": (("inoculum",), run.inocula.columns.to_numpy(int), "position among the events"),
        "inocula": (("day", "inoculum"), run.inocula.to_numpy(float), "antigen of an inoculum"),
    }


def _network(run: Run) -> dict[str, Variable]:
    wiring, J = run.model.wiring, run.model.J.tocoo()
    names = tagged_json.dumps(run.model.clones)
    if len(set(tagged_json.loads(names))) < len(run.model.clones):
        raise ImmunetError("Two clones would be saved under one name. Name them with text.")
    events = [{"kind": type(event).__name__, **vars(event)} for event in run.events]
    graph = {
        "directed": wiring.directed,
        "nodes": wiring.node_data,
        "edges": wiring.edge_data,
        "graph": wiring.graph_data,
    }
    return {
        "node": (("node",), _labels(run.model.clones), "clone of the model"),
        "start_b": (("node",), run.start.b.to_numpy(), "B cells at the start"),
        "start_a": (("node",), run.start.a.to_numpy(), "antibody at the start"),
        "final_b": (("node",), run.final.b.to_numpy(), "B cells on the last day"),
        "final_a": (("node",), run.final.a.to_numpy(), "antibody on the last day"),
        "J_row": (("affinity",), J.row, "i of J_ij, a position along node"),
        "J_column": (("affinity",), J.col, "j of J_ij, a position along node"),
        "J": (("affinity",), J.data, "affinity of antibody j in the field of clone i"),
        "names_json": ((), names, "exact names of the clones"),
        "graph_json": ((), tagged_json.dumps(graph), "attributes of the graph"),
        "events_json": ((), tagged_json.dumps(events), "events"),
        "stats_json": ((), tagged_json.dumps(vars(run.stats)), "cost of the run"),
    }


def _write_netcdf(file: BinaryIO, variables: dict[str, Variable], attributes: dict) -> None:
    import h5netcdf
    import h5py

    with h5netcdf.File(file, "w") as dataset:
        dataset.attrs.update(attributes)
        for name, (dimensions, values, description) in variables.items():
            values = values if dimensions else np.array(values, dtype=object)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.dimensions[dimension] = size
            kind = h5py.string_dtype() if values.dtype == object else values.dtype
            variable = dataset.create_variable(name, dimensions, kind, data=values)
            variable.attrs["long_name"] = description


def _read_netcdf(file: BinaryIO) -> dict[str, Any]:
    import h5py

    with h5py.File(file, "r") as dataset:
        stored = {
            name: np.asarray(dataset.attrs[name]).item()
            for name in ("days", "rtol", "atol", *NAMES)
        }
        for name in set(dataset) - {"clone", "node", "affinity"}:
            # HDF5 can refer to other files, or unpack to any size. What we write does neither.
            linked = not isinstance(dataset.get(name, getlink=True), h5py.HardLink)
            if linked or (dataset[name].size and dataset[name].id.get_offset() is None):
                raise ValueError(f"{name} is not a plain array")
            stored[name] = dataset[name][()]
    return stored


def _run(stored: dict[str, Any]) -> Run:
    model = _model(stored)
    days = pd.Index(stored["day"], name="day")
    recorded = model.index[stored["clone_node"]]
    b, a, h = (pd.DataFrame(stored[name], days, recorded, copy=False) for name in "bah")
    start, final = (
        State.from_vector(np.concatenate([stored[f"{when}_b"], stored[f"{when}_a"]]), model.index)
        for when in ("start", "final")
    )
    events = tagged_json.loads(stored["events_json"])
    return Run(
        b=b,
        a=a,
        h=h,
        inocula=pd.DataFrame(stored["inocula"], days, pd.Index(stored["inoculum"], name="event")),
        final=final,
        stats=Stats(**tagged_json.loads(stored["stats_json"])),
        model=model,
        days=float(stored["days"]),
        start=start,
        events=tuple(_EVENTS[event.pop("kind")](**event) for event in events),
        rtol=float(stored["rtol"]),
        atol=float(stored["atol"]),
    )


def _model(stored: dict[str, Any]) -> Model:
    names, graph = (tagged_json.loads(stored[key]) for key in ("names_json", "graph_json"))
    J = sp.coo_array((stored["J"], (stored["J_row"], stored["J_column"])), (len(names),) * 2)
    wiring = dataclasses.replace(
        assembly.from_matrix(J, names),
        directed=graph["directed"],
        node_data=graph["nodes"],
        edge_data=graph["edges"],
        graph_data=graph["graph"],
    )
    return Model._from_wiring(wiring, Parameters(**{name: stored[name] for name in NAMES}))
