"""Every sampler keeps the joint distribution of parameters and data. Set BGFE_REPLICATIONS for a sharper test."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from geweke import STRENGTH, Case, changes, frame, location_and_scale, scores, simulate_prior, with_outcomes
from scipy import special, stats

from bgfe.core.compiler import method
from bgfe.models.dirichlet import grouping as dirichlet
from bgfe.models.dirichlet.grouping import Process
from bgfe.models.probit import grouping as probit
from bgfe.models.student import likelihood as student
from bgfe.posterior.evidence import evidence
from bgfe.prior.links import scale_links
from bgfe.sampler import chain
from bgfe.sampler.conjugate import draw_parameters
from bgfe.sampler.running import Length, Monitor, run_chains
from bgfe.sampler.split_merge.move import split_or_merge
from bgfe.sampler.steps import Moves

LIMIT = 4.0  # standard errors: among 300 statistics, one passes it by chance once in 50 seeds
CASES = {
    "baseline": Case(individual=True, hard=True, sweeps=30),
    "baseline, one variance": Case(individual=True, hard=True, variance="common", sweeps=30),
    "student": Case(errors="student", hard=True),
    "student, one variance": Case(errors="student", variance="common"),
    "student, no jumps": Case(errors="student", no_jumps=True),
    "student, jumps only": Case(errors="student", jumps_only=True, hard=True),
    "student, births only": Case(errors="student", births_only=True, hard=True, learn=True),
    "linear index": Case(index="linear", individual=True, hard=True),
    "linear index, jumps only": Case(index="linear", jumps_only=True),
    "process index, jumps only": Case(index="gp", jumps_only=True, hard=True),
    "process index, one variance": Case(index="gp", variance="common", common=False),
    "linear index, student": Case(index="linear", errors="student"),
    "linear index, student, jumps only": Case(index="linear", errors="student", variance="common", jumps_only=True),
    "learned prior": Case(learn=True, individual=True, hard=True, sweeps=30),
    "learned prior, student, linear index": Case(learn=True, errors="student", index="linear"),
    "random": Case(coefficients="random", hard=True),
    "random, no jumps": Case(coefficients="random", hard=True, no_jumps=True),
    "random, jumps only": Case(coefficients="random", common=False, jumps_only=True),
    "random, births only": Case(coefficients="random", births_only=True, hard=True),
    "random, linear index": Case(coefficients="random", index="linear"),
    "random, process index": Case(coefficients="random", index="gp", hard=True),
}


@pytest.mark.parametrize("name", CASES)
def test_sweeps_keep_the_joint_distribution(name):
    changed = changes(CASES[name])
    assert (changed["groups"].abs() > 0.5).mean() > 0.05  # a chain that stood still would pass too
    assert scores(changed).abs().max() < LIMIT, scores(changed).round(1).to_dict()


@pytest.mark.parametrize("name", ["baseline", "student, one variance", "process index, one variance"])
def test_the_test_catches_links_at_half_strength(name, monkeypatch):
    monkeypatch.setattr(chain, "weigh", lambda links, strength: scale_links(links, 2.0 * strength))
    assert scores(changes(CASES[name], 400)).abs().max() > LIMIT


class TripledOdds(dirichlet.DirichletSteps):
    @method
    def propose(self, subgroups, scene, n_proposals, rng):
        process = Process(3 * scene.state.tally[0]["concentration"])
        split_or_merge(subgroups, process, scene.regression, scene.links, scene.state, scene.trial, n_proposals, rng)


@pytest.mark.parametrize("name", ["student, jumps only", "random, jumps only"])
def test_the_test_catches_wrong_odds_of_a_split(name, monkeypatch):
    monkeypatch.setattr(dirichlet, "DirichletSteps", TripledOdds)
    assert scores(changes(CASES[name], 250)).abs().max() > LIMIT


def test_the_test_catches_a_wrong_prior_of_the_sticks(monkeypatch):
    class NarrowSticks(probit.ProbitSteps):
        @method
        def propose(self, subgroups, scene, n_proposals, rng):
            variance = self.row.variance[0]
            self.row.variance[0] = 0.01
            probit.split_or_join(subgroups, self.row, scene, n_proposals, rng)
            self.row.variance[0] = variance

    monkeypatch.setattr(probit, "ProbitSteps", NarrowSticks)
    assert scores(changes(CASES["linear index, jumps only"], 250)).abs().max() > LIMIT


@pytest.mark.parametrize("distortion", [1, 5])
def test_the_guides_guess_does_not_bias_the_student_move(distortion, monkeypatch):
    make_guide = student.make_guide
    monkeypatch.setattr(student, "is_guided", lambda target: True)  # these units are too short for it
    monkeypatch.setattr(student, "make_guide", lambda target, df: distortion * make_guide(target, df))
    monkeypatch.setattr(student, "_GUIDES_SLACK", 0.3)
    changed = changes(Case(errors="student", common=False, jumps_only=True))
    assert (changed["groups"].abs() > 0.5).mean() > 0.2 and scores(changed).abs().max() < LIMIT


def test_the_test_catches_wrong_latent_weights(monkeypatch):
    class HeavyWeights(student.StudentSteps):
        @method
        def draw_parameters(self, scene, rng):
            by_node = scene.regression.by_node
            for node in range(len(by_node)):
                for entry in range(by_node.shape[1] - 1):
                    by_node[node, entry] *= 1.5
            draw_parameters(scene.regression, scene.state, rng)

    monkeypatch.setattr(student, "StudentSteps", HeavyWeights)
    assert scores(changes(CASES["student, no jumps"], 250)).abs().max() > LIMIT


@cache
def weighed_prior(case):
    """Outcomes, draws from the prior, and each unit's log likelihood under each draw."""
    rng, data = np.random.default_rng(0), frame()
    y = 0.5 * data["y"].to_numpy() + 0.1 * data["unit"].to_numpy()
    prior = simulate_prior(case, 10_000 if case.index else 100_000, rng)
    errors = stats.t(prior["df"][:, None]) if "df" in prior else stats.norm
    location, scale = location_and_scale(prior)
    return y, prior, (errors.logpdf((y - location) / scale) - np.log(scale)) @ np.eye(6)[data["unit"]]


RICHER = {"student": Case(errors="student"), "index": Case(index="linear"), "random": Case(coefficients="random")}


@pytest.mark.parametrize("moves", ["jumps", "sweeps"])
@pytest.mark.parametrize("name", RICHER)
def test_partitions_against_simulation_from_the_prior(name, moves):
    y, prior, by_unit = weighed_prior(RICHER[name])
    weights, (first, second) = special.softmax(by_unit.sum(axis=1)), np.triu_indices(6, 1)
    together = prior["place"][:, first] == prior["place"][:, second]
    exact = weights @ together
    error = np.sqrt(weights**2 @ (together - exact) ** 2)

    alone = Moves(regroup=False, ceiling=1.0, proposals=8) if moves == "jumps" else Moves(True, 0.02, proposals=0)
    target = replace(with_outcomes(RICHER[name], y), moves=alone)
    labels = run_chains(
        target,
        STRENGTH,
        Length(1000, 100, 12 if name != "student" and moves == "jumps" else 2),
        2,
        0,
        [0],
        1,
        Monitor(),
    )["group"]
    batches = (labels[..., first] == labels[..., second]).reshape(20, -1, len(first)).mean(axis=1)
    error = np.hypot(error, stats.sem(batches))
    assert error.max() < 0.04 and (np.abs(batches.mean(axis=0) - exact) < 4 * error).all()


@pytest.mark.parametrize("case", RICHER.values(), ids=RICHER)
def test_leave_one_out_against_simulation_from_the_prior(case):
    y, _, by_unit = weighed_prior(case)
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
