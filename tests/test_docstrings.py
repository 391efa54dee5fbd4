"""Every public function, class and method is documented in numpydoc's form, with an example.

pytest runs the examples themselves, through ``--doctest-modules``.
"""

import ast
import builtins
import dataclasses
import doctest
import functools
import inspect
import re
from collections import defaultdict

import pytest

from docs.site import public

EXPORTED, RESULTS = dict(public.exported()), dict(public.results())
CLASSES = {name: value for name, value in (EXPORTED | RESULTS).items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in EXPORTED.items() if name not in CLASSES} | {
    f"{name}.{member}": method
    for name, owner in CLASSES.items()
    for member, method in public.methods(owner)
}


def sections_of(text):
    summary, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return defaultdict(str, zip(parts[::2], parts[1::2], strict=True), Summary=summary.strip())


def named(section):
    """The names that a section lists, in its unindented lines such as ``b, a : array``."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"^[^\s:][^:\n]*", section, re.MULTILINE))))


def arguments(function):
    return {name for name in inspect.signature(function).parameters if name[0] != "_"} - {"self"}


def borrowed(examples):
    """The names that examples take from their module, which a reader who pastes them lacks."""
    used, bound = set(), set(dir(builtins))
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.alias):
            bound.add((node.asname or node.name).partition(".")[0])
        elif isinstance(node, ast.arg):
            bound.add(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ExceptHandler):
            bound.add(node.name)
    return used - bound


def faults_of_any(text, name):
    sections = sections_of(text)
    if not sections["Summary"]:
        yield "no summary"
    examples = doctest.DocTestParser().get_examples(sections["Examples"])
    if not [example for example in examples if not example.options.get(doctest.SKIP)]:
        yield "no example that runs"
    if missing := borrowed(examples) - {name}:
        yield f"the example does not import {sorted(missing)}"


def faults_of_function(function):
    text = inspect.getdoc(function) or ""
    sections = sections_of(text)
    yield from faults_of_any(text, function.__name__)
    listed = named(sections["Parameters"] + sections["Other Parameters"])
    differing = arguments(function) ^ listed
    if keywords := inspect.getfullargspec(inspect.unwrap(function)).varkw:
        # Options may be listed one by one, in place of **options.
        differing = (
            arguments(function) - listed - ({keywords} if listed - arguments(function) else set())
        )
    if differing:
        yield f"Parameters and the signature differ in {sorted(differing)}"
    gives = inspect.signature(function).return_annotation not in (None, "None")
    if gives and not sections["Returns"] + sections["Yields"]:
        yield "no Returns"


def faults_of_class(owner):
    text = inspect.cleandoc(owner.__doc__ or "")
    sections = sections_of(text)
    yield from faults_of_any(text, owner.__name__)
    if dataclasses.is_dataclass(owner):
        needed = {field.name for field in dataclasses.fields(owner) if field.name[0] != "_"}
    elif issubclass(owner, tuple) or inspect.isfunction(owner.__init__):
        needed = arguments(owner)
    else:
        needed = set()
    listed = named(sections["Parameters"] + sections["Attributes"])
    for name, member in inspect.getmembers(owner):
        is_property = isinstance(member, property | functools.cached_property)
        if is_property and name[0] != "_" and not member.__doc__:
            needed.add(name)
    if missing := needed - listed:
        yield f"{sorted(missing)} are not described"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_parameters_returns_and_an_example(name):
    assert list(faults_of_function(FUNCTIONS[name])) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_its_fields_and_an_example(name):
    assert list(faults_of_class(CLASSES[name])) == []


def test_the_search_reaches_modules_methods_and_results():
    short = {re.sub(r"^([a-z_]+\.)+(?=[A-Z])|^immunet\.", "", name) for name in FUNCTIONS | CLASSES}
    assert short >= {"theory.estimate", "Model.from_matrix", "Attractor.summary", "Bifurcation"}


def test_a_bare_docstring_is_found_wanting():
    def double(number) -> int:
        """Twice the number."""

    assert len(list(faults_of_function(double))) == 3


def test_an_example_that_leans_on_its_module_is_found_wanting():
    text = "Draw.\n\nExamples\n--------\n>>> import math\n>>> draw(np.ones(3) * math.pi)\n"
    assert list(faults_of_any(text, "draw")) == ["the example does not import ['np']"]
