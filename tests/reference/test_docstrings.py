"""Each public name explains itself to `help()`. tests/test_manual.py runs the examples."""

import doctest
import inspect
import re

import pytest

import dsim
from tests.reference.public import library, prefect_flows
from tests.support import ROOT

PUBLIC = library() | prefect_flows()
QUANTITY = re.compile(r"float|Floats|Series")
UNITS = re.compile(r"\[.+\]|in (percent|seconds)|^Seconds", re.MULTILINE)
WITHOUT_A_UNIT = {"dsim.fast_forward": {"norm"}}


def section(thing, *titles):
    """The text under a heading, in NumPy's style or in the one that Prefect reads."""
    heading = r"^(\w+)(?:\n-+|:)\n"
    _, *parts = re.split(heading, inspect.getdoc(thing), flags=re.MULTILINE)
    return "".join(text for own, text in zip(parts[::2], parts[1::2], strict=True) if own in titles)


def described(thing):
    text = inspect.cleandoc("\n" + section(thing, "Parameters", "Args"))
    entries = re.findall(r"^\**([\w, ]+?) ?: (.*(?:\n +.*)*)", text, re.MULTILINE)
    return {name: meaning for names, meaning in entries for name in names.split(", ")}


def parameters(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {}
    declared = inspect.signature(getattr(thing, "fn", thing)).parameters
    return {name: own for name, own in declared.items() if name != "self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_units_an_example_and_a_reference(name):
    thing, short_name = PUBLIC[name], name.rpartition(".")[2]
    meanings = described(thing)
    assert meanings.keys() == parameters(thing).keys()

    quantities = {p for p, own in parameters(thing).items() if QUANTITY.search(str(own.annotation))}
    unitless = {p for p in quantities if not UNITS.search(meanings[p])}
    assert unitless == WITHOUT_A_UNIT.get(name, set())
    if name.startswith("dsim.figures."):
        assert UNITS.search(thing.__doc__)

    examples = doctest.DocTestParser().get_examples(section(thing, "Examples"))
    assert any(short_name in example.source for example in examples)

    references = section(thing, "References")
    pages = re.findall(r"docs/[\w-]+\.md", references)
    assert pages or re.search(r"\(\d{4}\)", references)
    assert [page for page in pages if not (ROOT / page).exists()] == []


def test_the_attributes_of_results_are_described():
    properties = [name for name in vars(dsim.Results) if not name.startswith("_")]
    assert [name for name in properties if not getattr(dsim.Results, name).__doc__] == []


def test_the_manual_names_them_all():
    named = set(re.findall(r"`(?:\w+\.)*(\w+)", (ROOT / "docs/python.md").read_text("utf-8")))
    assert [name for name in PUBLIC if name.rpartition(".")[2] not in named] == []
