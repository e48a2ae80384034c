"""Every public name has a docstring with its parameters and an example, and the examples are true."""

import doctest
import inspect
import re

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


class UpToSampling(doctest.OutputChecker):
    """Words and whole numbers must match, and decimals nearly: another processor makes the draws of another seed."""

    def check_output(self, want, got, flags):
        decimal = re.compile(r"-?\d+\.\d+")
        shown, printed = ([float(number) for number in decimal.findall(text)] for text in (want, got))
        same_words = super().check_output(decimal.sub("#", want), decimal.sub("#", got), flags)
        is_near = same_words and len(shown) == len(printed) and np.allclose(printed, shown, rtol=0.01, atol=0.08)
        return is_near or super().check_output(want, got, flags)


def run_examples(name, value, scope):
    """The report of any failure. Names that the examples define are left in `scope`."""
    report, examples = [], doctest.DocTestParser().get_doctest(inspect.getdoc(value), scope, name, None, None)
    checker = UpToSampling() if name.partition(".")[0] in ("Fit", "PriorDraws", "sample_prior") else None
    doctest.DocTestRunner(checker, verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE).run(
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


@pytest.mark.parametrize(
    ("got", "passes"), [("a 1 0.52", True), ("a 1 0.7", False), ("a 2 0.5", False), ("b 1 0.5", False)]
)
def test_only_sampling_error_is_forgiven(got, passes):
    assert UpToSampling().check_output("a 1 0.5\n", f"{got}\n", 0) == passes


def test_a_false_example_is_caught():
    def untrue():
        """
        >>> 1 + 1
        3
        """

    assert "Expected" in run_examples("untrue", untrue, {})
