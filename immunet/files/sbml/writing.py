"""`write_sbml`: the kinetics' functions, applied to every clone."""

import os
import re
from collections.abc import Iterable

from immunet.files.sbml.document import Document, scaled, total
from immunet.files.sbml.formulas import Formulas
from immunet.files.sbml.protocol import Clones, Protocol, while_present
from immunet.kinetics.names import field_name
from immunet.model import Event, Model, State
from immunet.model.events import as_events, last_day
from immunet.model.network import require_model
from immunet.model.timeline import Timeline
from immunet.support.memory import require_memory
from immunet.support.writing import atomic_write

_BYTES_PER_RULE, _BYTES_PER_TERM = 15_000, 4_000


def write_sbml(
    model: Model,
    path: str | os.PathLike[str],
    *,
    start: State | None = None,
    events: Event | Iterable[Event] = (),
    overwrite: bool = False,
) -> None:
    """Write a model as SBML Level 3 Version 2, with a species for each variable of each clone.

    Parameters
    ----------
    model : Model
        Under any kinetics.
    path : path-like
    start : State, optional
        The species' initial amounts; by default, at rest.
    events : event or events, optional
        All that happens on one day becomes one SBML event, and on day 0 part of the initial values.
    overwrite : bool
        Whether to replace an existing file.

    Notes
    -----
    This needs the extra ``immunet[sbml]``. Time is in days. The ids are ``b_Ab1``, ``h_Ab1`` and so
    on if all clones' names consist of ASCII letters, digits and underscores. Otherwise they end in
    the clone's position in `model.clones`. An id that is taken, or that SBML reserves, gets an
    underscore more. Each element's ``name`` has the names as they are.

    Examples
    --------
    >>> import tempfile
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     im.write_sbml(model, f"{folder}/tree.xml", events=im.Antigen("Ab1", 200, stop=40))
    """
    require_model(model)
    events = as_events(events)
    timeline = Timeline(model, 2 * last_day(events) + 1, events)  # any day after them all
    _check_memory(timeline)
    with atomic_write(path, overwrite=overwrite) as scratch:
        document = Document(notes=model.kinetics.equations)
        clones = _add_species(document, timeline, start)
        protocol = Protocol(document, timeline, clones)
        _add_equations(document, model, clones, protocol)
        protocol.add_events()
        scratch.write_text(document.text(), encoding="utf-8")


def _check_memory(timeline: Timeline) -> None:
    model, form = timeline.model, timeline.model.kinetics.form
    rules = len(model.clones) * (len(form.variables) + len(form.quantities) + len(form.fields))
    terms = len(form.fields) * model.J.nnz + sum(
        target.clones.size * (getattr(event, "count", None) or 1)
        for event, target in zip(timeline.events, timeline.targets, strict=True)
    )
    size = _BYTES_PER_RULE * rules + _BYTES_PER_TERM * terms
    require_memory(size, f"SBML for {len(model.clones):,} clones", "Export its reduction instead.")


def _add_species(document: Document, timeline: Timeline, start: State | None) -> Clones:
    model = timeline.model
    names = [str(clone) for clone in model.clones]
    plain = all(re.fullmatch(r"\w+", name, re.ASCII) for name in names)
    distinct = plain and len(set(names)) == len(names)
    clones = Clones(names if distinct else list(map(str, range(len(names)))), names, [])
    y = timeline.with_inocula(model.vector(start))
    y = timeline.after_jump(next(timeline.segments()), y)[: timeline.variables]
    for variable, amounts in zip(model.kinetics.variables, y.reshape(-1, len(names)), strict=True):
        for suffix, name, amount in zip(clones.suffixes, names, amounts.tolist(), strict=True):
            clones.species.append(document.new_id(f"{variable}_{suffix}"))
            document.species(clones.species[-1], f"{variable} of {name}", amount)
    return clones


def _add_equations(document: Document, model: Model, clones: Clones, protocol: Protocol) -> None:
    form, J, size = model.kinetics.form, model.J, len(model.clones)
    species = {
        name: clones.species[v * size : (v + 1) * size] for v, name in enumerate(form.variables)
    }
    fields = {field_name(name): species[name] for name in form.fields}
    arguments = {name: document.new_id(name) for name in (*form.variables, *fields, "antigen")}
    formulas = Formulas(document, form, arguments | protocol.shared)
    for i, (suffix, clone) in enumerate(zip(clones.suffixes, clones.names, strict=True)):
        ids = protocol.shared | protocol.rates[i] | {name: species[name][i] for name in species}
        ids["antigen"] = total(protocol.antigens[i])
        ids |= {name: document.new_id(f"{name}_{suffix}") for name in (*form.quantities, *fields)}
        row = slice(J.indptr[i], J.indptr[i + 1])
        for name, sources in fields.items():
            terms = map(scaled, J.data[row], (sources[j] for j in J.indices[row]))
            document.quantity(ids[name], f"{name} of {clone}", total(terms))
        for name in form.quantities:
            document.quantity(ids[name], f"{name} of {clone}", formulas.of(name, ids))
        for name in form.variables:
            rate = formulas.of(name, ids)
            switch = protocol.present.get(i)
            document.rate(ids[name], while_present(switch, rate) if switch else rate)
