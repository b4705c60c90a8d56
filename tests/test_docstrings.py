"""Every public name explains its arguments, and its examples run."""

import doctest
import inspect
import pydoc
import re

import pytest
from pydantic import BaseModel

import pypsa_tcl as tcl


def public():
    for name in tcl.__all__:
        yield name, (thing := getattr(tcl, name))
        for member in vars(thing) if inspect.isclass(thing) else ():
            if not member.startswith(("_", "model_")) and inspect.isroutine(getattr(thing, member)):
                yield f"{name}.{member}", getattr(thing, member)


PUBLIC = {name: thing for name, thing in public() if callable(thing)}
CALLS = {n: t for n, t in PUBLIC.items() if not (inspect.isclass(t) and issubclass(t, Exception))}


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, BaseModel):
        return set(thing.model_fields)
    return set(inspect.signature(thing).parameters) - {"self"}


def described(thing, title):
    """The names that head the entries of a section of the docstring."""
    section = re.search(
        rf"^{title}\n-+\n(.*?)(\n\n\w+\n-+\n|\Z)", inspect.getdoc(thing), re.M | re.S
    )
    heads = re.findall(r"^(\S.*)\n    \S", section[1], re.M) if section else []
    return {name.strip(" *") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_describes_each_argument_and_any_result(name):
    thing = CALLS[name]
    text = inspect.getdoc(thing)
    if "\n---" not in text:  # a short call names its few arguments in its sentences
        assert len(arguments(thing)) <= 3
        assert [argument for argument in arguments(thing) if f"`{argument}`" not in text] == []
        return
    fields = described(thing, "Attributes") & arguments(thing)
    assert described(thing, "Parameters") | fields == arguments(thing)
    if not inspect.isclass(thing) and inspect.signature(thing).return_annotation is not None:
        assert described(thing, "Returns")


def examples():
    """All but those of a stock are slow: they build a network, solve a study or draw a figure."""
    for name, thing in PUBLIC.items():
        if ">>>" in thing.__doc__:
            is_cheap = name.startswith(("Stock", "Uncertainty", "Product", "import_files"))
            yield pytest.param(name, marks=() if is_cheap else pytest.mark.slow)


@pytest.mark.parametrize("name", list(examples()))
def test_the_example_of_a_docstring_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


def test_the_help_of_a_study_names_every_setting():
    text = pydoc.render_doc(tcl.Study)
    assert [name for name in tcl.Settings.model_fields if f"`{name}`" not in text] == []
