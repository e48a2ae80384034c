"""Draws from the prior where its chains mix slowly."""

import warnings

import numpy as np
import pytest

import bgfe
from bgfe.estimators.bayes import prior_draws


def draw_at_the_tipping_point():
    """At this strength whole classes join and part, and seldom do either."""
    classes = bgfe.Constraints.from_groups(dict(enumerate(np.repeat(list("abc"), [25, 30, 35]))))
    return bgfe.sample_prior(classes, strength=0.05, seed=0)


def test_chains_that_disagree_are_run_for_longer():
    with warnings.catch_warnings(action="error", category=bgfe.ConvergenceWarning):
        similarity = draw_at_the_tipping_point().similarity()
    assert similarity.loc[0, 30] > similarity.loc[0, 80] > similarity.loc[30, 80]  # small classes have fewer links


def test_chains_that_still_disagree_warn(monkeypatch):
    monkeypatch.setattr(prior_draws, "_thinnings", lambda n_labels: [1])
    with pytest.warns(bgfe.ConvergenceWarning, match="The prior's chains differ"):
        draw_at_the_tipping_point()
