"""The sampler with blocks, against enumeration and against the baseline."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from enumeration import Exact, log_prior
from enumeration_layers import MEAN, SCALE, SHAPE, VAR, crossed_posterior, log_counted_prior

import bgfe
from bgfe.models.overlapping import chain
from bgfe.posterior.evidence import evidence

N_UNITS = 4
UNIT = np.array([0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 3])
X, Z, NOISE = np.random.default_rng(3).normal([[1], [0], [0]], 1, size=(3, len(UNIT)))
Y = (
    np.array([1, 1, -0.5, 0])[UNIT]
    + np.array([1, -0.3, 0.8, 0])[UNIT] * X
    + 0.5 * Z
    + np.array([0.3, 1, 0.4, 1])[UNIT] * NOISE
)
DATA = pd.DataFrame({"unit": UNIT, "y": Y, "x": X, "z": Z}).assign(time=lambda frame: frame.groupby("unit").cumcount())
ONE, NONE = np.ones((len(UNIT), 1)), np.zeros((len(UNIT), 0))
MOMENTS = {"coef_mean": MEAN, "coef_var": VAR, "common_mean": MEAN, "common_var": VAR}
PRIOR = bgfe.Prior(**MOMENTS, variance_shape=SHAPE, variance_scale=SCALE, concentration_shape=2, concentration_rate=2)
RUN = {"unit": "unit", "time": "time", "prior": PRIOR, "draws": 5000, "burn": 100, "thin": 2, "chains": 2}
RUN |= {"seed": 0, "n_jobs": 1, "progress": False, "check": False}
TOLERANCE = 0.025  # five standard errors of a share, in 10,000 nearly independent draws
# The criterion is a harmonic mean, and groups of two short units give it heavy tails. So it gets all draws, and room.
CRITERION_TOLERANCE = 0.4

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.DataWarning")


def weights(*links):
    matrix = np.zeros((N_UNITS, N_UNITS))
    for first, second, weight in links:
        matrix[first, second] = matrix[second, first] = weight
    return matrix


def process(links, strength):
    return partial(log_prior, weights=links, strength=strength, concentration=(2, 2))


def as_links(**matrices):
    return {name: bgfe.Constraints.from_weights(pd.DataFrame(matrix)) for name, matrix in matrices.items()}


def criterion(fit):
    return evidence(fit._target, fit._strength, fit._draws, "loo", n_jobs=1, most=10_000).value


def gap(fit, similarities):
    return max(
        np.abs(fit.similarity(block=name) - exact).max().max()
        for name, exact in zip(fit.partitions(), similarities, strict=True)
    )


LEVEL = weights((0, 2, 0.6), (1, 3, -0.5), (0, 1, np.inf))
SLOPE = weights((0, 1, 0.8), (2, 3, -np.inf))


def two_blocks():
    links = {"constraints": as_links(level=LEVEL, slope=SLOPE), "strength": {"level": 0.3, "slope": 0.5}}
    return bgfe.fit("y ~ x", DATA, common="z", blocks={"level": "1 + variance", "slope": "x"}, **links, **RUN)


@cache
def exact_two_blocks():
    return crossed_posterior(UNIT, Y, [ONE, X[:, None]], [process(LEVEL, 0.3), process(SLOPE, 0.5)], 0, Z[:, None])


def test_two_blocks_with_their_own_soft_and_hard_links():
    fit = two_blocks()
    assert gap(fit, exact_two_blocks()[0]) < TOLERANCE
    assert criterion(fit) == pytest.approx(exact_two_blocks()[1], abs=CRITERION_TOLERANCE)


def test_a_planted_error_is_caught(monkeypatch):
    """Each block is given a prior that is too wide by a factor of 3."""
    start = chain.BlockChain.__init__

    def widened(self, *arguments):
        start(self, *arguments)
        factors = np.where(self.products.rows < 2, 3.0, 1.0) * np.where(self.products.columns < 2, 3.0, 1.0)
        self.products = self.products._replace(by_unit=self.products.by_unit * np.append(factors, 1.0))

    monkeypatch.setattr(chain.BlockChain, "__init__", widened)
    assert gap(two_blocks(), exact_two_blocks()[0]) > 2 * TOLERANCE


def test_three_blocks_with_stated_numbers_of_groups():
    links = weights((0, 1, 0.8), (1, 2, -0.6))
    counts = {"level": (2, 2), "slope": (1, 2), "noise": (2, 2)}
    priors = [
        partial(log_counted_prior, weights=links, strength=0.25, fewest=low, most=high) for low, high in counts.values()
    ]
    exact, left_out = crossed_posterior(UNIT, Y, [ONE, X[:, None], NONE], priors, 2, NONE)
    stated = {name: range(low, high + 1) for name, (low, high) in counts.items()}
    blocks = {"level": "1", "slope": "x", "noise": "variance"}
    fit = bgfe.fit(
        "y ~ x", DATA, blocks=blocks, n_groups=stated, constraints=as_links(all=links)["all"], strength=0.25, **RUN
    )
    assert gap(fit, exact) < TOLERANCE
    assert criterion(fit) == pytest.approx(left_out, abs=CRITERION_TOLERANCE)


def test_fixed_effects_and_a_shared_variance():
    effects = 1.0 * (UNIT[:, None] == np.arange(N_UNITS))
    priors = [process(SLOPE, 0.5), process(weights(), 0.0)]
    exact, left_out = crossed_posterior(UNIT, Y, [X[:, None], Z[:, None]], priors, None, NONE, effects)
    fit = bgfe.fit(
        "y ~ 0 + x + z",
        DATA,
        individual="1",
        blocks={"x": "x", "z": "z"},
        constraints=as_links(x=SLOPE),
        strength=0.5,
        **RUN,
    )
    assert gap(fit, exact) < TOLERANCE
    assert criterion(fit) == pytest.approx(left_out, abs=CRITERION_TOLERANCE)


def test_one_block_is_the_baseline():
    model = Exact(UNIT, Y, np.column_stack([ONE, X]), Z, shared=False, mean=MEAN, var=VAR, shape=SHAPE, scale=SCALE)
    similarity, counts = model.posterior(SLOPE, 0.5, (2, 2))
    fit = bgfe.fit(
        "y ~ x",
        DATA,
        common="z",
        blocks={"all": "1 + x + variance"},
        constraints=as_links(all=SLOPE),
        strength=0.5,
        **RUN,
    )
    assert gap(fit, [similarity]) < TOLERANCE
    assert np.allclose(fit.n_groups().reindex(range(1, N_UNITS + 1), fill_value=0), counts, atol=TOLERANCE)


@pytest.mark.parametrize("model", [{}, {"serial": 1, "errors": "student"}])
def test_one_block_has_the_baseline_s_default_prior_and_errors(model):
    static = bgfe.fit("y ~ x", DATA, common="z", **model, **RUN | {"prior": None, "thin": 5})
    blocked = static.refit(blocks={"all": "1 + x + variance"})
    assert gap(blocked, [static.similarity()]) < 2 * TOLERANCE
    ours, theirs = (
        each.unit_coefficients().query("kind in ('grouped', 'common', 'serial')") for each in (blocked, static)
    )
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.1 * theirs["sd"]).all()
