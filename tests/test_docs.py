"""The manual's code, the commands' own examples and the scripts in examples/ all run."""

import contextlib
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

import immunet
from immunet.cli import commands, main

pytestmark = pytest.mark.end_to_end

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "topologies/README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (.*) -->\n)?```(\w*)\n((?:.*\n)*?)```$", re.MULTILINE)
QUICK = {"immunize_a_tree"}


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "topologies", tmp_path / "topologies")
    monkeypatch.chdir(tmp_path)


def run_commands(text, prompt):
    lines = re.findall(rf"^{prompt}immunet (.*)", re.sub(r"\\\n", "", text), re.MULTILINE)
    for line in lines:
        command, _, target = line.partition(" > ")
        with contextlib.ExitStack() as stack:
            if target:
                file = stack.enter_context(open(target, "w", encoding="utf-8"))
                stack.enter_context(contextlib.redirect_stdout(file))
            assert main(shlex.split(command)) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_runs_and_its_links_lead_somewhere(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for note, language, code in BLOCK.findall(text):
        if note.startswith("file: "):
            Path(note.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif note != "not run" and language == "python":
            exec(compile(code, name(page), "exec"), namespace)
        elif note != "not run":
            run_commands(code, r"\$ ")
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_indexes_are_complete():
    api, cli, readme = (
        (ROOT / page).read_text(encoding="utf-8")
        for page in ("docs/api.md", "docs/command-line.md", "README.md")
    )
    known = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    assert [each for each in immunet.__all__ if f"`{each}`" not in api] == []
    assert [each for each in known if f"`{each}`" not in cli] == []
    assert [each for each in ROOT.glob("docs/*.md") if name(each) not in readme] == []


@pytest.mark.slow
@pytest.mark.parametrize("module", [m.name for m in pkgutil.iter_modules(commands.__path__)])
def test_the_example_in_a_commands_help_runs(module):
    goes_on = module in ("convert", "extend")
    assert main(["demo", "--out", "results" if goes_on else "unused"]) == 0
    Path("study.toml").write_text(
        "[topology]\nbuilder = 'cayley_levels'\n[sweep]\ntopology.z = [3]"
    )
    Path("titres.csv").write_text("day,Ab1\n5,9\n10,30\n15,70\n20,200\n")
    run_commands(importlib.import_module(f"{commands.__name__}.{module}").command.__doc__, " *")


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[] if path.stem in QUICK else pytest.mark.slow)
        for path in sorted(ROOT.glob("examples/*.py"))
    ],
)
def test_an_example_draws_the_picture_that_the_docs_show(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script)])
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script), run_name="__main__")
    drawn = {path.name for path in Path("output").iterdir()}
    assert drawn and drawn <= {path.name for path in ROOT.glob("docs/images/*")}


@pytest.mark.slow
def test_the_paper_is_redrawn_with_the_verdicts_of_the_validation_page(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["paper"])
    runpy.run_module("examples.paper", run_name="__main__")
    assert len(list(Path("output/paper").glob("fig*.png"))) == 13
    computed, shown = (
        re.findall(r"^\| (.*?) \| (.*?) \|.*\| \**(yes|no)\** \|$", path.read_text("utf-8"), re.M)
        for path in (Path("output/paper/claims.md"), ROOT / "docs/validation.md")
    )
    assert len(computed) > 40 and computed == shown
