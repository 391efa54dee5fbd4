"""One point of a study's grid, as a row of results."""

import dataclasses
import json
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Self

from immunet.studies.assembling import Setup, set_up
from immunet.studies.input_files import InputFile
from immunet.studies.schema import checked
from immunet.studies.study import Study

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
        row: dict[str, Any] = {}
        if self.name_attractor:
            found = setup.attractor(self.max_days)
            row = {"attractor": found.name} | found.summary()
        if study.days is not None:
            row |= _last_day(study, study.days, setup)
        return row


def _last_day(study: Study, days: float, setup: Setup) -> dict[str, float]:
    from immunet.solver import simulate

    model, tolerances = setup.model, study.solver.tolerances()
    run = simulate(model, days, setup.start, events=setup.events, times=2, record=[], **tolerances)
    clones = _reported_clones(study, setup)
    positions = model.positions(clones)
    return {
        f"{name}[{clone}]": values.iloc[position]
        for clone, position in zip(clones, positions, strict=True)
        for name, values in (("a", run.final.a), ("b", run.final.b))
    }


def _reported_clones(study: Study, setup: Setup) -> list[Hashable]:
    if study.solver.record is not None:
        return setup.select(study.solver.record)
    return [clone for event in setup.events for clone in event.clones] or setup.model.clones[:1]
