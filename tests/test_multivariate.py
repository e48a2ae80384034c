"""The mixture and the VAR sample their exact posteriors. The enumeration shares no code with the package."""

from dataclasses import replace
from functools import cache
from math import comb, factorial

import numpy as np
import pandas as pd
import pytest
from enumeration import log_prior, partitions, summarise
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import gammaln, logsumexp, multigammaln

import bgfe
from bgfe.models.multivariate.reseating import reseat
from bgfe.models.multivariate.steps import add_up
from bgfe.sampler import running

RUN = {"draws": 6000, "burn": 100, "thin": 2, "chains": 2, "seed": 0, "n_jobs": 1, "progress": False}
STRENGTH = 0.15
N = 6
pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ModelWarning")


def weights(hard=True):
    matrix = np.zeros((N, N))
    matrix[0, 3], matrix[1, 2], matrix[2, 5] = 1.2, -0.9, 0.7
    if hard:
        matrix[4, 5], matrix[0, 4] = np.inf, -np.inf
    return matrix + matrix.T


def links(hard=True):
    return bgfe.Constraints.from_weights(pd.DataFrame(weights(hard)))


def log_matrix_t(gap, between_rows, nu, psi):
    """The density of a matrix of errors whose rows covary as `between_rows`, with Σ ~ IW(ν, Ψ) integrated out."""
    n, size = gap.shape
    updated = psi + gap.T @ np.linalg.solve(between_rows, gap)
    total = multigammaln((nu + n) / 2, size) - multigammaln(nu / 2, size) - n * size / 2 * np.log(np.pi)
    total += nu / 2 * np.linalg.slogdet(psi)[1] - (nu + n) / 2 * np.linalg.slogdet(updated)[1]
    return total - size / 2 * np.linalg.slogdet(between_rows)[1]


def log_joint(marginal, n_groups=None, hard=True, without=None):
    """Over all partitions. `marginal` may return a value for each point of a grid over the prior, to be averaged."""
    marginal = cache(marginal)
    found = []
    for labels in partitions(N):
        sizes = np.bincount(labels)
        prior = log_prior(labels, weights(hard), STRENGTH, (1.0, 2.0) if n_groups is None else 1.0)
        if n_groups is not None:  # at a concentration of 1, the process's factor is Π (n - 1)!
            lah = comb(N - 1, len(sizes) - 1) * factorial(N) / factorial(len(sizes))
            prior += np.log(sizes).sum() - np.log(lah) if len(sizes) in np.atleast_1d(n_groups) else -np.inf
        groups = [tuple(i for i in np.flatnonzero(labels == k) if i != without) for k in range(len(sizes))]
        found.append(prior + logsumexp(sum(marginal(members) for members in groups if members)))
    return np.array(found)


def assert_exact(labels, logs):
    """Within four Monte Carlo errors, from the means of 40 batches."""
    similarity, counts = summarise(partitions(N), logs)
    together = (labels[:, :, None] == labels[:, None, :]).reshape(len(labels), -1)
    batches = np.hstack([together, labels.max(axis=1)[:, None] == np.arange(N)]).reshape(40, -1, N * N + N).mean(axis=1)
    errors = np.abs(batches.mean(axis=0) - np.append(similarity, counts))
    assert ((similarity > 0.1) & (similarity < 0.9)).sum() >= 8, "the case must leave the partition in doubt"
    assert (errors < 4 * stats.sem(batches) + 1e-3).all() and errors.max() < 0.03


def labels_of(fit):
    return fit.posterior["group"].to_numpy().reshape(-1, N)


POINTS = np.array([[0.1, 3.0], [0.7, -1.0], [1.4, 4.0], [2.3, 1.0], [2.9, 4.5], [1.9, 2.0]])
STATED = bgfe.Prior(coef_mean=1, coef_var=4, variance_shape=2, variance_scale=2.5)


def stated_marginal(members):
    return log_matrix_t(POINTS[list(members)] - 1, np.eye(len(members)) + 4, 5, 5 * np.eye(2))


@pytest.mark.parametrize("n_groups", [None, 3, range(2, 5)])
def test_a_mixture_with_links_matches_an_enumeration(n_groups):
    fit = bgfe.mixture(POINTS, links(), strength=STRENGTH, n_groups=n_groups, prior=STATED, **RUN)
    assert_exact(labels_of(fit), log_joint(stated_marginal, n_groups))
    with pytest.raises(AssertionError):
        assert_exact(labels_of(fit), 0.7 * log_joint(stated_marginal, n_groups))


def test_reseating_alone_matches_an_enumeration():
    short = RUN | {"draws": 1, "chains": 1}
    with pytest.warns(bgfe.ConvergenceWarning):
        target = bgfe.mixture(
            POINTS, links(), strength=STRENGTH, prior=replace(STATED, concentration=0.8), **short
        )._target
    chain = running.start_chain(target, STRENGTH, np.random.default_rng(0), 0)
    conjugate = target.likelihood.system.conjugate()
    add_up(chain.regression, chain.state)
    labels = []
    for _ in range(12_000):
        reseat(conjugate, True, chain.regression, chain.links, chain.state, chain.rng)
        labels.append(chain.state.labels[target.bound.node])
    every = partitions(N)
    by_prior = [log_prior(each, weights(), STRENGTH, 0.8) for each in every]
    by_data = [sum(stated_marginal(np.flatnonzero(each == k)) for k in range(each.max() + 1)) for each in every]
    assert_exact(np.array(labels), np.add(by_prior, by_data))


def test_a_learned_prior_matches_an_enumeration():
    """In one dimension, with κ uniform below its bound and Ψ a scaled χ², both on grids."""
    values = POINTS[:, 1]
    standard = (values - values.mean()) / values.std()
    kappa = (np.arange(200)[:, None] + 0.5) / 200 * 2.0
    psi = stats.chi2.ppf((np.arange(400) + 0.5) / 400, 1)  # ν = 4, so that a mean of 1 expects half the variance

    def marginal(members):
        own, n = standard[list(members)], len(members)
        updated = psi + (own**2).sum() - own.sum() ** 2 / (kappa + n)
        total = gammaln(2 + n / 2) - n / 2 * np.log(np.pi) + 2 * np.log(psi) - (2 + n / 2) * np.log(updated)
        return total + 0.5 * np.log(kappa / (kappa + n))

    fit = bgfe.mixture(values, links(), strength=STRENGTH, prior=bgfe.Prior(spread=0.005), **RUN)
    assert_exact(labels_of(fit), log_joint(marginal))


def test_the_criterion_matches_an_enumeration():
    fit = bgfe.mixture(POINTS, links(False), strength=STRENGTH, prior=STATED, **RUN)
    whole = logsumexp(log_joint(stated_marginal, hard=False))
    exact = sum(whole - logsumexp(log_joint(stated_marginal, hard=False, without=unit)) for unit in range(N))
    assert fit.evidence() == pytest.approx(exact, abs=0.15)


def test_a_new_point_is_classified_as_in_the_larger_posterior():
    """The chance that the last point is alone, given all six, is that of a new group given the first five."""
    prior = replace(STATED, concentration=0.8)
    chance = bgfe.mixture(POINTS[:5], prior=prior, **RUN).classify(POINTS[5:]).iloc[0]
    every = partitions(N)
    logs = np.array([log_prior(each, 0 * weights(False), 0, 0.8) for each in every])
    logs += [sum(stated_marginal(np.flatnonzero(each == k)) for k in range(each.max() + 1)) for each in every]
    is_alone = (every == every[:, 5:]).sum(axis=1) == 1
    assert chance.sum() == pytest.approx(1)
    assert chance["new"] == pytest.approx(np.exp(logsumexp(logs[is_alone]) - logsumexp(logs)), abs=0.005)


def short_series():
    """Six units of unequal lengths, one with a gap, and each unit's rows of lags and outcomes."""
    rng = np.random.default_rng(3)
    y = rng.normal(size=(N, 9, 2)) * np.array([1, 1, 1.5, 1.5, 2, 2])[:, None, None] * [1, 10]
    for period in range(1, 9):
        y[:, period] += np.array([0, 0.3, 0.6, 0, 0.3, 0.6])[:, None] * y[:, period - 1]
    y[0, 7:] = y[1, :2] = y[2, 4, 1] = np.nan
    data = pd.DataFrame(y.reshape(-1, 2), columns=["a", "b"]).assign(i=np.arange(9 * N) // 9, t=np.arange(9 * N) % 9)
    rows = [np.hstack([own[1:-1], own[:-2], own[2:]]) for own in y]
    return data, [own[np.isfinite(own).all(axis=1)] for own in rows]


@pytest.mark.parametrize(("individual", "n_groups"), [(None, None), ("1", None), ("1", 3)])
def test_a_var_with_links_matches_an_enumeration(individual, n_groups):
    """The default prior is read off the fit, and carried to the data's units. Effects are removed by differences."""
    data, rows = short_series()
    model = {"lags": 2, "individual": individual, "n_groups": n_groups, "constraints": links(), "strength": STRENGTH}
    fit = bgfe.var(["a", "b"], data, unit="i", time="t", check=False, **model, **RUN)
    system = fit._system
    prior = system.prior * np.outer(system.rows.scale, system.rows.scale)
    variance = np.linalg.inv(prior[:-2, :-2])
    centre = variance @ prior[:-2, -2:]
    psi = prior[-2:, -2:] - prior[-2:, :-2] @ centre

    def marginal(members):
        stacked = np.vstack([rows[unit] for unit in members])
        if individual:
            contrasts = block_diag(*(np.diff(np.eye(len(rows[unit])), axis=0) for unit in members))
        else:
            contrasts = np.eye(len(stacked))
            stacked = np.insert(stacked - np.vstack(rows).mean(axis=0), 0, 1, axis=1)
        x, y = np.hsplit(contrasts @ stacked, [-2])
        return log_matrix_t(y - x @ centre, contrasts @ contrasts.T + x @ variance @ x.T, 4, psi)

    assert_exact(labels_of(fit), log_joint(marginal, n_groups))
