"""Build the manual as a site that needs no network. Any warning, such as a broken link, fails.

Usage: python -m docs.site.build [FOLDER]

The pages are written to be read as they stand in the repository. So Sphinx gets a copy of them, to
which the menu and a page for each public name are added.
"""

import inspect
import re
import shutil
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import public

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
PUBLIC = dict(public.exported()) | dict(public.results())
# A class, or a function with its arguments. A bare `load` or `sweep` may be a column or a command.
CALL = r"`(?:im\.)?([A-Z]\w+(?=[`(])|[\w.]+(?=\())[^`\n]*`"
NAME = r"`([\w.]+)`"


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def menu(readme: str) -> str:
    """The site's menu, from the rows of the README's table of pages."""
    rows = re.findall(r"^\| (.*?) \| (.*) \|$", readme.partition("## Pages")[2], re.MULTILINE)
    return "".join(
        toctree([f"{title} <{page}>" for title, page in links], ":hidden:", f":caption: {purpose}")
        for purpose, cell in rows
        if (links := re.findall(r"\[(.*?)\]\((.*?)\.md\)", cell))
    )


def link_names(text: str, pattern: str) -> str:
    """Let the public names in a page's prose lead to their reference pages."""
    targets = {name.rpartition(".")[2]: name for name in PUBLIC}

    def link(found: re.Match) -> str:
        target = found[1] and targets.get(found[1].rpartition(".")[2])
        return f"[{found[0]}](/reference/{target}.rst)" if target else found[0]

    untouched = r"^```[\s\S]*?^```|^#.*|\[[^\]]*\]\([^)]*\)"
    return re.sub(f"{untouched}|{pattern}|`[^`]*`", link, text, flags=re.MULTILINE)


def write_reference(folder: Path) -> list[str]:
    """Write a page for each public name, and one that lists each module's. Return the latter."""
    folder.mkdir()
    lists, results = defaultdict(list), dict(public.results())
    for name, value in PUBLIC.items():
        module, _, short = name.rpartition(".")
        directive = f".. autofunction:: {short}"
        if inspect.isclass(value):
            inherited = "" if issubclass(value, Exception) else "\n   :inherited-members: tuple"
            directive = f".. autoclass:: {short}\n   :members:{inherited}"
        page = f"{short}\n{'=' * len(short)}\n\n.. currentmodule:: {module}\n\n{directive}\n"
        (folder / f"{name}.rst").write_text(page, encoding="utf-8")
        lists["Results" if name in results else module].append(name)
    for title, names in lists.items():
        names.sort(key=lambda name: name.rpartition(".")[2].lower())
        rows = [
            f"| [`{name.rpartition('.')[2]}`]({name}.rst) | {summary(PUBLIC[name])} |"
            for name in names
        ]
        page = "\n".join([f"# {title}", "", "| Name | Is |", "|---|---|", *rows, ""])
        (folder / f"{title}.md").write_text(page + toctree(names, ":hidden:"), encoding="utf-8")
    return [f"/reference/{title}" for title in lists]


def summary(value: object) -> str:
    return " ".join(inspect.getdoc(value).partition("\n\n")[0].split())


def stage(source: Path) -> None:
    for folder in ("docs", "topologies", "examples", "benchmarks"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (source / "index.md").write_text(readme + menu(readme), encoding="utf-8")
    modules = write_reference(source / "reference")
    for page in source.glob("docs/*.md"):
        text = page.read_text(encoding="utf-8")
        if page.name == "api.md":
            text = link_names(text, NAME) + "\n## All names\n" + toctree(modules, ":maxdepth: 1")
        else:
            text = link_names(text, CALL)
        page.write_text(text, encoding="utf-8")


def main(folder: str = "output/site") -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        stage(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", scratch]
        status = build_main([str(each) for each in (*options, source, folder)])
    if status == 0:
        print(f"Open {Path(folder, 'index.html')} in a browser.")
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
