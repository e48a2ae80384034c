"""Error components keep the joint distribution of parameters and data, and their evidence is the exact one."""

import numpy as np
import pandas as pd
import pytest
from geweke import MEAN, STRENGTH, VAR, scores
from geweke_components import (
    INITIAL_VAR,
    LIKELY_RATIO,
    Case,
    changes,
    frame,
    innovations,
    location,
    posed,
    row_weights,
    simulate_prior,
    with_outcomes,
)
from scipy import special, stats

import bgfe
from bgfe.core.errors import collect_warnings
from bgfe.models.components import design, start
from bgfe.posterior.evidence import evidence
from bgfe.prior.links import scale_links
from bgfe.sampler import chain
from bgfe.sampler.running import Length, Monitor, run_chains

LIMIT = 4.0  # standard errors, as for the other models
EVERYTHING = {"serial": 1, "weights": True, "variance": "unit", "errors": "student"}
CASES = {
    "fixed effects, weights": Case("flat", weights=True, hard=True),
    "serial": Case("flat", serial=1, sweeps=20),
    "second order, stated effects": Case("stated", serial=2, weights=True, variance="common", sweeps=20),
    "unit variances": Case(variance="unit", sweeps=20),
    "student, fixed effects": Case("flat", errors="student", sweeps=20),
    "everything": Case("flat", **EVERYTHING, hard=True, sweeps=20),
    "everything, membership": Case("stated", **EVERYTHING, index="linear"),
    "dynamic": Case("dynamic", weights=True, hard=True),
    "dynamic, jumps only": Case("dynamic", jumps_only=True),
    "dynamic, births only": Case("dynamic", births_only=True, hard=True),
    "dynamic, everything": Case("dynamic", **EVERYTHING),
    "dynamic, membership": Case("dynamic", index="linear"),
    "random, student, stated effects": Case("stated", errors="student", coefficients="random"),
    "random, serial, fixed effects": Case("flat", serial=1, weights=True, coefficients="random", hard=True),
}


@pytest.fixture(autouse=True)
def stated_prior_of_initial_conditions(monkeypatch):
    monkeypatch.setattr(design, "_initial_prior", lambda *given: (np.zeros(given[-1].shape[1]), INITIAL_VAR))
    monkeypatch.setattr(design, "likely_ratio", lambda lag_coefficients: LIKELY_RATIO)


@pytest.mark.parametrize("name", CASES)
def test_sweeps_keep_the_joint_distribution(name):
    changed = changes(CASES[name])
    assert (changed["groups"].abs() > 0.5).mean() > 0.05  # a chain that stood still would pass too
    assert scores(changed).abs().max() < LIMIT, scores(changed).round(1).to_dict()


def planted(monkeypatch, change):
    """Make every chain start from steps that `change` has spoilt."""
    refresh = start.refresh

    def spoilt(steps):
        change(steps)
        refresh(steps)
        change(steps)

    monkeypatch.setattr(start, "refresh", spoilt)


FAULTS = {
    "a degree of freedom is not lost": ("student, fixed effects", lambda steps: steps.rows.identified.fill(False)),
    "the filter has no Jacobian": ("serial", lambda steps: steps.stage_counts.fill(0)),
    "weights are ignored": ("fixed effects, weights", lambda steps: steps.rows.precision.fill(1)),
    "a unit's variance sees too many rows": ("unit variances", lambda steps: steps.counts.__iadd__(1)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_caught(fault, monkeypatch):
    name, change = FAULTS[fault]
    planted(monkeypatch, change)
    assert scores(changes(CASES[name], 300)).abs().max() > LIMIT


def test_links_at_half_strength_are_caught(monkeypatch):
    monkeypatch.setattr(chain, "weigh", lambda links, strength: scale_links(links, 2.0 * strength))
    assert scores(changes(CASES["everything"], 400)).abs().max() > LIMIT


def test_a_wrong_prior_of_the_ratios_is_caught(monkeypatch):
    monkeypatch.setattr(design, "likely_ratio", lambda lag_coefficients: 4 * LIKELY_RATIO)
    assert scores(changes(CASES["dynamic, jumps only"], 200)).abs().max() > LIMIT


def log_likelihoods(case, prior, y):
    """Of each unit under each draw. A fixed effect is integrated out on a grid around the unit's mean error."""
    unit = frame()["unit"].to_numpy()
    errors = (y - location(case, prior))[None]
    widths = np.ones((1, 1, 1))
    if case.effects == "flat":
        points = np.linspace(-4, 4, 33)[:, None, None]
        errors = errors - (errors @ np.eye(6)[unit] / np.bincount(unit))[..., unit] - np.sinh(points)
        widths = 0.25 * np.cosh(points)
    standard, scale, rows = innovations(case, prior, errors)
    noise = stats.t(prior["df"][:, None]) if "df" in prior else stats.norm
    return special.logsumexp((noise.logpdf(standard) - np.log(scale)) @ np.eye(6)[unit[rows]], b=widths, axis=0)


LEFT_OUT = {
    "serial, stated effects": Case("stated", serial=2, weights=True),
    "student, unit variances, fixed effects": Case("flat", weights=True, variance="unit", errors="student"),
    "random, student, serial": Case(errors="student", coefficients="random", serial=1),
}


@pytest.mark.parametrize("case", LEFT_OUT.values(), ids=LEFT_OUT)
def test_leave_one_out_against_simulation_from_the_prior(case):
    y = 1.4 * frame()["y"].to_numpy() + 0.1 * frame()["unit"].to_numpy()
    prior = simulate_prior(case, 30_000 if case.effects == "flat" else 200_000, np.random.default_rng(0))
    by_unit = log_likelihoods(case, prior, y)
    whole = by_unit.sum(axis=1, keepdims=True)
    assert_left_out(case, y, whole, whole - by_unit)


def assert_left_out(case, y, whole, without):
    """Given the log likelihood of all units, and of all but each, under draws from the prior."""
    parts = [slice(None), *np.array_split(np.arange(len(whole)), 10)]
    exact, *tenths = ((special.logsumexp(whole[at]) - special.logsumexp(without[at], axis=0)).sum() for at in parts)
    target = with_outcomes(case, y)
    draws = run_chains(target, STRENGTH, Length(250, 50, 2), 4, 0, [0], 1, Monitor())
    value, error = evidence(target, STRENGTH, draws, "loo", 1)
    assert np.hypot(error, stats.sem(tenths)) < 0.4
    assert abs(value - exact) < 4 * np.hypot(error, stats.sem(tenths))


@pytest.mark.parametrize("case", [Case("dynamic", weights=True), Case("dynamic", variance="unit")])
def test_leave_one_out_of_a_dynamic_panel(case):
    """Given groups, variances and ratios from the prior, the outcomes are multivariate normal."""
    data = frame().assign(size=row_weights(case))
    unit, weight = data["unit"].to_numpy(), data.groupby("unit")["size"].transform("mean").to_numpy()
    y = 1.4 * data["y"].to_numpy() + 0.1 * unit
    prior = simulate_prior(case, 8000, np.random.default_rng(0))
    sums = data[["x", "z"]].mul(data["size"], axis=0).assign(size=data["size"]).groupby(unit).transform("sum")
    x, z = (data[name] - sums[name] / sums["size"] for name in "xz")
    grouped = np.column_stack([x, data["past"] - data.groupby("unit")["past"].transform("first")])
    traits = np.column_stack(list(posed(case).errors.design(posed(case)).initial.grouped.values()))[unit]
    place, variance = prior["place"][:, unit], prior["unit_variance"][:, unit, None]
    covariance = (place[:, :, None] == place[:, None]) * (VAR * grouped @ grouped.T + INITIAL_VAR * traits @ traits.T)
    covariance += VAR * np.outer(z, z) + variance * np.diag(1 / data["size"])
    covariance += variance * (prior["unit_ratio"][:, unit] / weight)[..., None] * (unit[:, None] == unit)
    errors = y - MEAN * (1 + grouped.sum(axis=1) + z.to_numpy())

    def log_density(rows):
        part = covariance[:, rows][:, :, rows]
        squares = np.linalg.solve(part, errors[rows]) @ errors[rows]
        return -0.5 * (squares + np.linalg.slogdet(2 * np.pi * part)[1])

    assert_left_out(case, y, log_density(unit >= 0), np.column_stack([log_density(unit != each) for each in range(6)]))


def test_evidence_with_heavy_tails_is_the_same_by_either_route():
    """Weights of 1 change the sampler and not the model. Units here are torn between two classes of variance."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.repeat(range(100), 6), "t": np.tile(range(6), 100), "one": 1.0})
    data["y"] = np.where(data["unit"] % 2, 1.0, 3.0) * rng.standard_t(4, len(data))
    options = {"unit": "unit", "time": "t", "errors": "student", "seed": 0, "progress": False, "check": False}
    options |= {"chains": 2, "draws": 400, "burn": 200, "thin": 3, "n_jobs": 1}
    with collect_warnings():
        fits = [bgfe.fit("y ~ 1", data, weights=weights, **options) for weights in (None, "one")]
    plain, weighted = (evidence(fit._target, 0.0, fit._draws, "loo", 1, most=400) for fit in fits)
    assert abs(plain.value - weighted.value) < 4 * np.hypot(plain.error, weighted.error), (plain, weighted)
