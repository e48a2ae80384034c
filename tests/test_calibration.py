"""Simulation-based calibration: for data drawn from the prior, the truth has a uniform rank among posterior draws."""

from functools import cache

import numpy as np
import pandas as pd
from enumeration import log_prior, partitions
from scipy import stats

import bgfe
from bgfe.data.panel import build_panel
from bgfe.estimators.bayes.settings import Settings, make_target
from bgfe.prior.scaling import complete, measure
from bgfe.sampler.running import Monitor, run_chains

N, T, STRENGTH, N_DRAWS, N_DATA_SETS = 8, 4, 0.2, 19, 600
LINKS = bgfe.Constraints.from_groups(dict(enumerate("aaabbbcc")), same=0.8, different=0.6)
PRIOR = bgfe.Prior.paper(variance_shape=4, variance_scale=2, concentration=1.0)
BOUND = LINKS._bind(pd.RangeIndex(N))


@cache
def prior_on_partitions():
    every, weights = partitions(N), LINKS.weights().to_numpy()
    mass = np.exp([log_prior(labels, weights, STRENGTH, 1.0) for labels in every])
    return every, mass / mass.sum()


def ranks(seed, prior):
    """The ranks of the common coefficient and of the first unit's slope."""
    rng, (every, probability) = np.random.default_rng(seed), prior_on_partitions()
    group = np.repeat(every[rng.choice(len(every), p=probability)], T)
    alpha, gamma, variance = rng.normal(size=(N, 2)), rng.normal(), 2 / rng.gamma(4, size=N)
    data = pd.DataFrame({"unit": np.repeat(range(N), T), "t": np.tile(range(T), N)})
    data[["x", "z"]] = rng.normal([1, -2], 1, size=(N * T, 2))
    data["y"] = (
        alpha[group, 0] + alpha[group, 1] * data["x"] + gamma * data["z"] + rng.normal(0, np.sqrt(variance[group]))
    )
    panel = build_panel("y ~ x", data, unit="unit", time="t", common="z")
    settings = Settings("group", "split-merge", "loo", N_DRAWS, 50, 10, 1, seed)
    target = make_target(panel, complete(prior, measure(panel)), settings, BOUND)
    draws = run_chains(target, STRENGTH, settings.length, 1, seed, [], 1, Monitor())
    slope = draws["grouped"][0, np.arange(N_DRAWS), draws["group"][0, :, 0], 1]
    return (draws["common"] < gamma).sum(), (slope < alpha[group[0], 1]).sum()


def p_values(prior, n_data_sets):
    found = np.array([ranks(seed, prior) for seed in range(n_data_sets)])
    return [stats.chisquare(np.bincount(column // 2, minlength=10)).pvalue for column in found.T]


def test_ranks_are_uniform():
    assert min(p_values(PRIOR, N_DATA_SETS)) > 0.001


def test_ranks_are_not_uniform_under_another_prior():
    assert max(p_values(bgfe.Prior.paper(variance_shape=40, variance_scale=2, concentration=1.0), 200)) < 0.001
