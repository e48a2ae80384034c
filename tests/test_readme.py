"""The README's example runs, and prints what the README shows."""

import matplotlib.pyplot as plt
import pytest
import readme

import bgfe


def test_example_prints_what_is_shown_and_draws_a_figure():
    plt.close("all")
    with pytest.warns(bgfe.DataWarning):  # the README says which
        readme.check(readme.output())
    assert len(plt.get_fignums()) == 1
    plt.close("all")
