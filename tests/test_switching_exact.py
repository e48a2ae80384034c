"""The sampler whose units switch, against enumeration and against the baseline."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from enumeration_layers import MEAN, SCALE, SHAPE, VAR, switching_posterior

import bgfe
from bgfe.estimators.bayes.by_period import PathFit
from bgfe.models.switching import design
from bgfe.posterior.evidence import evidence
from bgfe.sampler.running import Monitor, run_chains

MOMENTS = {"coef_mean": MEAN, "coef_var": VAR, "common_mean": MEAN, "common_var": VAR}
PRIOR = bgfe.Prior(**MOMENTS, variance_shape=SHAPE, variance_scale=SCALE, concentration=1.5)
RUN = {"unit": "unit", "time": "time", "prior": PRIOR, "draws": 5000, "burn": 100, "thin": 4, "chains": 2}
RUN |= {"seed": 0, "n_jobs": 1, "progress": False, "check": False}
TOLERANCE = 0.025  # five standard errors of a share, in 10,000 nearly independent draws
# The criterion is a harmonic mean, and groups of two short units give it heavy tails. So it gets all draws, and room.
CRITERION_TOLERANCE = 0.4

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.DataWarning", "ignore::bgfe.ConvergenceWarning")


def frame(unit, time, y):
    x, z = np.random.default_rng(1).normal([[1], [0]], 1, size=(2, len(y)))
    return pd.DataFrame({"unit": unit, "time": time, "y": y, "x": x, "z": z})


LONG = frame([0, 0, 0, 1, 1], [0, 1, 2, 0, 2], [-1.0, 2.5, 2.0, -1.2, 0.2])  # the second unit has a gap
WIDE = frame([0, 0, 1, 1, 2], [0, 1, 0, 1, 1], [-1.0, 2.5, -0.8, 1.9, 2.0])  # the third enters late
SOFT = np.array([[0, 0.5], [0.5, 0]])
TIED = np.array([[0, np.inf, -0.3], [np.inf, 0, 0.6], [-0.3, 0.6, 0]])
APART = np.array([[0, 0.4, -np.inf], [0.4, 0, 0.3], [-np.inf, 0.3, 0]])


def fit_with(stickiness, formula, data, links, **model):
    """A fit with another stickiness than users get, so that a tiny panel switches often, or never."""
    links = bgfe.Constraints.from_weights(pd.DataFrame(links))
    brief = bgfe.fit(formula, data, switching=True, constraints=links, strength=1.0, **RUN | model | {"draws": 4})
    target = replace(brief._target, grouping=replace(brief._target.grouping, stickiness=stickiness))
    settings = replace(brief._settings, draws=RUN["draws"])
    return PathFit(
        target, settings, links, 1.0, None, run_chains(target, 1.0, settings.length, 2, 0, [0], 1, Monitor())
    )


def criterion(fit):
    return evidence(fit._target, fit._strength, fit._draws, "loo", n_jobs=1, most=10_000).value


def gap(fit, similarity, counts):
    labels = fit._draws["path"].reshape(fit._draws["n_groups"].size, -1)
    found = fit.n_groups().reindex(range(1, len(counts) + 1), fill_value=0)
    return max(
        np.abs((labels[:, :, None] == labels[:, None]).mean(axis=0) - similarity).max(), np.abs(found - counts).max()
    )


def exact(data, x, common, links, n_states=0, shared=False, flat=None):
    columns = (data.assign(one=1.0)[names].to_numpy() for names in (x, common))
    unit, time, y = (data[name].to_numpy() for name in ("unit", "time", "y"))
    return switching_posterior(unit, time, y, *columns, links, 0.5 * (time.max() + 1), 1.5, n_states, shared, flat)


@cache
def exact_long():
    return exact(LONG, ["one"], ["z"], SOFT)


def test_paths_with_a_gap_soft_links_and_a_variance_by_group():
    fit = fit_with(0.5, "y ~ 1", LONG, SOFT, common="z")
    assert gap(fit, *exact_long()[:2]) < TOLERANCE
    assert criterion(fit) == pytest.approx(exact_long()[2], abs=CRITERION_TOLERANCE)


def test_a_planted_error_is_caught(monkeypatch):
    """Each period is given the links' whole factor, and not its share."""
    weigh = design.weigh
    monkeypatch.setattr(design, "weigh", lambda links, strength: weigh(links, 3 * strength))
    assert gap(fit_with(0.5, "y ~ 1", LONG, SOFT, common="z"), *exact_long()[:2]) > 2 * TOLERANCE


@pytest.mark.parametrize(("links", "n_groups"), [(TIED, None), (APART, None), (APART, 3)])
def test_hard_links_late_entry_and_a_stated_number_of_groups(links, n_groups):
    *posterior, left_out = exact(WIDE, ["one", "x"], [], links, n_groups or 0, shared=True)
    prior = replace(PRIOR, concentration=None) if n_groups else PRIOR
    fit = fit_with(0.5, "y ~ x", WIDE, links, variance="common", n_groups=n_groups, prior=prior)
    assert gap(fit, *posterior) < TOLERANCE
    if links is not TIED:  # two rows decide the coefficients of the tied pair, so that mean has no variance
        assert criterion(fit) == pytest.approx(left_out, abs=CRITERION_TOLERANCE)


def test_fixed_effects():
    *posterior, _ = exact(LONG, ["x"], ["z"], SOFT, flat=pd.get_dummies(LONG["unit"], dtype=float).to_numpy())
    fit = fit_with(0.5, "y ~ 0 + x", LONG, SOFT, common="z", individual="1")
    assert gap(fit, *posterior) < TOLERANCE


@pytest.mark.parametrize(
    ("formula", "model"),
    [("y ~ x", {"common": "z"}), ("y ~ 0 + x", {"individual": "1", "weights": "w", "common": "z"})],
)
def test_staying_for_certain_is_the_baseline(formula, model):
    unit = np.repeat(range(5), 6)
    rng = np.random.default_rng(2)
    data = frame(unit, np.tile(range(6), 5), rng.normal(size=30)).assign(w=rng.uniform(0.5, 2, 30))
    data["y"] += (unit % 2) * data["x"]
    links = np.zeros((5, 5))
    links[0, 1] = links[1, 0] = 0.3
    model = model | {"prior": None}
    static = bgfe.fit(
        formula, data, constraints=bgfe.Constraints.from_weights(pd.DataFrame(links)), strength=1, **RUN | model
    )
    staying = fit_with(1e8, formula, data, links, **model)
    assert not staying._draws["n_switches"].any()
    assert np.abs(staying.similarity() - static.similarity()).max().max() < 2 * TOLERANCE
    ours, theirs = (each.unit_coefficients().query("kind != 'variance'") for each in (staying, static))
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.1 * theirs["sd"]).all()
    assert criterion(staying) == pytest.approx(static.evidence(), abs=CRITERION_TOLERANCE)
