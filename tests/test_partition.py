"""The partition search against enumeration, and the summaries of draws against other libraries."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from bgfe import InputError
from bgfe.posterior.convergence import ess, rhat
from bgfe.posterior.partition import best_partition, by_falling_size, credible_ball
from bgfe.posterior.similarity import chain_disagreement, similarity_matrix
from bgfe.posterior.summaries import evaluate_effect, summarise


def all_partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*start, group] for start in found for group in range(max(start) + 2)]
    return np.array(found)


def together(labels):
    return (labels[:, :, None] == labels[:, None, :]).astype(float)


def losses(candidates, labels):
    """Expected VI and its bound from the unit-by-unit definition, with no contingency table."""
    ours, theirs = together(candidates), together(labels)
    shared = np.einsum("cij,sij->csi", ours, theirs)
    own = np.log2(ours.sum(axis=2)).mean(axis=1)
    vi = own + np.log2(theirs.sum(axis=2)).mean() - 2 * np.log2(shared).mean(axis=(1, 2))
    return {"vi": vi, "bound": own - 2 * np.log2(shared.mean(axis=1)).mean(axis=1)}


def noisy_draws(rng, modes, n_draws, noise):
    draws = modes[rng.integers(len(modes), size=n_draws)]
    draws = np.where(rng.random(draws.shape) < noise, rng.integers(modes.max() + 2, size=draws.shape), draws)
    return np.array([np.unique(draw, return_inverse=True)[1] for draw in draws], dtype=np.uint8)


@pytest.mark.parametrize("seed", range(25))
def test_search_finds_the_enumerated_optimum(seed):
    rng = np.random.default_rng(seed)
    modes = rng.integers(2 + seed % 4, size=(1 + seed % 3, 7))
    labels = noisy_draws(rng, modes, 300 if seed % 2 else 40, rng.uniform(0, 0.6))
    for loss, values in losses(all_partitions(7), labels).items():
        assert losses(best_partition(labels, loss)[None], labels)[loss][0] == pytest.approx(values.min(), abs=1e-9)


@pytest.mark.parametrize("loss", ["vi", "bound"])
def test_search_recovers_a_large_partition(loss):
    truth = np.repeat(np.arange(4), [1200, 800, 400, 200])
    labels = noisy_draws(np.random.default_rng(0), truth[None], 60, 0.05)
    assert np.array_equal(best_partition(labels, loss), truth)


def test_search_copes_with_as_many_groups_as_the_label_type_holds():
    labels = np.array([np.arange(256), np.arange(256)[::-1], np.arange(256) // 2], dtype=np.uint8)
    assert np.array_equal(best_partition(labels), np.arange(256))


def test_credible_ball_bounds():
    draws = Counter({(0, 0, 0, 1, 1, 1): 70, (0, 0, 0, 0, 0, 0): 10, (0, 0, 1, 2, 2, 2): 15, (0, 1, 2, 3, 4, 5): 5})
    labels = np.array(list(draws.elements()), dtype=np.uint8)
    ball = credible_ball(labels, labels[0], 0.9, pd.Index(list("abcdef")))
    assert ball.radius == pytest.approx(1)
    assert ball.coarsest.tolist() == ball.farthest.tolist() == [1] * 6
    assert ball.finest.tolist() == (by_falling_size(np.array([0, 0, 1, 2, 2, 2])) + 1).tolist()
    assert credible_ball(labels, labels[0], 0.5, pd.Index(list("abcdef"))).radius == 0


def test_similarity_of_chosen_units_and_its_size_limit():
    labels = np.random.default_rng(0).integers(3, size=(1100, 9), dtype=np.uint8)
    assert np.allclose(similarity_matrix(labels, np.array([5, 2])), together(labels[:, [5, 2]]).mean(axis=0))
    assert chain_disagreement(labels[None]) == 0
    with pytest.raises(InputError, match="units="):
        similarity_matrix(np.zeros((1, 100_000), dtype=np.uint8))


@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 20)])
def test_diagnostics_match_arviz(shape):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

    draws = np.random.default_rng(1).standard_t(3, size=(*shape, 6))
    for t in range(1, shape[1]):
        draws[:, t] += np.array([0, 0.9, -0.5, 0.99, 0.5, 0.5]) * draws[:, t - 1]
    draws[..., 4] = np.round(draws[..., 4] / 2)
    draws[0, :, 5] *= 4
    assert rhat(draws) == pytest.approx([arviz.rhat(draws[..., k]) for k in range(6)], rel=1e-9)
    assert ess(draws) == pytest.approx([arviz.ess(draws[..., k]) for k in range(6)], rel=0.01)


@pytest.mark.filterwarnings("error")
def test_diagnostics_of_constant_and_short_chains():
    assert (rhat(np.full((4, 50), 0.1)), ess(np.full((4, 50), 0.1))) == (1, 200)
    for values in ([3, 4], [3, 3, 3, 4], [0.1, 0.2, 0.7]):
        stuck = np.repeat(np.array(values)[:, None], 50, axis=1)
        assert rhat(stuck) == np.inf
        assert 0 < ess(stuck) < 10
    assert (rhat([[1, 2], [2, 1]]), ess([[1, 2], [2, 1]])) == (np.inf, 0)
    assert rhat(np.zeros((2, 10, 0))).shape == (0,)


def test_summarise_keeps_c_order_and_leaves_the_draws_alone():
    draws = np.random.default_rng(0).normal(size=(50, 2, 3))
    before = draws.copy()
    assert np.allclose(summarise(draws, 0.8)["lower"], np.quantile(draws, 0.1, axis=0).ravel())
    assert np.array_equal(draws, before)
    assert summarise(np.zeros((5, 0))).empty


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("b / rr", "Did you mean 'r'"),
        ("b ^ 2", r"\*\*"),
        ("b.real", "cannot contain"),
        ("b /", "not arithmetic"),
        ("log(-b)", "undefined"),
    ],
)
def test_bad_effects(expression, message):
    with pytest.raises(InputError, match=message):
        evaluate_effect(expression, {"b": np.ones(3), "r": np.ones(3)})
