"""Exact posteriors of tiny panels with blocks or with switches, by listing. Shares no code with the package.

Every coefficient is N(MEAN, VAR) and every variance IG(SHAPE, SCALE). Coefficients are integrated in closed form, and
variances on a grid.
"""

from functools import cache
from itertools import product
from math import comb, factorial

import numpy as np
from enumeration import log_prior, partitions
from scipy import stats
from scipy.special import gammaln, logsumexp

MEAN, VAR, SHAPE, SCALE = 0.3, 0.8, 6.0, 2.5
_LOG_VARIANCE = np.log(SCALE / SHAPE) + np.linspace(-1.4, 2.2, 9)
_LOG_MASS = stats.invgamma.logpdf(np.exp(_LOG_VARIANCE), SHAPE, scale=SCALE) + _LOG_VARIANCE
_LOG_MASS -= logsumexp(_LOG_MASS)
_VAGUE = 1e5  # the variance that stands for a flat prior


def log_density(y, design, noise, flat=None):
    """Of y = design @ coefficients + flat @ effects + errors, where rows with one label in `noise` share a variance."""
    noise = np.unique(noise, return_inverse=True)[1]
    points = np.array(list(product(range(len(_LOG_MASS)), repeat=noise.max() + 1)))
    covariance = VAR * design @ design.T + np.exp(_LOG_VARIANCE[points])[:, noise, None] * np.eye(len(y))
    constant = 0.0
    if flat is not None:
        covariance = covariance + _VAGUE * flat @ flat.T
        constant = 0.5 * flat.any(axis=0).sum() * np.log(2 * np.pi * _VAGUE)
    gap = y - MEAN * design.sum(axis=1)
    squares = np.linalg.solve(covariance, gap[:, None])[..., 0] @ gap
    logs = -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariance)[1])
    return logsumexp(logs + _LOG_MASS[points].sum(axis=1)) + constant


def spread_out(columns, labels):
    """A copy of the columns for each label, which is zero in the other labels' rows."""
    return np.hstack([columns * (labels == label)[:, None] for label in np.unique(labels)])


def log_counted_prior(labels, weights, strength, fewest, most):
    """The prior with a stated number of groups, up to a constant."""
    n_units, n_groups = len(labels), labels.max() + 1
    lah = comb(n_units - 1, n_groups - 1) * factorial(n_units) / factorial(n_groups)
    links = log_prior(labels, weights, strength, 1.0) - log_prior(labels, 0 * np.isinf(weights), 0.0, 1.0)
    return links + gammaln(np.bincount(labels) + 1).sum() - np.log(lah) if fewest <= n_groups <= most else -np.inf


def crossed_posterior(unit, y, columns, priors, noise, common, flat=None):
    """Each block's similarity matrix, and the leave-one-out criterion.

    `columns` and `priors` hold each block's regressors and its function from labels to a log prior.
    """
    n_units = unit.max() + 1
    allowed = [
        [(labels, value) for labels in partitions(n_units) if (value := prior(labels)) > -np.inf] for prior in priors
    ]
    every, logs = [], []
    for chosen in product(*allowed):
        labels = np.array([each for each, _ in chosen])
        design = np.hstack([*map(spread_out, columns, labels[:, unit]), common])
        classes = 0 * unit if noise is None else labels[noise, unit]
        subsets = [unit != without for without in range(-1, n_units)]
        densities = [log_density(y[s], design[s], classes[s], None if flat is None else flat[s]) for s in subsets]
        every.append(labels[:, :, None] == labels[:, None])
        logs.append(np.array(densities) + sum(value for _, value in chosen))
    totals = logsumexp(logs, axis=0)
    return np.tensordot(np.exp(np.array(logs)[:, 0] - totals[0]), every, axes=1), (totals[0] - totals[1:]).sum()


def log_path_prior(paths, stickiness, concentration, n_states):
    """Of the partition of unit-periods that these paths (units, periods) make.

    Given the top-level weights its probability is a polynomial in them, whose terms have known expectations.
    """
    n_groups = paths.max() + 1
    polynomials = [np.polynomial.Polynomial.basis(count) for count in np.bincount(paths[:, 0], minlength=n_groups)]
    moves = np.zeros((n_groups, n_groups))
    for source, target in zip(paths[:, :-1].ravel(), paths[:, 1:].ravel(), strict=True):
        numerator = np.polynomial.Polynomial([stickiness * (source == target) + moves[source, target], 1])
        polynomials[target] = polynomials[target] * numerator / (1 + stickiness + moves[source].sum())
        moves[source, target] += 1
    total = 0.0
    for terms in product(*([(power, c) for power, c in enumerate(each.coef) if c] for each in polynomials)):
        powers, coefficients = zip(*terms, strict=True)
        total += np.prod(coefficients) * _moment(powers, concentration, n_states)
    return np.log(total) if total else -np.inf


@cache
def _moment(powers, concentration, n_states):
    """The expected sum, over distinct groups, of the product of their weights to these powers."""
    powers = np.array(powers)
    if n_states:
        ways = comb(n_states, len(powers)) * factorial(len(powers))
        return ways * np.exp(gammaln(powers + 1).sum() + gammaln(n_states) - gammaln(n_states + powers.sum()))
    logs = gammaln(powers).sum() + gammaln(concentration) - gammaln(concentration + powers.sum())
    return concentration ** len(powers) * np.exp(logs)


def switching_posterior(unit, period, y, x, common, links, stickiness, concentration, n_states, shared, flat=None):
    """The similarity matrix of the unit-periods, the probabilities of 1, 2, ... groups, and the criterion."""
    shape = unit.max() + 1, period.max() + 1
    hard = np.isinf(links)
    subsets = [unit != without for without in range(-1, shape[0])]

    @cache
    def density(labels, subset):
        s, labels = subsets[subset], np.array(labels)
        design = np.hstack([spread_out(x[s], labels), common[s]])
        return log_density(y[s], design, labels * (not shared), None if flat is None else flat[s])

    every, logs = [], []
    for labels in partitions(np.prod(shape)):
        paths = labels.reshape(shape)
        delta = np.where(paths[:, None] == paths, 1.0, -1.0)
        if (np.sign(links[hard])[:, None] != delta[hard]).any() or 0 < n_states <= labels.max():
            continue
        prior = links[~hard] @ delta.mean(axis=2)[~hard] + log_path_prior(paths, stickiness, concentration, n_states)
        canonical = [np.unique(paths[unit, period][s], return_inverse=True)[1] for s in subsets]
        every.append(labels)
        logs.append([prior + density(tuple(each), subset) for subset, each in enumerate(canonical)])
    every = np.array(every)
    totals = logsumexp(logs, axis=0)
    chance = np.exp(np.array(logs)[:, 0] - totals[0])
    similarity = np.tensordot(chance, every[:, :, None] == every[:, None], axes=1)
    return similarity, np.bincount(every.max(axis=1), chance), (totals[0] - totals[1:]).sum()
