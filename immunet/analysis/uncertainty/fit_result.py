"""What `fit` returns."""

import dataclasses
import os
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from immunet.analysis.uncertainty.inputs import Experiment
from immunet.model import Model
from immunet.model.timeline import begins_in
from immunet.solver import Run, simulate
from immunet.support.checks import number, unknown


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The values that best explain some measurements, and how sure they are. Print it for all that.

    Attributes
    ----------
    parameters : pandas.DataFrame
        By name: the ``estimate``, its 95% interval from ``low`` to ``high``, whether it is
        ``identified``, whether it is ``at_bound``, and a ``note`` on either. The interval of one
        that is not identified is its bounds, and its estimate is only one of many. With
        ``per_subject``, it is the typical animal's value.
    model : Model
        With the fitted parameters that all experiments share.
    experiments : dict
        Each experiment's fitted ``.model``, ``.start`` and ``.events``. A lone one is named ``""``.
    data : pandas.DataFrame
        The measurements that were used, with the ``fitted`` value and the ``residual`` in standard
        deviations. Where ``censored`` is "below" or "above", the ``value`` is the limit.
    curves : pandas.DataFrame
        For each series that was measured, the ``estimate`` by ``day``, and its 95% band from
        ``low`` to ``high``. The band is for the curve, so new measurements scatter more widely.
        With ``per_subject``, each ``subject`` has its curves, and "" stands for the typical one.
    covariance : pandas.DataFrame
        That of the estimates which are identified.
    starts : pandas.DataFrame
        Where each start ended, its ``deviance`` (the sum of squared residuals), and its ``error``.
    errors : {"lognormal", "normal"}
    sd : float, dict or None
        The size of the errors, perhaps by variable, unless it was given.
    missing : int
        How many measurements had no value, and were skipped.
    notes : tuple of str
        What needs a second look.
    subjects : pandas.DataFrame
        With ``per_subject``, each animal's own estimates; else empty.

    Examples
    --------
    >>> import pandas as pd
    >>> import immunet as im
    >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
    >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
    >>> dose = im.Injection("Ab1", 80)
    >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
    >>> found.parameters.loc["d_A", ["low", "high"]].astype(float).round(2).tolist()
    [0.09, 0.11]
    """

    parameters: pd.DataFrame
    model: Model
    experiments: dict[str, Experiment]
    data: pd.DataFrame
    curves: pd.DataFrame
    covariance: pd.DataFrame
    starts: pd.DataFrame
    errors: str
    sd: Any
    missing: int
    notes: tuple[str, ...]
    subjects: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)

    def run(self, days: float, experiment: Any = None, **options: Any) -> Run:
        """Simulate a fitted experiment, in the model's units: no assay's scale is applied.

        Parameters
        ----------
        days : float
        experiment : optional
            Its name, if there are several.
        **options
            Those of `simulate`.

        Returns
        -------
        Run

        Examples
        --------
        >>> import pandas as pd
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
        >>> round(found.run(28).final.a["Ab1"])
        5
        """
        alone = experiment is None and len(self.experiments) == 1
        name = next(iter(self.experiments)) if alone else str(experiment)
        if name not in self.experiments:
            raise unknown("experiment", experiment, self.experiments)
        own = self.experiments[name]
        end = number("days", days, strict=True)
        events = [event for event in own.events if begins_in(event, end)]
        return simulate(own.model, end, own.start, events=events, **options)

    def account(self) -> str:
        """What was fitted, in a few sentences.

        Returns
        -------
        str

        Examples
        --------
        >>> import pandas as pd
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
        >>> found.account().partition(".")[0]
        'Fitted 3 values (0 missing and skipped)'
        """
        sides = self.data["censored"].value_counts()
        counts = [f"{sides[k]:,} {k} the assay's range" for k in ("below", "above") if k in sides]
        counts.append(f"{self.missing:,} missing and skipped")
        kind = "log-normal" if self.errors == "lognormal" else "normal"
        sizes = self.sd if isinstance(self.sd, dict) else {"": self.sd or 0.0}
        size = " and ".join(f"{x:.3g}" + f" in {name}" * bool(name) for name, x in sizes.items())
        size = "the data's own sd" if self.sd is None else f"an sd of {size}"
        own = f" {len(self.subjects):,} animals have their own {', '.join(self.subjects)}."
        size = size.replace("an sd of nan", "an unknown sd")
        deviances = self.starts.iloc[:, len(self.parameters)]
        reached = (deviances < deviances.min() + 1).sum()
        return (
            f"Fitted {len(self.data):,} values ({', '.join(counts)}). Errors are {kind}, with "
            f"{size}. {reached} of {len(deviances)} starts reached the best fit"
            f"{f', and {failed} failed' if (failed := deviances.isna().sum()) else ''}."
            f"{own * bool(len(self.subjects))}"
        )

    def plot(self, **options: Any) -> Any:
        """Draw the measurements, and the fitted curves in their 95% bands.

        Parameters
        ----------
        **options
            Those of `immunet.plots.fitted_curves`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import pandas as pd
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
        >>> ax = found.plot(log=False)
        """
        return resolve_name("immunet.plots:fitted_curves")(self, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write all the tables and the model as NetCDF, for `immunet.load` or xarray.

        Parameters
        ----------
        path : path-like
        overwrite : bool
            Whether to replace a file that exists.

        Examples
        --------
        >>> import pandas as pd
        >>> import immunet as im
        >>> model = im.Model(im.topologies.cayley_levels(z=10, levels=1))
        >>> data = pd.DataFrame({"day": [7, 14, 21], "value": [41, 19, 10]})
        >>> dose = im.Injection("Ab1", 80)
        >>> found = im.fit(model, data, {"d_A": (0.01, 1)}, events=dose, starts=1)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(f"{folder}/fit.nc")
        """
        resolve_name("immunet.files.uncertainty:save_fit")(self, path, overwrite=overwrite)

    def __repr__(self) -> str:
        table = self.parameters.drop(columns="note").to_string(float_format="{:.4g}".format)
        return "\n".join([self.account(), table, *self.notes])
