"""One setting of the sliders, run by `simulate`, `compare` or `ensemble`, and given a name."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from immunet.analysis.reduction import Comparison, compare
from immunet.analysis.uncertainty import Ensemble, ensemble
from immunet.errors import ImmunetError, SimulationError
from immunet.explorer.source import Document, Source
from immunet.model.targets import target_of
from immunet.solver import Run, simulate
from immunet.solver.times import round_days
from immunet.studies.assembling import Inputs, Setup, grouping, noise_of
from immunet.studies.schema import checked
from immunet.studies.study import Study
from immunet.support.checks import number

ANIMALS = 20
_MOST_VALUES = 2_000_000  # in one table of days by clones


class Choice(NamedTuple):
    """All that decides a run. `disorder` is None unless the reduced run is to be laid over it."""

    document: Document
    disorder: Any = None


class Finding(NamedTuple):
    """The attractor's name, the facts after it, its caveat, and any verdict on the reduction."""

    name: str
    facts: str
    caveat: str
    of_reduction: str


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A setting and its run. With `failure`, the run stops short; `remark` is any lesser matter."""

    setting: Choice
    study: Study
    inputs: Inputs
    setup: Setup
    run: Run
    comparison: Comparison | None = None
    failure: str = ""
    remark: str = ""
    animals: Ensemble | None = None  # in whole cells, of which `run` is the first

    def verdict(self) -> Finding:
        """Follow the run to its attractor, which may take far longer than the run did."""
        if self.animals:
            return _shares(_animals(self.study, self.setup, times=2, attractors=True))
        if self.comparison is None:
            found, of_reduction = self.setup.attractor(), ""
        else:
            both = _compare(self.study, self.setup, self.setting.disorder, times=self.run.times)
            assert both.full_attractor is not None
            found, of_reduction = both.full_attractor, both.verdict
        facts = str(found).removeprefix(f"{found.name}: ").removesuffix(f"; {found.caveat}")
        return Finding(found.name, facts, found.caveat, of_reduction)


def carry_out(source: Source, setting: Choice) -> Trial:
    """Run a setting. One that is not valid raises, and a run that fails keeps its first part."""
    study = checked(Study, setting.document)
    days = number("days", study.days, strict=True)
    inputs, setup = source.set_up(study)
    affordable = max(_MOST_VALUES // len(setup.model.clones), 40)
    times = round_days(days, int(min(np.clip(2 * days, 400, 4000), affordable)))
    known, remark = (setting, study, inputs, setup), ""
    if study.noise:
        animals = _animals(study, setup, times=times)
        return Trial(*known, animals.run(0), animals=animals)
    if setting.disorder is not None:
        number("disorder", setting.disorder)
        try:
            both = _compare(study, setup, setting.disorder, attractors=False, times=times)
            return Trial(*known, both.full, both)
        except ImmunetError as error:
            remark = f"This is the plain run, with no reduced run and no disorder. {error}"
    options = {"events": setup.events, "times": times, **study.solver.tolerances()}
    try:
        return Trial(*known, simulate(setup.model, days, setup.start, **options), remark=remark)
    except SimulationError as error:
        if error.run is None or len(error.run.times) < 2:
            raise
        return Trial(*known, error.run, failure=str(error))


def _compare(study: Study, setup: Setup, disorder: float, **options: Any) -> Comparison:
    return compare(
        setup.model,
        number("days", study.days),
        setup.start,
        events=setup.events,
        affinity_disorder=disorder,
        response_of=setup.response_of,
        **grouping(study, setup.select),
        **study.solver.tolerances(),
        **options,
    )


def _animals(study: Study, setup: Setup, **options: Any) -> Ensemble:
    """They record one clone: the first that an event acts on."""
    model = setup.model
    treated = [i for event in setup.events[:1] for i in target_of(model, event).clones]
    options |= {"record": [model.clones[min(treated, default=0)]], "noise": noise_of(study)}
    options |= {"response_of": setup.response_of if options.get("attractors") else None}
    options |= {"events": setup.events, "count": ANIMALS, "workers": 1, **study.solver.tolerances()}
    return ensemble(model, number("days", study.days), setup.start, **options)


def _shares(animals: Ensemble) -> Finding:
    members, shares = animals.members, animals.shares()
    facts = "; ".join(f"{count} {name}" for name, count in shares["count"].items())
    if "response" not in members or members["response"].isna().all():
        return Finding(f"{ANIMALS} animals", facts, "", "")
    immune = animals.shares(members["response"] == "immune").loc["yes"]
    name = f"{immune['count']:.0f} of {ANIMALS} animals end immune"
    return Finding(
        name,
        f"95% interval {immune['low']:.0%} to {immune['high']:.0%}",
        "",
        f"All outcomes\n{facts}",
    )
