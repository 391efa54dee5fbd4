"""`fit`, which joins the reading of measurements to their analysis."""

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from immunet.analysis.uncertainty.fit_result import Fit
from immunet.analysis.uncertainty.fitting import estimate
from immunet.errors import ImmunetWarning
from immunet.files.measurements import measurements_of, read_measurements
from immunet.model import Event, Model, State
from immunet.support.checks import unknown

Events = Event | Iterable[Event]


def fit(
    model: Model,
    data: pd.DataFrame | str | os.PathLike[str],
    free: Mapping[str, tuple[float, float]],
    *,
    start: State | Mapping[Any, State] | None = None,
    events: Events | Mapping[Any, Events] = (),
    starts: Any = 8,
    seed: int = 0,
    errors: str = "lognormal",
    detection_limit: float | Mapping[str, float] | None = None,
    sd: float | Mapping[str, float] | str | None = None,
    per_subject: Iterable[str] = (),
    rtol: float = 1e-8,
    workers: int | None = None,
    executor: Any = None,
    **reading: Any,
) -> Fit:
    """Find the parameters that best explain measured time courses, by maximum likelihood.

    Parameters
    ----------
    model : Model
        Its parameters are the first start, and stay as they are unless `free`.
    data : pandas.DataFrame or path
        The columns ``day``, ``clone``, ``variable`` and ``value``, and optionally ``sd``,
        ``subject`` and ``experiment``; see `read_measurements`. A role means its clones' mean.
    free : mapping
        Bounds ``(low, high)`` by name, in the model's units. A name is one that `sensitivity`
        takes, such as ``"p"``, ``"injection.dose"`` or ``"start.a.Ab1"``, or an assay's unknown
        factor: ``"scale"``, ``"scale.a"`` or ``"scale.a.Ab1"``. All experiments share it, unless
        it follows the name of one, as in ``"boosted:injection.dose"``.
    start, events : optional
        As for `simulate`, or a mapping of such by experiment.
    starts : int, mapping, list of mappings or pandas.DataFrame
        How many starts to spread over the bounds, or their values.
    seed : int
        Of the starts.
    errors : {"lognormal", "normal"}
        With log-normal errors, ``sd`` is that of the natural logarithm, so 0.1 is about 10%.
        Without that column, one ``sd`` is estimated for all values.
    detection_limit : float or mapping by variable, optional
        Smaller values say only that the truth is below it. By default, log-normal errors treat
        values of 0 or less so, with the variable's smallest positive value as the limit.
    sd : float, mapping by variable, or "by variable", optional
        The size of the errors, if it is known and not in the data; or ``"by variable"``, to
        estimate one for each variable.
    per_subject : list of str
        Free parameters of which each animal has its own value. The result is then their typical
        value, with an interval that counts animals and not bleeds. An animal is a ``subject``
        within an experiment.
    rtol : float
        As for `simulate`.
    workers, executor
        As for `ensemble`. They share out the starts.
    **reading
        The options of `read_measurements`, such as ``columns``.

    Returns
    -------
    Fit

    Raises
    ------
    ConvergenceError
        If the model cannot be run from any start.

    Warns
    -----
    ImmunetWarning
        With the `Fit.notes`, such as of a parameter that is not identified or ends on a bound.

    Examples
    --------
    >>> import pandas as pd
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> halving = pd.DataFrame({"day": [7, 14, 21], "clone": "Ab1", "value": [40, 20, 10]})
    >>> found = im.fit(model, halving, {"d_A": (0.01, 1)}, events=im.Injection("Ab1", 80), starts=2)
    >>> round(found.model.parameters.d_A, 4)  # log(2) / 7
    0.099
    """
    known = list(inspect.signature(read_measurements).parameters)[1:]
    for name in (name for name in reading if name not in known):
        raise TypeError(unknown("argument of fit or read_measurements,", name, known))
    found = estimate(
        model,
        measurements_of(data, reading, checked=True),
        free,
        start=start,
        events=events,
        starts=starts,
        seed=seed,
        errors=errors,
        detection_limit=detection_limit,
        sd=sd,
        per_subject=per_subject,
        rtol=rtol,
        workers=workers,
        executor=executor,
    )
    if found.notes:
        warnings.warn(f"Check this fit. {' '.join(found.notes)}", ImmunetWarning, stacklevel=2)
    return found
