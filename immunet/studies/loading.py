"""`load`: any result that immunet has saved, in any of its formats."""

import contextlib
import os
import re
from typing import Any

import numpy as np
import pandas as pd

from immunet.errors import ImmunetError
from immunet.files.runs import experiment, netcdf, saving, tagged_json
from immunet.files.runs.naming import labels
from immunet.files.runs.netcdf import Stored, Symbol
from immunet.files.uncertainty import FORMATS
from immunet.model import Event, Model
from immunet.model.parameters import settable
from immunet.model.targets import inocula_of, target_of


def load(path: str | os.PathLike[str]) -> Any:
    """Read a saved run, ensemble, sensitivity or fit, with its equations, model and events.

    Parameters
    ----------
    path : path-like
        A file of this release or of any earlier one. Nothing in it is executed.

    Returns
    -------
    Run, Ensemble, Sensitivity or Fit
        It can be plotted, repeated and saved again, and a run can be extended.

    Raises
    ------
    ImmunetError
        If the file is truncated, damaged, no saved result, or in a newer format.

    Examples
    --------
    >>> import immunet as im
    >>> run = im.simulate(im.Model(im.topologies.cayley_levels(z=10)), days=10)
    >>> run.save("run.nc")
    >>> im.load("run.nc").b.equals(run.b)
    True
    """
    readers = {"ensemble": _ensemble, "sensitivity": _sensitivity, "fit": _fit}
    formats = {kind: netcdf.Format(FORMATS[kind], read) for kind, read in readers.items()}
    return netcdf.read(path, {"run": netcdf.Format(saving.FORMAT, saving.read_run), **formats})


def _ensemble(stored: Stored) -> Any:
    from immunet.analysis.uncertainty import Ensemble
    from immunet.analysis.uncertainty.inputs import Experiment
    from immunet.analysis.uncertainty.members import Plan
    from immunet.analysis.uncertainty.recording import unused
    from immunet.analysis.uncertainty.sampling import Design

    model, events = experiment.read_model(stored), experiment.read_events(stored)
    starts = [Symbol(f"start({name})") for name in model.kinetics.variables]
    given = np.concatenate([stored.array(key, len(model.clones)) for key in starts])
    base, kept = Experiment(model, given, events), _recording(stored, model, events)
    columns = {
        re.sub(r"^member\((.*)\)$", r"\1", name): _column(stored, key)
        for key, (name, dimensions) in stored.symbols().items()
        if dimensions == 1 and key not in starts
    }
    members = pd.DataFrame(columns).rename_axis("member")
    varied = []
    for name in members:
        with contextlib.suppress(ImmunetError):
            base.check([name])
            varied.append(name)
            continue
        break  # they come first
    for name in members.columns[len(varied) :]:
        if name.rstrip("_") != "caveat":
            members[name] = _with_gaps(members[name])
    seed, naming = int(stored.attribute("seed")), {"response_of": None, "max_days": None}
    options: dict[str, Any] = {"naming": naming if unused("attractor", varied) in members else None}
    noise = None
    if stored.version >= 2:
        options, noise = stored.json("options"), experiment.read_noise(stored)
    plan = Plan(
        base,
        stored.attribute("days"),
        members[varied].astype(float),
        stored.attribute("disorder"),
        Design(None, len(members), seed).seeds(),
        kept,
        (stored.attribute("rtol"), stored.attribute("atol")),
        options["naming"],
        options.get("rate_disorder") or 0.0,
        noise,
    )
    data = _courses(stored, model, kept, "{}", members.index)
    return Ensemble(data, members, seed, plan, options.get("success"))


def _sensitivity(stored: Stored) -> Any:
    from immunet.analysis.uncertainty import Sensitivity

    model, events = experiment.read_model(stored), experiment.read_events(stored)
    kept = _recording(stored, model, events)
    axis = pd.Index(stored.column("parameter").tolist(), name="parameter")
    return Sensitivity(
        _courses(stored, model, kept, "{}", axis),
        _courses(stored, model, kept, "run({})"),
        pd.Series(stored.array("parameter_value", len(axis)), axis, name="value"),
        stored.attribute("horizon"),
        model,
        experiment.read_state(stored, model, "start"),
        events,
        stored.attribute("rtol"),
        stored.attribute("atol"),
    )


def _fit(stored: Stored) -> Any:
    from immunet.analysis.uncertainty import Fit
    from immunet.analysis.uncertainty.inputs import Experiment

    def table(pattern: str) -> pd.DataFrame:
        keys = {
            name: key
            for key, (name, _) in stored.symbols().items()
            if key.text == pattern.format(name)
        }
        return pd.DataFrame({name: _column(stored, key) for name, key in keys.items()})

    model = experiment.read_model(stored)
    names = pd.Index(stored.column("parameter").tolist(), name="parameter")
    parameters, starts = table("{}").set_axis(names), table("descent({})").rename_axis("start")
    starts[starts.columns[-1]] = _with_gaps(starts.iloc[:, -1])
    experiments, shared = {}, settable(model.kinetics.parameters)
    rows = stored.array("start", None, model.resting.shape[0] * len(model.clones))
    for name, y, events in zip(
        stored.column("experiment"), rows, stored.column("events_json"), strict=True
    ):
        own = {
            key: value
            for free, value in parameters["estimate"].items()
            if (key := free.removeprefix(f"{name}:").removeprefix("parameters.")) in shared
        }
        given = experiment.events_in(tagged_json.loads(events))
        experiments[name] = Experiment(model.with_parameters(**own), y, given)
    data, subjects = table("data({})"), table("subject({})")
    if stored.version == 1:
        sd = None if "sd" in data else stored.attribute("sd")
        notes = tuple(filter(None, [stored.attribute("notes")]))
    else:
        sd, notes = stored.json("sd"), tuple(stored.json("notes"))
    return Fit(
        parameters,
        model,
        experiments,
        data,
        table("curve({})"),
        pd.DataFrame(stored.array("covariance", len(names), len(names)), names, names.rename(None)),
        starts,
        stored.attribute("errors"),
        sd,
        stored.attribute("missing"),
        notes,
        subjects.set_index(["experiment", "subject"]) if len(subjects) else pd.DataFrame(),
    )


def _recording(stored: Stored, model: Model, events: tuple[Event, ...]) -> Any:
    from immunet.analysis.uncertainty.recording import Recording

    spellings = (labels(model.clones).tolist(), map(str, model.clones), map(ascii, model.clones))
    position = {name: k for names in spellings for k, name in enumerate(names)}
    position |= model.wiring.roster.position
    given = inocula_of(model, events, [target_of(model, event) for event in events])
    clones = np.array([position[name] for name in stored.column("clone").tolist()], np.intp)
    return Recording(stored.array("day", None), clones, given.labels if given else [])


def _courses(stored: Stored, model: Model, kept: Any, pattern: str, *leading: pd.Index) -> Any:
    from immunet.analysis.uncertainty.recording import INOCULA, stored_names

    widths = dict.fromkeys(stored_names(model).values(), kept.positions.size)
    widths |= {INOCULA: len(kept.inocula)} if kept.inocula else {}
    shape = *map(len, leading), kept.times.size
    parts = [stored.array(Symbol(pattern.format(name)), *shape, n) for name, n in widths.items()]
    return kept.label(model, np.concatenate(parts, axis=-1), *leading)


def _column(stored: Stored, key: Symbol) -> Any:
    values = stored.column(key)
    return values.astype(bool) if values.dtype == np.int8 else values.tolist()


def _with_gaps(column: pd.Series) -> pd.Series:
    """Text as it was before saving, which spelt out truth values and left gaps empty."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    meaning = {"": None, "True": True, "False": False}
    return pd.Series([meaning.get(text, text) for text in column], column.index, dtype=object)
