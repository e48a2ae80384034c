"""Every sampler keeps the joint distribution of parameters and data. Set BGFE_REPLICATIONS for a sharper test."""

import numpy as np
import pytest
from geweke import STRENGTH, Case, changes, frame, location_and_scale, scores, simulate_prior, with_outcomes
from scipy import special, stats

from bgfe.posterior.evidence import evidence
from bgfe.prior.links import scale_links
from bgfe.sampler import chain, dealing, stepped, student
from bgfe.sampler.running import Length, Monitor, run_chains

LIMIT = 4.0  # standard errors: among 300 statistics, one passes it by chance once in 50 seeds
CASES = {
    "baseline": Case(individual=True, hard=True, sweeps=30),
    "baseline, one variance": Case(individual=True, hard=True, variance="common", sweeps=30),
    "student": Case(errors="student", hard=True),
    "student, one variance": Case(errors="student", variance="common"),
    "linear index": Case(index="linear", individual=True, hard=True),
    "linear index, jumps only": Case(index="linear", jumps_only=True),
    "process index, one variance": Case(index="gp", variance="common", common=False),
    "linear index, student": Case(index="linear", errors="student"),
    "random": Case(coefficients="random", hard=True),
    "random, jumps only": Case(coefficients="random", common=False, jumps_only=True),
    "random, linear index": Case(coefficients="random", index="linear"),
}


@pytest.mark.parametrize("name", CASES)
def test_sweeps_keep_the_joint_distribution(name):
    changed = changes(CASES[name])
    assert (changed["groups"].abs() > 0.5).mean() > 0.05  # a chain that stood still would pass too
    assert scores(changed).abs().max() < LIMIT, scores(changed).round(1).to_dict()


@pytest.mark.parametrize("name", ["baseline", "student, one variance", "process index, one variance"])
def test_the_test_catches_links_at_half_strength(name, monkeypatch):
    for module in (chain, stepped):
        monkeypatch.setattr(module, "weigh", lambda links, strength: scale_links(links, 2.0 * strength))
    assert scores(changes(CASES[name], 400)).abs().max() > LIMIT


@pytest.mark.parametrize("name", ["linear index, jumps only", "random, jumps only"])
def test_the_test_catches_a_wrong_chance_of_a_split(name, monkeypatch):
    deal = dealing._deal

    def wrong(*arguments):
        across, log_chance = deal(*arguments)
        return across, log_chance - 2.0

    monkeypatch.setattr(dealing, "_deal", wrong)
    assert scores(changes(CASES[name], 250)).abs().max() > LIMIT


def test_the_test_catches_wrong_latent_weights(monkeypatch):
    draw = student._draw_tails

    def wrong(squares, df, weights, rng):
        df = draw(squares, df, weights, rng)
        weights *= 1.5
        return df

    monkeypatch.setattr(student, "_draw_tails", wrong)
    assert scores(changes(CASES["student"], 250)).abs().max() > LIMIT


@pytest.mark.parametrize("case", [Case(errors="student"), Case(index="linear"), Case(coefficients="random")])
def test_leave_one_out_against_simulation_from_the_prior(case):
    rng, data = np.random.default_rng(0), frame()
    y, prior = (
        0.5 * data["y"].to_numpy() + 0.1 * data["unit"].to_numpy(),
        simulate_prior(case, 10_000 if case.index else 100_000, rng),
    )
    errors = stats.t(prior["df"][:, None]) if "df" in prior else stats.norm
    location, scale = location_and_scale(prior)
    by_unit = (errors.logpdf((y - location) / scale) - np.log(scale)) @ np.eye(6)[data["unit"]]
    whole = by_unit.sum(axis=1, keepdims=True)
    parts = [slice(None), *np.array_split(np.arange(len(whole)), 10)]
    exact, *tenths = (
        (special.logsumexp(whole[at]) - special.logsumexp((whole - by_unit)[at], axis=0)).sum() for at in parts
    )

    target = with_outcomes(case, y)
    draws = run_chains(target, STRENGTH, Length(200, 50, 2), 4, 0, [0], 1, Monitor())
    value, error = evidence(target, STRENGTH, draws, "loo", 1)
    assert np.hypot(error, stats.sem(tenths)) < 0.4
    assert abs(value - exact) < 4 * np.hypot(error, stats.sem(tenths))
