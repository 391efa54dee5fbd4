"""The files in topologies/ are what their builders give. topologies/rebuild.py renews them."""

import inspect
import runpy
from pathlib import Path

import pytest

import immunet as im
from immunet.studies.builders import spell

FOLDER = Path(__file__).parents[2] / "topologies"
SCRIPT = runpy.run_path(str(FOLDER / "rebuild.py"))
CATALOGUE = SCRIPT["CATALOGUE"]


@pytest.mark.parametrize("name", CATALOGUE)
def test_file_matches_its_builder(name):
    built, read = SCRIPT["build"](name), im.read_topology(FOLDER / name)
    assert dict(read.nodes(data=True)) == dict(built.nodes(data=True))
    model = im.Model(read)
    order = model.positions(list(built))
    assert model.J[order][:, order].toarray() == pytest.approx(im.Model(built).J.toarray(), 1e-12)


def test_readme_pictures_every_file_with_its_call():
    rows = (FOLDER / "README.md").read_text(encoding="utf-8").splitlines()
    for name, call in CATALOGUE.items():
        (row,) = (row for row in rows if row.startswith(f"| [{name}]"))
        picture = f"pictures/{Path(name).stem}.png"
        assert spell(*call) in row and picture in row and (FOLDER / picture).is_file()


def test_every_builder_has_a_file():
    builders = {
        name
        for name in im.topologies.__all__
        if "graph" not in inspect.signature(getattr(im.topologies, name)).parameters
    }
    assert {builder for builder, _ in CATALOGUE.values()} == builders - {"from_shapes"}
