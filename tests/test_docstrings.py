"""Every public name has a docstring with its parameters and an example, and the examples are true."""

import doctest
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import surface

import bgfe


@pytest.mark.parametrize("name", surface.everything())
def test_docstring_has_a_summary_its_parameters_and_an_example(name):
    value = surface.everything()[name]
    parts = surface.sections(value)
    assert parts[""] and ">>> " in parts.get("Examples", "")
    assert surface.described(value, "Parameters") == {item.name for item in surface.parameters(value) or []}
    assert set(surface.attributes(value)) <= surface.described(value, "Attributes") | surface.described(
        value, "Parameters"
    )


def run_examples(name, value, scope):
    """The report of any failure. Names that the examples define are left in `scope`."""
    report, examples = [], doctest.DocTestParser().get_doctest(inspect.getdoc(value), scope, name, None, None)
    doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(
        examples, out=report.append, clear_globs=False
    )
    scope |= examples.globs
    plt.close("all")
    return "".join(report)


@pytest.mark.parametrize("name", surface.top_level())
def test_examples_run_as_shown(name, tmp_path, monkeypatch):
    """A method's examples see the names that its class's examples define, and none from another method."""
    monkeypatch.chdir(tmp_path)
    owner, scope = surface.top_level()[name], {"bgfe": bgfe, "np": np, "pd": pd}
    report = run_examples(name, owner, scope)
    for inner, value in surface.members(owner).items():
        report += run_examples(f"{name}.{inner}", value, dict(scope))
    assert not report, report


def test_a_false_example_is_caught():
    def untrue():
        """
        >>> 1 + 1
        3
        """

    assert "Expected" in run_examples("untrue", untrue, {})
