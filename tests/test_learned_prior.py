"""Prior(learn=True) against an enumeration, and as a user meets it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from enumeration import log_prior, partitions, summarise
from scipy import stats
from scipy.special import logsumexp

import bgfe

N, T, STRENGTH = 5, 3, 0.3
MEAN, VAR, VARIANCE = 0.5, 4.0, 0.25
QUIET = {"unit": "unit", "time": "t", "seed": 0, "progress": False, "check": False, "n_jobs": 1}
LINKS = pd.DataFrame([(0, 1, "same", 0.8), (1, 4, "different", 0.9)], columns=["unit_a", "unit_b", "link", "accuracy"])
WEIGHTS = np.zeros((N, N))
WEIGHTS[[0, 1, 1, 4], [1, 0, 4, 1]] = np.log([4, 4, 1 / 9, 1 / 9])


def frame(levels, n_periods, sd, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"unit": np.repeat(range(len(levels)), n_periods), "t": np.tile(range(n_periods), len(levels))})
    return data.assign(y=np.asarray(levels)[data["unit"]] + sd * rng.normal(size=len(data)))


DATA = frame([1.0, 1.4, 1.6, 2.2, 2.4], T, np.sqrt(VARIANCE))


@cache
def log_joint(without=None):
    """By partition. The intercepts and their centre are integrated in closed form, and the width on a grid."""
    rows = DATA[DATA["unit"] != without]
    squares = np.exp(np.linspace(-7, 8, 50))
    weights = stats.invgamma.logpdf(squares, 1, scale=0.02) + np.log(squares)
    found = []
    for labels in partitions(N):
        same = np.equal.outer(labels[rows["unit"]], labels[rows["unit"]])
        covariance = VAR * (1 + squares[:, None, None] * same) + VARIANCE * np.eye(len(rows))
        gaps = rows["y"].to_numpy() - MEAN
        logs = np.linalg.slogdet(2 * np.pi * covariance)[1] + np.linalg.solve(covariance, gaps) @ gaps
        found.append(log_prior(labels, WEIGHTS, STRENGTH, 1.0) + logsumexp(weights - logs / 2))
    return np.array(found)


@cache
def small_fit(learn):
    known_variance = {"variance_shape": 1e5, "variance_scale": 1e5 * VARIANCE}
    prior = bgfe.Prior(coef_mean=MEAN, coef_var=VAR, concentration=1.0, learn=learn, **known_variance)
    links = bgfe.Constraints.from_pairs(LINKS)
    return bgfe.fit("y ~ 1", DATA, prior=prior, constraints=links, strength=STRENGTH, draws=2500, thin=10, **QUIET)


def test_pair_probabilities_are_the_enumerated_ones():
    exact = summarise(partitions(N), log_joint())[0]
    tolerance = 4 * np.sqrt(0.25 / 5000)  # half of the 10,000 draws count as independent
    assert np.abs(small_fit(True).similarity(range(N)).to_numpy() - exact).max() < tolerance
    assert np.abs(small_fit(False).similarity(range(N)).to_numpy() - exact).max() > 2 * tolerance


def test_evidence_is_the_enumerated_one():
    exact = sum(logsumexp(log_joint()) - logsumexp(log_joint(unit)) for unit in range(N))
    assert abs(small_fit(True).evidence() - exact) < 0.3  # its standard error is under 0.1


def test_groups_that_differ_a_little_are_estimated_better():
    errors = {False: [], True: []}
    for seed in range(5):
        slopes = np.random.default_rng(seed).normal(1.0, 0.1, 12)
        data = frame(np.zeros(12), 10, 1.0, seed)
        data["x"] = np.random.default_rng(seed + 9).normal(size=len(data))
        data["y"] += slopes[data["unit"]] * data["x"]
        for learn, found in errors.items():
            options = {"prior": bgfe.Prior(learn=learn), "groups": pd.Series(range(12)), "chains": 2, "thin": 4}
            table = bgfe.fit("y ~ 0 + x", data, variance="common", **options, **QUIET).unit_coefficients()
            found.extend(table.query("term == 'x'")["mean"] - slopes)
    assert np.std(errors[True]) < 0.7 * np.std(errors[False])


@pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
@pytest.mark.parametrize(
    "model", [{}, {"individual": "1", "formula": "y ~ 0 + lag(y)"}, {"errors": "student"}, {"coefficients": "random"}]
)
def test_it_is_saved_and_refitted(model, tmp_path):
    options = {"formula": "y ~ lag(y)", "draws": 30, "burn": 30, "thin": 1, "chains": 2} | model
    fit = bgfe.fit(data=frame(np.arange(12) % 2, 6, 0.3), prior=bgfe.Prior(learn=True), **options, **QUIET)
    fit.save(tmp_path / "fit.nc")
    loaded = bgfe.load(tmp_path / "fit.nc")
    assert loaded.prior.learn
    assert loaded.evidence() == fit.evidence()
    assert loaded.refit(progress=False).posterior.equals(fit.posterior)
    assert ("is learned" if "coefficients" not in model else "changes nothing") in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("value", ["yes", 1, None])
def test_learn_is_true_or_false(value):
    with pytest.raises(bgfe.InputError, match="`learn` must be True or False"):
        bgfe.Prior(learn=value)


def test_refine_learns_the_prior_where_known_groups_are_many_and_alike(tmp_path):
    data = frame(np.zeros(40), 8, 1.0)
    data[["a", "b"]] = np.random.default_rng(1).normal(size=(len(data), 2))
    data["y"] += data["a"] + data["b"]
    pairs = pd.Series(np.arange(40) // 2)
    first = bgfe.fit("y ~ a + b", data, groups=pairs, variance="common", chains=2, thin=10, **QUIET)
    better = first.refine(progress=False)
    assert better.prior.learn and better.evidence() > first.evidence() + 4
    assert "Set Prior(learn=True): the evidence rose" in " ".join(str(better.summary()).split())
    assert better.refine(progress=False) is better
    better.save(tmp_path / "better.nc")
    for each in (better, bgfe.load(tmp_path / "better.nc")):
        assert each.refit(progress=False).prior.learn
    stated = first.refit(prior=bgfe.Prior(coef_var=2.0))
    assert stated.refine(progress=False) is stated
