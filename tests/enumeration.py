"""The exact posterior of a small panel, by listing every partition. Shares no code with the package."""

from functools import cache

import numpy as np
from scipy import integrate, stats
from scipy.special import gammaln, logsumexp


def partitions(n):
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, label) for labels in found for label in range(max(labels) + 2)]
    return np.array(found)


def log_prior(labels, weights, strength, concentration):
    """Unnormalised. `concentration` is a number, or the shape and rate of its gamma prior."""
    delta = np.where(labels[:, None] == labels, 1.0, -1.0)
    hard = np.isinf(weights)
    if (np.sign(weights[hard]) != delta[hard]).any():
        return -np.inf
    links = strength * (weights[~hard] * delta[~hard]).sum()  # over ordered pairs; the diagonal of W is zero
    return links + gammaln(np.bincount(labels)).sum() + log_concentration(labels.max() + 1, len(labels), concentration)


@cache
def log_concentration(n_groups, n_units, concentration):
    def term(a):
        return n_groups * np.log(a) + gammaln(a) - gammaln(a + n_units)

    if np.isscalar(concentration):
        return term(concentration)
    shape, rate = concentration
    return np.log(integrate.quad(lambda a: np.exp(term(a)) * stats.gamma.pdf(a, shape, scale=1 / rate), 0, np.inf)[0])


class Exact:
    """y = x α + z γ + v β + ε for units numbered from 0. x has any number of columns, z and v are single or None.

    Every coefficient is N(mean, var), variances are IG(shape, scale). α and β are integrated in closed form, and γ
    and the variances on grids.
    """

    def __init__(self, unit, y, x, z=None, v=None, *, shared, mean, var, shape, scale):
        self.unit, self.y, self.x, self.z, self.v = unit, y, x, z, v
        self.shared, self.mean, self.var, self.n_units = shared, mean, var, unit.max() + 1
        log_variance = np.linspace(np.log(scale) - 6, np.log(scale) + 9, 90)
        self.variance = np.exp(log_variance)
        self.variance_weight = stats.invgamma.logpdf(self.variance, shape, scale=scale) + log_variance
        self.variance_weight -= logsumexp(self.variance_weight)
        self.gamma = np.zeros(1) if z is None else mean + np.sqrt(var) * np.linspace(-4, 4, 121)
        self.gamma_weight = -0.5 * (self.gamma - mean) ** 2 / var
        self.gamma_weight -= logsumexp(self.gamma_weight)
        self.table = cache(self.table)

    def table(self, members):
        """The log density of these units as one group: by γ, and for a shared variance by variance too."""
        rows = np.isin(self.unit, members)
        design = self.x[rows]
        if self.v is not None:
            design = np.hstack([design, self.v[rows, None] * (self.unit[rows, None] == np.array(members))])
        spread, basis = np.linalg.eigh(self.var * design @ design.T)
        residual = (self.y[rows] - self.mean * design.sum(axis=1))[None]
        if self.z is not None:
            residual = residual - self.gamma[:, None] * self.z[rows]
        total = np.maximum(spread, 0)[:, None] + self.variance
        table = -0.5 * ((residual @ basis) ** 2 @ (1 / total) + np.log(2 * np.pi * total).sum(axis=0))
        return table if self.shared else logsumexp(table + self.variance_weight, axis=1)

    def log_likelihood(self, labels, without=None):
        groups = [tuple(i for i in np.flatnonzero(labels == k) if i != without) for k in range(labels.max() + 1)]
        total = sum(self.table(members) for members in groups if members)
        total = total + self.variance_weight + self.gamma_weight[:, None] if self.shared else total + self.gamma_weight
        return total.max() + np.log(np.exp(total - total.max()).sum())

    def log_joint(self, weights, strength, concentration, without=None):
        every = partitions(self.n_units)
        priors = np.array([log_prior(labels, weights, strength, concentration) for labels in every])
        return priors + np.array([self.log_likelihood(labels, without) for labels in every])

    def posterior(self, weights, strength, concentration):
        return summarise(partitions(self.n_units), self.log_joint(weights, strength, concentration))

    def leave_one_out(self, *prior):
        whole = logsumexp(self.log_joint(*prior))
        return sum(whole - logsumexp(self.log_joint(*prior, without=unit)) for unit in range(self.n_units))


def summarise(every, log_weights):
    """The similarity matrix, and the probabilities of 1, 2, ... groups."""
    probability = np.exp(log_weights - logsumexp(log_weights))
    similarity = np.tensordot(probability, every[:, :, None] == every[:, None, :], axes=1)
    return similarity, np.bincount(every.max(axis=1), probability)
