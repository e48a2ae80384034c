"""A test of the joint distribution of parameters and data (Geweke, 2004), for every model.

Draw parameters from the prior and data given them. The parameters are then an exact draw from the posterior, so after
any number of correct sweeps they still are: no function of parameters and data may have changed its mean. Each
replication starts afresh, so the standard errors are exact, however slowly a chain mixes. The prior is simulated here
from its definition; of the package it borrows only the basis of the Gaussian process, which is part of that definition.
"""

import os
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import bgfe
from bgfe.data.panel import build_panel
from bgfe.estimators.bayes.settings import Settings, make_target
from bgfe.models.probit.index_basis import index_bases
from bgfe.prior.scaling import complete, measure
from bgfe.sampler.chain import start_chain
from bgfe.sampler.steps import Moves

REPLICATIONS = int(os.environ.get("BGFE_REPLICATIONS", "500"))
N, T, STICKS = 6, 2, 30
MEAN, VAR, SHAPE, SCALE, CONCENTRATION, STRENGTH = 0.2, 0.3, 4.0, 3.0, (3.0, 2.0), 0.3
SOFT = [(0, 1, "same", 0.9), (1, 2, "same", 0.7), (0, 3, "different", 0.85), (2, 5, "different", 0.8)]
HARD = [(3, 4, "same", 1), (4, 5, "different", 1)]


class Case(NamedTuple):
    errors: str = "normal"
    coefficients: str = "fixed"
    index: str | None = None
    variance: str = "group"
    common: bool = True
    individual: bool = False
    hard: bool = False
    learn: bool = False
    jumps_only: bool = False  # labels change by splits and merges alone
    births_only: bool = False  # or by births and deaths alone
    no_jumps: bool = False
    sweeps: int = 8


def links_of(case):
    return SOFT + HARD * case.hard


@cache
def frame():
    """Regressors away from zero, so that centring is tested too. The first unit has one row fewer."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.repeat(np.arange(N), T), "t": np.tile(np.arange(T), N)})
    data[["x", "z", "v", "y"]] = rng.normal([1, -1, 0.5, 0], 0.7, size=(len(data), 4))
    return data.assign(w=np.array([3.0, 5.0, 4.0, 9.0, 6.0, 12.0])[data["unit"]]).iloc[1:]


@cache
def posed(case):
    """The case's target, for placeholder outcomes."""
    terms = {"common": "z" if case.common else None, "individual": "v" if case.individual else None}
    panel = build_panel("y ~ x", frame(), unit="unit", time="t", membership=case.index and "w", **terms)
    normal = {"mean": MEAN, "var": VAR}
    stated = {f"{role}_{part}": normal[part] for role in ("coef", "common", "individual") for part in normal}
    stated["concentration_shape"], stated["concentration_rate"] = CONCENTRATION
    prior = complete(bgfe.Prior(variance_shape=SHAPE, variance_scale=SCALE, learn=case.learn, **stated), measure(panel))
    links = bgfe.Constraints.from_pairs(pd.DataFrame(links_of(case), columns=["unit_a", "unit_b", "link", "accuracy"]))
    model = case.errors, case.coefficients, case.index or "linear"
    target = make_target(
        panel,
        prior,
        Settings(case.variance, "slice" if case.no_jumps else "split-merge", "loo", 1, 0, 1, 1, 0, *model),
        links._bind(panel.units),
    )
    if case.births_only:
        return replace(target, moves=Moves(regroup=False, ceiling=1.0, proposals=0, births=6))
    return replace(target, moves=Moves(regroup=False, ceiling=1.0, proposals=8)) if case.jumps_only else target


def with_outcomes(case, y):
    target = posed(case)
    return replace(target, panel=replace(target.panel, y=y))


def characteristics(case):
    w = frame().groupby("unit")["w"].first().to_numpy()
    return np.column_stack([np.ones(N), *([stats.zscore(w)] if case.index else [])])


def restaurant(size, rng):
    concentration, place = rng.gamma(CONCENTRATION[0], 1 / CONCENTRATION[1], size), np.zeros((size, N), dtype=int)
    for unit in range(1, N):
        pick = (rng.random(size) * (unit + concentration)).astype(int)
        place[:, unit] = np.where(pick < unit, place[np.arange(size), np.minimum(pick, unit)], unit)
    return {"place": place, "concentration": concentration}


def probit_sticks(case, size, rng):
    """A unit passes all the sticks once in a billion draws."""
    bases = index_bases(posed(case), "gp") if case.index == "gp" else characteristics(case)[None]
    variance, bandwidth = 2 / rng.gamma(2, size=size), rng.integers(len(bases), size=(size, STICKS))
    index = np.sqrt(variance)[:, None, None] * rng.normal(size=(size, STICKS, bases.shape[2]))
    values = sum((bandwidth == at)[..., None] * (index @ basis.T) for at, basis in enumerate(bases))
    place = (rng.normal(size=values.shape) < values).argmax(axis=1)
    return {"place": place, "index": index, "bandwidth": bandwidth * 1.0, "index_variance": variance}


def partitions(case, size, rng):
    """By rejection: a broken link has odds of exp(-4c |W|) against a kept one."""
    kept = []
    while sum(len(part["place"]) for part in kept) < size:
        part, chance = probit_sticks(case, 5000, rng) if case.index else restaurant(5000, rng), np.ones(5000)
        for a, b, link, accuracy in links_of(case):
            broken = (part["place"][:, a] == part["place"][:, b]) != (link == "same")
            chance[broken] *= (1 / accuracy - 1) ** (4 * STRENGTH)
        accepted = rng.random(5000) < chance
        kept.append({name: array[accepted] for name, array in part.items()})
    return {name: np.concatenate([part[name] for part in kept])[:size] for name in kept[0]}


def random_units(case, leader, rng):
    """Each unit's coefficients and variance, from the MNIW parameters in its group leader's slot."""
    size, given = len(leader), characteristics(case)
    normals = rng.normal(size=(size, N, 3, 5)) / np.sqrt([0.3, 0.05, 0.05])[:, None]
    root = np.linalg.cholesky(np.linalg.inv(normals @ normals.mT))
    slopes, rows = np.sqrt(20) * root @ rng.normal(size=(size, N, 3, given.shape[1])), np.arange(size)[:, None]
    z = (slopes[rows, leader] @ given[..., None] + root[rows, leader] @ rng.normal(size=(size, N, 3, 1)))[..., 0]
    ratio = np.exp(np.clip(np.sqrt(special.polygamma(1, SHAPE)) * z[..., 0], -50, 50))
    variance = SCALE / np.exp(special.digamma(SHAPE)) * (ratio + 1e-4) / (1 + 1e-6 * ratio)
    return MEAN + np.sqrt(VAR) * z[..., 1:], variance


def simulate_prior(case, size, rng):
    """Draws from the prior, with coefficients and variances by unit."""
    prior = partitions(case, size, rng)
    leader, rows = (prior["place"][:, :, None] == prior["place"][:, None]).argmax(axis=2), np.arange(size)[:, None]
    if case.coefficients == "random":
        prior["unit_grouped"], prior["unit_variance"] = random_units(case, leader, rng)
    else:
        mean, sd = MEAN, np.sqrt(VAR)
        if case.learn:
            prior["prior_centre"] = rng.normal(size=(size, 2))
            prior["prior_width"] = np.sqrt(0.02 / rng.exponential(size=(size, 2)))
            mean, sd = mean + sd * prior["prior_centre"][:, None], sd * prior["prior_width"][:, None]
        prior["unit_grouped"] = rng.normal(mean, sd, (size, N, 2))[rows, leader]
        prior["unit_variance"] = SCALE / rng.gamma(SHAPE, size=(size, N))[rows, leader * (case.variance == "group")]
    prior["common"] = rng.normal(MEAN, np.sqrt(VAR), (size, int(case.common)))
    prior["individual"] = rng.normal(MEAN, np.sqrt(VAR), (size, N, int(case.individual)))
    if case.errors == "student":
        tails = stats.gamma(2, scale=10)
        prior["df"] = tails.isf(rng.random(size) * tails.sf(2))
    return prior


def location_and_scale(values):
    """Of each row's outcome, for draws along the first axis."""
    data = frame()
    unit, x, z, v = (data[name].to_numpy() for name in ("unit", "x", "z", "v"))
    location = values["unit_grouped"][:, unit, 0] + values["unit_grouped"][:, unit, 1] * x
    location += values["common"].sum(axis=1, keepdims=True) * z + values["individual"][:, unit].sum(axis=2) * v
    return location, np.sqrt(values["unit_variance"][:, unit])


def simulate_outcomes(prior, rng):
    location, scale = location_and_scale(prior)
    noise = rng.standard_t(prior["df"][:, None], scale.shape) if "df" in prior else rng.normal(size=scale.shape)
    return location + scale * noise


def as_start(one):
    """One draw from the prior, as a chain would have kept it."""
    stick, leader, group = np.unique(one["place"], return_index=True, return_inverse=True)
    start = one | {"group": group, "stick": stick * 1.0, "log_likelihood": 0.0}
    start |= {"grouped": one["unit_grouped"][leader], "variance": one["unit_variance"][leader]}
    return {name: np.asarray(array)[None, None] for name, array in start.items()}


def by_unit(draws):
    """The last draw of a chain, in the form of the prior's."""
    last = {name: array[0, -1] for name, array in draws.items()}
    spread = {f"unit_{name}": last[name][last["group"]] for name in ("grouped", "variance")}
    place = last["stick"][last["group"]].astype(int) if "stick" in last else last["group"].astype(int)
    return spread | last | {"place": place} | {name: last[name][:1] for name in ("index", "bandwidth") if name in last}


def statistics(values, y):
    """Functions of parameters and data, with light tails."""
    place, (location, scale) = values["place"], location_and_scale(values)
    together, squares = place[:, :, None] == place[:, None], np.log1p(((y - location) / scale) ** 2)
    found = {
        "groups": (1 / together.sum(axis=2)).sum(axis=1),
        "misfit": squares.mean(axis=1),
        "worst misfit": squares.max(axis=1),
    }
    found |= {f"{a} with {b}": together[:, a, b] * 1.0 for a, b, *_ in SOFT}
    found["soft links kept"] = sum(together[:, a, b] == (link == "same") for a, b, link, _ in SOFT) * 1.0
    signed = {"intercept": values["unit_grouped"][..., 0], "slope": values["unit_grouped"][..., 1]}
    signed |= {"common": values["common"], "individual": values["individual"].reshape(len(y), -1)}
    signed["log variance"] = np.log(values["unit_variance"])
    if "prior_width" in values:
        signed |= {"centre": values["prior_centre"], "log width": np.log(values["prior_width"])}
        gaps = (values["unit_grouped"] - MEAN) / np.sqrt(VAR) - values["prior_centre"][:, None]
        found["distance from the centre"] = np.log1p((gaps / values["prior_width"][:, None]) ** 2).mean(axis=(1, 2))
    if "index" in values:
        signed["first stick"] = values["index"][:, 0]
        found |= {"last place": np.log1p(place.max(axis=1)), "first bandwidth": values["bandwidth"][:, 0]}
        found["first stick and its members"] = np.tanh(values["index"][:, 0, 0]) * (place == 0).mean(axis=1)
    for name, array in signed.items():
        if array.size:
            found[name], found[f"size of {name}"] = np.arcsinh(array).mean(axis=1), np.log1p(array**2).mean(axis=1)
            found[f"spread of {name}"] = np.log(np.ptp(array, axis=1) + 0.01)
    return pd.DataFrame(
        found | {name: np.log(values[name]) for name in ("df", "concentration", "index_variance") if name in values}
    )


def changes(case, replications=REPLICATIONS):
    """How each statistic changed over the sweeps, with one row for each replication."""
    rng = np.random.default_rng(0)
    before = simulate_prior(case, replications, rng)
    outcomes, after = simulate_outcomes(before, rng), []
    for at, y in enumerate(outcomes):
        chain = start_chain(
            with_outcomes(case, y), STRENGTH, rng, as_start({name: array[at] for name, array in before.items()})
        )
        chain.run(np.arange(case.sweeps) == case.sweeps - 1)
        after.append(by_unit(chain.draws()))
    stacked = {name: np.array([each[name] for each in after]) for name in before}
    return statistics(stacked, outcomes) - statistics(before, outcomes)


def scores(changed):
    """The mean change of each statistic that can change, in standard errors."""
    varying = changed.loc[:, changed.std() > 1e-9]
    return varying.mean() / varying.sem()
