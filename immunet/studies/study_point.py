"""One point of a study's grid, as a row of results."""

import dataclasses
import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Self

from immunet.model import Antigen, Injection, Inoculum
from immunet.model.events import last_day
from immunet.solver import Run, simulate
from immunet.solver.solution import summary_columns
from immunet.studies.assembling import Setup, noise_of, set_up
from immunet.studies.input_files import InputFile
from immunet.studies.schema import checked
from immunet.studies.study import Study

_FOLLOW_UP = 365.0  # days for which inocula are followed after the last event, by default
_NOT_IN_DIGEST = {"fingerprint": False}


@dataclasses.dataclass(frozen=True)
class StudyPoint:
    """The function that ``immunet sweep`` sweeps. Its fields are what a journal is matched by.

    Files count by their content and not by their place, so that a study's folder may be moved.
    """

    study: dict[str, Any] = dataclasses.field(metadata=_NOT_IN_DIGEST)
    files: dict[Path, InputFile] = dataclasses.field(metadata=_NOT_IN_DIGEST)
    study_without_paths: str
    file_digests: list[str]
    name_attractor: bool
    max_days: float | None

    @classmethod
    def of(
        cls,
        study: Study,
        grid: dict[str, list[Any]],
        name_attractor: bool,
        max_days: float | None,
        *,
        send_files: bool = False,
    ) -> Self:
        """The function for a study and its grid. Workers on other machines need `send_files`."""
        base = study.with_values({"sweep": {}})

        def named_by(kind: type) -> list[Path]:
            changes = [{key: v} for key in grid for v in grid[key] if isinstance(v, kind)]
            return [name for each in [{}, *changes] for name in base.with_values(each).files()]

        # Format 1 has no digest of a file that only a whole swept table names.
        watched = dict.fromkeys(named_by(str))
        names = dict.fromkeys([*watched, *named_by(dict)])
        files = {name: InputFile.of(name, send=send_files) for name in names}
        text = json.dumps(base.document(), default=str)
        for position, name in enumerate(watched):
            text = text.replace(json.dumps(str(name)), f"file {position}")
        digests = [files[name].digest for name in watched]
        return cls(base.document(), files, text, digests, name_attractor, max_days)

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        study = checked(Study, self.study).with_values(values)
        study = study.with_files(lambda name: self.files[Path(name)].path_here())
        setup = set_up(study)
        if study.ensemble and study.ensemble.success:
            return self._of_ensemble(study, setup)
        row: dict[str, Any] = {}
        run = (
            _run(study, setup) if study.days is not None or study.inoculum or study.noise else None
        )
        if self.name_attractor:
            found = (setup.after(run) if run and study.noise else setup).attractor(self.max_days)
            row = {"attractor": found.name} | found.summary()
        return row | _from_a_run(study, setup, run) if run else row

    def _of_ensemble(self, study: Study, setup: Setup) -> dict[str, Any]:
        from immunet.studies.sweeping import row_of_ensemble
        from immunet.studies.uncertainty import run_ensemble

        options = {"workers": 1, "max_days": self.max_days, "times": study.solver.times or 2}
        return row_of_ensemble(run_ensemble(study, setup, **options))


def _run(study: Study, setup: Setup) -> Run:
    days = last_day(setup.events) + _FOLLOW_UP if study.days is None else study.days
    options = study.solver.tolerances()
    options.update(noise=noise_of(study), times=2, record=[])
    return simulate(setup.model, days, setup.start, events=setup.events, **options)


def _from_a_run(study: Study, setup: Setup, run: Run) -> dict[str, float]:
    """The variables on the study's last day, if it has one, and the fate of each inoculum."""
    model = setup.model
    clones = [] if study.days is None else _reported_clones(study, setup)
    row = {
        f"{name}[{clone}]": run.final[name].iloc[position]
        for clone, position in zip(clones, model.positions(clones), strict=True)
        for name in reversed(model.kinetics.variables)
    }
    if study.inoculum:
        row |= summary_columns(run.inocula.columns, run.inoculum_summary.to_numpy())
    return row


def _reported_clones(study: Study, setup: Setup) -> list[Hashable]:
    if study.solver.record is not None:
        return setup.select(study.solver.record)
    given = [event for event in setup.events if isinstance(event, Antigen | Injection | Inoculum)]
    clones = [clone for event in given for clone in event.clones] + (setup.response_of or [])
    return clones or setup.model.clones[:1]
