"""A stated number of groups: against an enumeration, by the joint distribution, and as users meet it."""

from dataclasses import replace
from functools import cache
from itertools import combinations, product

import geweke
import geweke_components
import numpy as np
import pandas as pd
import pytest
import test_exact_posterior as small
from enumeration import partitions, summarise
from scipy import special, stats
from test_components_exact import stated_prior_of_initial_conditions  # noqa: F401 (a fixture)

import bgfe
from bgfe.core.compiler import method
from bgfe.models.finite import grouping as finite
from bgfe.models.finite.grouping import FiniteMixture
from bgfe.models.probit import capped
from bgfe.models.probit.capped import CappedSticks
from bgfe.posterior.evidence import evidence
from bgfe.prior.colouring import seat_apart
from bgfe.prior.links import scale_links
from bgfe.sampler.chain import start_chain
from bgfe.sampler.running import Length, Monitor, run_chains
from bgfe.sampler.split_merge import exchange
from bgfe.sampler.steps import Moves
from bgfe.sampler.sweep import allocate_by_table
from bgfe.storage.validation import checked_draws

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning", "ignore::bgfe.ModelWarning")

MOVES = {"sweeps": Moves(True, 1.0, 0), "jumps": Moves(False, 1.0, 10), "both": Moves(True, 0.02, 8)}
EVERY = partitions(small.N)


@cache
def log_joint(name, counts, without=None):
    """Of each partition of seven units. The prior is normalised by listing, and not by a formula."""
    exact, (weights, strength, _), *_ = small.setting(name)
    n_groups = EVERY.max(axis=1) + 1
    products = np.array([special.factorial(np.bincount(labels)).prod() for labels in EVERY])
    total = np.log(products / np.bincount(n_groups, products)[n_groups])
    delta = np.where(EVERY[:, :, None] == EVERY[:, None], 1.0, -1.0)
    hard = np.isinf(weights)
    total += strength * delta[:, ~hard] @ weights[~hard]
    allowed = (delta[:, hard] == np.sign(weights[hard])).all(axis=1) & (counts[0] <= n_groups) & (n_groups <= counts[1])
    total[~allowed] = -np.inf
    total[allowed] += [exact.log_likelihood(labels, without) for labels in EVERY[allowed]]
    return total


def small_target(name, counts, moves):
    return replace(small.setting(name)[3], grouping=FiniteMixture(*counts), moves=MOVES[moves])


def largest_error(name, counts, moves, draws=2000):
    """Among the pairs' and the numbers' probabilities, in standard errors from 40 batches."""
    exact = np.concatenate([each.ravel() for each in summarise(EVERY, log_joint(name, counts))])
    target = small_target(name, counts, moves)
    labels = run_chains(target, small.STRENGTH, Length(draws, 50, 2), 1, 0, [0], 1, Monitor())["group"][0]
    together = (labels[:, :, None] == labels[:, None]).reshape(draws, -1)
    events = np.hstack([together, labels.max(axis=1)[:, None] == np.arange(small.N)])
    batches = events.reshape(40, -1, len(exact)).mean(axis=1)
    error = np.hypot(stats.sem(batches), 1 / draws)
    assert error.max() < 0.04 and not events[:, exact == 0].any()
    return (np.abs(batches.mean(axis=0) - exact) / error).max()


@pytest.mark.parametrize(
    ("name", "counts", "moves"),
    [
        ("soft links", (3, 3), "sweeps"),
        ("all at once", (3, 3), "sweeps"),
        ("soft links", (3, 3), "jumps"),
        ("common variance", (5, 5), "jumps"),
        ("all at once", (3, 3), "jumps"),
        ("hard links", (2, 2), "jumps"),  # every merge breaks a hard link
        ("hard links between blocks", (3, 3), "both"),
        ("block links", (1, 7), "jumps"),
        ("common term", (2, 4), "jumps"),
        ("all at once", (1, 4), "both"),
    ],
)
def test_partitions_against_an_enumeration(name, counts, moves):
    assert largest_error(name, counts, moves) < 4.5  # among 250 t statistics, one passes it once in 70 seeds


def test_the_enumeration_catches_a_wrong_price_of_a_group(monkeypatch):
    steps = finite.FiniteSteps
    monkeypatch.setattr(finite, "FiniteSteps", lambda prior, *others: steps(prior._replace(n_units=9.0), *others))
    assert largest_error("block links", (1, 7), "jumps") > 6


def test_the_enumeration_catches_exchanges_with_links_at_half_strength(monkeypatch):
    monkeypatch.setattr(exchange, "soften", lambda links: scale_links(links, 0.5))
    assert largest_error("soft links", (3, 3), "jumps", 800) > 6


def test_the_enumeration_catches_equal_weights(monkeypatch):
    class EqualWeights(finite.FiniteSteps):
        @method
        def open_groups(self, scene, afresh, rng):
            finite.draw_keepers(scene.state.labels, self.node, scene.state.groups.size, self.keepers, rng)
            for group in range(len(self.keepers)):
                scene.state.groups.weight[group] = 1.0
            return True

    monkeypatch.setattr(finite, "FiniteSteps", EqualWeights)
    assert largest_error("soft links", (3, 3), "sweeps") > 6


@pytest.mark.parametrize(
    ("name", "counts"),
    [("soft links", (1, 1)), ("soft links", (4, 4)), ("block links", (2, 3)), ("hard links", (1, 5))],
)
def test_leave_one_out_against_an_enumeration(name, counts):
    whole = special.logsumexp(log_joint(name, counts))
    exact = sum(whole - special.logsumexp(log_joint(name, counts, unit)) for unit in range(small.N))
    target = small_target(name, counts, "both")
    draws = run_chains(target, small.STRENGTH, Length(1000, 50, 2), 1, 0, [0], 1, Monitor())
    value, error = evidence(target, small.STRENGTH, draws, "loo", 1)
    assert error < 0.25 and abs(value - exact) < 5 * error + 1e-3  # the error itself rests on only 8 batches


def occupied_groups(counts, size, rng):
    """The prior by its definition: a number, then uniform weights and labels until no group is empty."""
    n_groups = rng.integers(counts[0], counts[1] + 1, size)
    place = np.zeros((size, geweke.N), dtype=int)
    left = np.arange(size)
    while len(left):
        weights = rng.exponential(size=(len(left), counts[1])) * (np.arange(counts[1]) < n_groups[left, None])
        edges = weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)
        place[left] = (rng.random((len(left), geweke.N, 1)) > edges[:, None]).sum(axis=2)
        left = left[1 + np.count_nonzero(np.diff(np.sort(place[left])), axis=1) < n_groups[left]]
    return {"place": place}


def state_counts(monkeypatch, tester, case, counts):
    """Make a joint-distribution test simulate and sample with these numbers of groups."""
    sticks, with_outcomes = geweke.probit_sticks, tester.with_outcomes
    grouping = CappedSticks(case.index, counts[1]) if case.index else FiniteMixture(*counts)

    def few_sticks(*given):
        prior = sticks(*given)
        return prior | {"place": np.minimum(prior["place"], counts[1] - 1)}

    monkeypatch.setattr(geweke, "restaurant", lambda size, rng: occupied_groups(counts, size, rng))
    monkeypatch.setattr(geweke, "probit_sticks", few_sticks)
    monkeypatch.setattr(tester, "with_outcomes", lambda *given: replace(with_outcomes(*given), grouping=grouping))


JOINT = {
    "student": (geweke, geweke.Case(errors="student", hard=True, sweeps=4), (3, 3)),
    "student, jumps only": (geweke, geweke.Case(errors="student", jumps_only=True, sweeps=4), (2, 3)),
    "random, no jumps": (geweke, geweke.Case(coefficients="random", hard=True, no_jumps=True), (3, 3)),
    "random, jumps only": (geweke, geweke.Case(coefficients="random", jumps_only=True, sweeps=4), (2, 3)),
    "dynamic": (geweke_components, geweke_components.Case(effects="dynamic", sweeps=4), (3, 3)),
    "sticks": (geweke, geweke.Case(index="linear", hard=True, sweeps=4), (3, 3)),
    "sticks, jumps only": (geweke, geweke.Case(index="gp", jumps_only=True, sweeps=4), (3, 3)),
}


@pytest.mark.parametrize("name", JOINT)
def test_sweeps_keep_the_joint_distribution(name, monkeypatch):
    tester, case, counts = JOINT[name]
    state_counts(monkeypatch, tester, case, counts)
    changed = tester.changes(case)
    assert changed["soft links kept"].ne(0).mean() > 0.1  # a chain that stood still would pass too
    assert geweke.scores(changed).abs().max() < 4, geweke.scores(changed).round(1).to_dict()


@pytest.fixture
def three_sticks(monkeypatch):
    """A target, the places in draws from its prior, and each unit's log likelihood under each draw."""
    case, data = geweke.Case(index="linear"), geweke.frame()
    state_counts(monkeypatch, geweke, case, (3, 3))
    y = 0.5 * data["y"].to_numpy() + 0.1 * data["unit"].to_numpy()
    prior = geweke.simulate_prior(case, 20_000, np.random.default_rng(0))
    by_unit = stats.norm.logpdf(y, *geweke.location_and_scale(prior)) @ np.eye(geweke.N)[data["unit"]]
    return geweke.with_outcomes(case, y), prior["place"], by_unit


def largest_error_of_places(target, place, by_unit, moves, n_draws=2000):
    """Among the chances that a unit is at a stick and that there are so many groups, in standard errors."""

    def events(place):
        at = place[..., None] == np.arange(3)
        return np.hstack([at.reshape(len(place), -1), at.any(axis=1).sum(axis=1)[:, None] == np.arange(1, 4)])

    weights = special.softmax(by_unit.sum(axis=1))
    exact = weights @ events(place)
    target = replace(target, moves=MOVES[moves])
    draws = run_chains(target, geweke.STRENGTH, Length(n_draws, 50, 2), 1, 0, [0], 1, Monitor())
    sampled = np.take_along_axis(draws["stick"][0], draws["group"][0].astype(int), axis=1)
    batches = events(sampled).reshape(40, -1, len(exact)).mean(axis=1)
    error = np.hypot(np.sqrt(weights**2 @ (events(place) - exact) ** 2), stats.sem(batches))
    assert error.max() < 0.04
    return (np.abs(batches.mean(axis=0) - exact) / error).max()


@pytest.mark.parametrize("moves", ["sweeps", "jumps"])
def test_three_sticks_against_simulation_from_the_prior(three_sticks, moves):
    assert largest_error_of_places(*three_sticks, moves) < 4


def test_the_simulation_catches_a_last_stick_that_lets_units_pass(three_sticks, monkeypatch):
    class Leaking(capped.CappedSteps):
        @method
        def allocate(self, scene, rng):
            for node in range(len(self.place)):
                self.log_weights[2, node] -= 2.7  # log Φ(-1.5)
            self.add_log_weights(scene)
            allocate_by_table(scene.regression.size, scene.links, scene.state, rng)

    monkeypatch.setattr(capped, "CappedSteps", Leaking)
    assert largest_error_of_places(*three_sticks, "sweeps") > 5


def test_leave_one_out_with_three_sticks_against_simulation_from_the_prior(three_sticks):
    target, _, by_unit = three_sticks
    whole = by_unit.sum(axis=1, keepdims=True)
    exact, *tenths = (
        (special.logsumexp(whole[at]) - special.logsumexp((whole - by_unit)[at], axis=0)).sum()
        for at in [slice(None), *np.array_split(np.arange(len(whole)), 10)]
    )
    draws = run_chains(target, geweke.STRENGTH, Length(800, 50, 1), 1, 0, [0], 1, Monitor())
    value, error = evidence(target, geweke.STRENGTH, draws, "loo", 1)
    error = np.hypot(error, stats.sem(tenths))
    assert error < 0.2 and abs(value - exact) < 4 * error


TRUTH = bgfe.simulate(1, n_units=12, seed=0)
UNITS = TRUTH.groups.index


def fit(n_groups, **options):
    run = {"unit": "unit", "time": "time", "draws": 20, "burn": 10, "thin": 1, "chains": 1, "seed": 0}
    return bgfe.fit("y ~ 1", TRUTH.data, common="lag(y)", n_groups=n_groups, progress=False, **run | options)


def hard(link, pairs):
    table = pd.DataFrame([(UNITS[a], UNITS[b]) for a, b in pairs], columns=["unit_a", "unit_b"])
    return bgfe.Constraints.from_pairs(table.assign(link=link, accuracy=1.0))


@pytest.mark.parametrize(
    ("n_groups", "options", "allowed"),
    [
        (1, {}, {1}),
        (12, {}, {12}),
        (7, {"sampler": "slice"}, {7}),
        ([3, 2], {}, {2, 3}),
        (3, {"membership": "first(y)"}, {1, 2, 3}),
        (1, {"membership": "first(y)"}, {1}),
    ],
)
def test_a_fit_keeps_its_numbers_when_saved_and_extended(n_groups, options, allowed, tmp_path):
    first = fit(n_groups, **options)
    first.save(tmp_path / "fit.nc")
    longer = bgfe.load(tmp_path / "fit.nc").extend(20, progress=False)
    assert longer.posterior.equals(first.extend(20, progress=False).posterior)
    assert set(longer.n_groups().index) <= allowed and longer.partition().nunique() <= max(allowed)
    assert "number of groups" in str(longer.summary()) and np.isfinite(longer.evidence())
    assert longer.forecast(TRUTH.future.drop(columns="y")).frame()["sd"].gt(0).all()


@pytest.mark.parametrize("options", [{}, {"membership": "first(y)"}])
def test_draws_with_too_many_groups_are_refused(options):
    with pytest.raises(bgfe.InputError, match="break the stated `n_groups`"):
        checked_draws(fit(2, **options)._target, fit(4, **options)._draws)


@pytest.mark.parametrize(
    ("n_groups", "options", "message"),
    [
        ([2, 4], {}, "consecutive"),
        (0, {}, "n_groups"),
        (13, {}, "13 groups of 12 units"),
        (range(1, 14), {}, "13 groups of 12 units"),
        (range(1, 4), {"sampler": "slice"}, "cannot change the number"),
        (range(1, 4), {"membership": "first(y)"}, "one number"),
        (3, {"prior": bgfe.Prior(concentration=1)}, "no concentration"),
        (11, {"constraints": hard("same", [(0, 1), (1, 2)])}, "10 sets"),
        (range(1, 3), {"constraints": hard("different", combinations(range(3), 2))}, "Allow 3 groups"),
        (1, {"constraints": hard("different", [(0, 1)]), "membership": "first(y)"}, "Allow 2 groups"),
    ],
)
def test_numbers_that_cannot_be_served_are_refused(n_groups, options, message):
    with pytest.raises(bgfe.InputError, match=message):
        fit(n_groups, **options)


@pytest.mark.parametrize("n_groups", [2, range(1, 3), 9])
def test_every_start_keeps_the_hard_links_and_the_number(n_groups):
    crown = [(2 * a, 2 * b + 1) for a, b in product(range(5), repeat=2) if a != b]  # seating in turn takes five groups
    target = fit(n_groups, constraints=hard("different", crown) + hard("same", [(10, 11)]))._target
    for number in range(4):
        labels = start_chain(target, 0.0, np.random.default_rng(number), number).state.labels[target.bound.node]
        assert set(labels) == set(range(np.max(n_groups))) and all(labels[a] != labels[b] for a, b in crown)


def test_hard_links_are_refused_only_if_no_partition_keeps_them():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(30):
        pairs = [pair for pair in combinations(range(7), 2) if rng.random() < 0.35]
        prior_groups = {UNITS[unit]: unit % 2 for unit in rng.choice(7, 4, replace=False)}
        stated = hard("different", pairs) + bgfe.Constraints.from_groups(prior_groups, same=0.6, different=1)
        first, second = np.nonzero(np.isinf(stated.weights().reindex(index=UNITS[:7], columns=UNITS[:7]).to_numpy()))
        fewest = EVERY[(EVERY[:, first] != EVERY[:, second]).all(axis=1)].max(axis=1).min() + 1
        links = stated._bind(UNITS[:7]).links
        labels = seat_apart(links, fewest)
        assert labels.max() < fewest and (labels[first] != labels[second]).all()
        with pytest.raises(bgfe.InputError, match="too many units apart"):
            seat_apart(links, fewest - 1)
        outcomes.add(fewest)
    assert len(outcomes) > 1
