"""The sampler against an enumeration of all 877 partitions of 7 units."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from enumeration import Exact

import bgfe
from bgfe.data.panel import build_panel
from bgfe.estimators.bayes.settings import Settings, choose_moves, make_target
from bgfe.posterior.evidence import evidence
from bgfe.prior.links import no_links, scale_links
from bgfe.prior.scaling import complete, measure
from bgfe.sampler import chain
from bgfe.sampler.running import Length, Monitor, run_chains
from bgfe.sampler.steps import Moves

N = 7
MEAN, VAR, SHAPE, SCALE, STRENGTH = 0.2, 0.8, 3.0, 1.0, 0.3
THIN = {"slice": 10, "default": 2, "split-merge alone": 5, "births alone": 5, "mostly resizes": 10, "first run": 8}
MOVES = {
    "slice": choose_moves("slice", N),
    "default": choose_moves("split-merge", N),
    "first run": choose_moves("split-merge", N)._replace(share=0.25),
    "split-merge alone": Moves(regroup=False, ceiling=1.0, proposals=5),
    "births alone": Moves(regroup=False, ceiling=1.0, proposals=0, births=10),
    "mostly resizes": Moves(regroup=False, ceiling=1.0, proposals=0, births=2, resizes=6),
}


def pairs(*links):
    """Constraints, and their matrix worked out by hand."""
    weights = np.zeros((N, N))
    for a, b, link, accuracy in links:
        size = np.inf if accuracy == 1 else np.log(accuracy / (1 - accuracy))
        weights[a, b] = weights[b, a] = size if link == "same" else -size
    return bgfe.Constraints.from_pairs(pd.DataFrame(links, columns=["unit_a", "unit_b", "link", "accuracy"])), weights


def blocks(labels, same, different):
    weights = np.zeros((N, N))
    for a in labels:
        for b in set(labels) - {a}:
            accuracy, sign = (same, 1) if labels[a] == labels[b] else (different, -1)
            weights[a, b] = sign * (np.inf if accuracy == 1 else np.log(accuracy / (1 - accuracy)))
    return bgfe.Constraints.from_groups(labels, same=same, different=different), weights


SOFT = pairs(
    (0, 1, "same", 0.9), (1, 4, "same", 0.8), (0, 4, "different", 0.85), (2, 3, "different", 0.9), (5, 6, "same", 0.7)
)
BLOCK = blocks({0: "a", 1: "a", 4: "a", 2: "b", 3: "b", 6: "c"}, 0.75, 0.6)
HARD = pairs((0, 3, "same", 1), (3, 5, "same", 1), (1, 2, "different", 1), (5, 6, "different", 1), (0, 4, "same", 0.8))
HARD_BLOCK = blocks({0: "a", 1: "a", 2: "b", 3: "b", 6: "c"}, 0.7, 1)
EVERYTHING = (BLOCK[0] + HARD[0], BLOCK[1] + HARD[1])


class Case(NamedTuple):
    links: tuple | None = None
    shared: bool = False
    concentration: float | tuple = 1.0
    unbalanced: bool = False
    common: bool = False
    individual: bool = False
    formula: str = "y ~ x"


CASES = {
    "no links": Case(),
    "soft links": Case(SOFT),
    "block links": Case(BLOCK),
    "hard links": Case(HARD),
    "hard links between blocks": Case(HARD_BLOCK),
    "common variance": Case(SOFT, shared=True),
    "unbalanced": Case(BLOCK, unbalanced=True),
    "learned concentration": Case(SOFT, concentration=(2.0, 1.0)),
    "common term": Case(SOFT, common=True),
    "individual term": Case(BLOCK, individual=True, shared=True),
    "individual intercept": Case(SOFT, individual=True, common=True, formula="y ~ 0 + x"),
    "time path": Case(SOFT, unbalanced=True, common=True, formula="y ~ 0 + C(t) + x"),
    "all at once": Case(EVERYTHING, concentration=(2.0, 1.0), unbalanced=True, common=True, individual=True),
}


@cache
def setting(name):
    """The enumeration and the sampler's target for a case. Regressors are far from zero, so centring is tested too."""
    case, rng = CASES[name], np.random.default_rng(1)
    data = pd.DataFrame({"unit": np.repeat(np.arange(N), 4), "t": np.tile(np.arange(4), N)})
    data[["x", "z", "v"]] = rng.normal([4, -3, 1], 1, size=(len(data), 3))
    data["y"] = (0.2 + 0.15 * (data["unit"] % 3)) * data["x"] + rng.normal(size=len(data)) * (0.4 + 0.1 * data["unit"])
    data["y"] += 0.3 * data["z"] * case.common
    if case.unbalanced:
        data = data.drop([0, 1, 2, 5, 10, 11, 27])
    own_intercept = case.formula == "y ~ 0 + x"
    if own_intercept:
        data["v"] = 1.0
    x = {"y ~ x": [np.ones(len(data))], "y ~ 0 + x": [], "y ~ 0 + C(t) + x": [np.eye(4)[data["t"]]]}[case.formula]
    z, v = (data[column].to_numpy() if used else None for column, used in (("z", case.common), ("v", case.individual)))
    numbers = {"mean": MEAN, "var": VAR, "shape": SHAPE, "scale": SCALE}
    exact = Exact(
        data["unit"].to_numpy(),
        data["y"].to_numpy(),
        np.column_stack([*x, data["x"]]),
        z,
        v,
        shared=case.shared,
        **numbers,
    )

    terms = {
        "common": "z" if case.common else None,
        "individual": ("1" if own_intercept else "v") if case.individual else None,
    }
    panel = build_panel(case.formula, data, unit="unit", time="t", **terms)
    stated = {f"{role}_{part}": numbers[part] for role in ("coef", "common", "individual") for part in ("mean", "var")}
    if np.isscalar(case.concentration):
        stated["concentration"] = case.concentration
    else:
        stated["concentration_shape"], stated["concentration_rate"] = case.concentration
    prior = complete(bgfe.Prior(variance_shape=SHAPE, variance_scale=SCALE, **stated), measure(panel))
    bound = no_links(N) if case.links is None else case.links[0]._bind(panel.units)
    beliefs = (np.zeros((N, N)) if case.links is None else case.links[1], STRENGTH, case.concentration)
    settings = Settings("common" if case.shared else "group", "split-merge", "loo", 1, 0, 1, 1, 0)
    return exact, beliefs, exact.posterior(*beliefs), make_target(panel, prior, settings, bound)


def sample(name, moves):
    length = Length(draws=20_000, burn=200, thin=THIN[moves])
    return run_chains(replace(setting(name)[3], moves=MOVES[moves]), STRENGTH, length, 2, 0, [0], 1, Monitor())


def largest_error(name, moves):
    similarity, n_groups = setting(name)[2]
    labels = sample(name, moves)["group"].reshape(-1, N)
    sampled = (labels[:, :, None] == labels[:, None, :]).mean(axis=0)
    counted = np.bincount(labels.max(axis=1), minlength=N) / len(labels)
    return max(np.abs(sampled - similarity).max(), np.abs(counted - n_groups).max())


@pytest.mark.parametrize("moves", MOVES)
@pytest.mark.parametrize("name", CASES)
def test_similarity_and_number_of_groups(name, moves):
    # With 10,000 effective draws of 40,000 a probability has a standard error of 0.005, so this is four of them.
    assert largest_error(name, moves) < 0.02


@pytest.mark.parametrize("moves", MOVES)
def test_the_comparison_catches_a_factor_of_2c(moves, monkeypatch):
    monkeypatch.setattr(chain, "weigh", lambda links, strength: scale_links(links, 2.0 * strength))
    assert largest_error("soft links", moves) > 0.05


@pytest.mark.parametrize("name", CASES)
def test_leave_one_out(name):
    exact, beliefs, _, target = setting(name)
    draws = run_chains(target, STRENGTH, Length(250, 200, 10), 4, 0, [0], 1, Monitor())
    value, error = evidence(target, STRENGTH, draws, "loo", 1)
    assert error < 0.25
    assert abs(value - exact.leave_one_out(*beliefs)) < 5 * error  # the error itself rests on only 8 batches
