"""The joint-distribution test of geweke.py, for models with error components.

A fixed effect has no prior to draw from, and needs none: shifting it shifts the outcomes and its posterior alike.
In the dynamic cases the lag is a fixed regressor, and the initial conditions get a stated prior; of the
package the simulation borrows only their basis.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import geweke
import numpy as np
import pandas as pd
from geweke import CONCENTRATION, MEAN, SCALE, SHAPE, SOFT, STRENGTH, VAR, N
from scipy import stats

import bgfe
from bgfe.data.panel import Panel, build_panel
from bgfe.estimators.bayes.settings import Settings, make_target
from bgfe.prior.scaling import complete, measure
from bgfe.sampler.chain import start_chain
from bgfe.sampler.steps import Moves

INITIAL_VAR, LIKELY_RATIO = 0.2, 0.15


class Case(NamedTuple):
    effects: str | None = None  # "flat", "stated" or "dynamic"
    serial: int = 0
    weights: bool = False
    variance: str = "group"
    errors: str = "normal"
    coefficients: str = "fixed"
    index: str | None = None
    hard: bool = False
    jumps_only: bool = False
    births_only: bool = False
    sweeps: int = 10

    @property
    def plain(self):
        return geweke.Case(index=self.index, hard=self.hard)


@cache
def frame():
    """Two units have gaps, and one has a single row. `past` stands in for a lagged outcome."""
    rng = np.random.default_rng(0)
    periods = [[1], [1, 2, 3, 4], [1, 2, 4, 5], [2, 3, 4], [1, 4, 5, 6], [3, 4, 5]]
    data = pd.DataFrame([(unit, t) for unit, each in enumerate(periods) for t in each], columns=["unit", "t"])
    data[["x", "z", "past", "y"]] = rng.normal([1, -1, 0.5, 0], 0.7, size=(len(data), 4))
    data["size"] = rng.uniform(1, 9, len(data))
    return data.assign(w=geweke.frame().groupby("unit")["w"].first()[data["unit"]].to_numpy())


class Lagged(Panel):
    lagged_outcome = np.array([False, True, False, False])


def is_conditional(case):
    return case.effects == "dynamic" and case.serial > 0


@cache
def posed(case):
    """The case's target, for placeholder outcomes."""
    terms = {"common": "z", "individual": case.effects and "1", "weights": "size" if case.weights else None}
    formula = "y ~ 0 + x + past" if case.effects else "y ~ x"
    panel = build_panel(formula, frame(), unit="unit", time="t", membership=case.index and "w", **terms)
    if case.effects == "dynamic":
        panel = Lagged(**vars(panel))
    stated = {f"{role}_mean": MEAN for role in ("coef", "common", "individual")}
    stated |= {"coef_var": VAR, "common_var": VAR, "individual_var": VAR if case.effects == "stated" else np.inf}
    stated["concentration_shape"], stated["concentration_rate"] = CONCENTRATION
    prior = complete(bgfe.Prior(variance_shape=SHAPE, variance_scale=SCALE, **stated), measure(panel))
    links = pd.DataFrame(geweke.links_of(case.plain), columns=["unit_a", "unit_b", "link", "accuracy"])
    model = case.errors, case.coefficients, case.index or "linear", case.serial
    settings = Settings(case.variance, "split-merge", "loo", 1, 0, 1, 1, 0, *model)
    target = make_target(panel, prior, settings, bgfe.Constraints.from_pairs(links)._bind(panel.units))
    if case.births_only:
        return replace(target, moves=Moves(regroup=False, ceiling=1.0, proposals=0, births=6))
    return replace(target, moves=Moves(regroup=False, ceiling=1.0, proposals=2)) if case.jumps_only else target


def with_outcomes(case, y):
    target = posed(case)
    return replace(target, panel=replace(target.panel, y=y))


def above_two(size, rng):
    tails = stats.gamma(2, scale=10)
    return tails.isf(rng.random(size) * tails.sf(2))


def simulate_prior(case, size, rng):
    """Draws from the prior, with coefficients and variances by unit."""
    plain = case.plain._replace(errors=case.errors, coefficients=case.coefficients, individual=bool(case.effects))
    prior = geweke.simulate_prior(plain._replace(variance="group" if case.variance == "group" else "common"), size, rng)
    leader = (prior["place"][:, :, None] == prior["place"][:, None]).argmax(axis=2)
    rows = np.arange(size)[:, None]
    prior["partial_autocorrelation"] = rng.uniform(-1, 1, (size, case.serial))
    if case.variance == "unit":
        prior["typical_variance"] = prior["unit_variance"][:, 0]
        df = prior["variance_df"] = above_two(size, rng)
        prior["unit_variance"] = prior["unit_variance"] * df[:, None] / rng.chisquare(df[:, None], (size, N))
    if case.effects == "dynamic":
        prior["typical_effect_ratio"] = LIKELY_RATIO * np.exp(1.5 * rng.normal(size=size))
        prior["unit_ratio"] = prior["typical_effect_ratio"][:, None] * np.exp(rng.normal(size=(size, N)))[rows, leader]
        traits = np.column_stack(list(posed(case).errors.design(posed(case)).initial.grouped.values()))
        slopes = rng.normal(0, np.sqrt(INITIAL_VAR), (size, N, traits.shape[1]))[rows, leader]
        by_unit = frame().assign(size=row_weights(case)).groupby("unit")
        weight = by_unit["size"].mean().to_numpy()
        effect = MEAN + (slopes * traits).sum(axis=2)
        effect += np.sqrt(prior["unit_ratio"] * prior["unit_variance"] / weight) * rng.normal(size=(size, N))
        x, z = (by_unit.apply(lambda d, c=c: np.average(d[c], weights=d["size"])).to_numpy() for c in "xz")
        taken = prior["unit_grouped"][..., 0] * x + prior["unit_grouped"][..., 1] * by_unit["past"].first().to_numpy()
        prior["individual"] = (effect - taken - prior["common"] * z)[..., None]
        prior["unit_initial"] = slopes
    return prior


def row_weights(case):
    return frame()["size"].to_numpy() / frame()["size"].mean() if case.weights else np.ones(len(frame()))


def location(case, values):
    data = frame()
    unit = data["unit"].to_numpy()
    columns = data[["x", "past"]] if case.effects else data.assign(one=1.0)[["one", "x"]]
    total = (values["unit_grouped"][:, unit] * columns.to_numpy()).sum(axis=2)
    return total + values["common"] * data["z"].to_numpy() + values["individual"][:, unit].sum(axis=2)


def predictions(case, values):
    """For each row: its coefficients on the two rows before it, and its scale; NaN if it is taken as given."""
    data = frame()
    first, second = np.pad(values["partial_autocorrelation"], [(0, 0), (0, 2 - case.serial)]).T
    zero = 0 * first
    run = 0
    for row, (unit, gap) in enumerate(zip(data["unit"], data.groupby("unit")["t"].diff(), strict=True)):
        run = run + 1 if gap == 1 else 0
        if case.serial == 1 and gap > 1:
            slopes, variance = (first**gap, zero), (1 - first ** (2 * gap)) / (1 - first**2)
        elif run == 0:
            slopes, variance = (zero, zero), 1 / (1 - first**2) / (1 - second**2)
        elif run == 1:
            slopes, variance = (first, zero), 1 / (1 - second**2)
        else:
            slopes, variance = (first * (1 - second), second), 1 + zero
        scale = np.sqrt(variance * values["unit_variance"][:, unit] / row_weights(case)[row])
        yield slopes, scale * (np.nan if is_conditional(case) and run < case.serial else 1)


def simulate_outcomes(case, prior, rng):
    mean = location(case, prior)
    errors = frame()["y"].to_numpy() - mean  # which stays in rows that are taken as given
    for row, ((first, second), scale) in enumerate(predictions(case, prior)):
        noise = rng.standard_t(prior["df"]) if "df" in prior else rng.normal(size=len(mean))
        if not np.isnan(scale).any():
            errors[:, row] = first * errors[:, row - 1] + second * errors[:, row - 2] + scale * noise
    return mean + errors


def innovations(case, values, errors):
    """The standardised innovations of these errors (..., draws, rows) and their scales, for the rows that count."""
    found = {
        row: ((errors[..., row] - first * errors[..., row - 1] - second * errors[..., row - 2]) / scale, scale)
        for row, ((first, second), scale) in enumerate(predictions(case, values))
        if not np.isnan(scale).any()
    }
    return *(np.stack(each, axis=-1) for each in zip(*found.values(), strict=True)), list(found)


def as_start(case, one):
    start = geweke.as_start(one)
    leader = np.unique(one["place"], return_index=True)[1]
    start["mean_effect"] = 0 * start["variance"]
    start["spread"] = start["grouped"]  # a chain that resumes reads neither
    start["gradient"] = start["grouped"][..., None]
    start["own_variance"] = start["unit_variance"]
    if case.variance == "unit":
        start["variance"] = np.full_like(start["variance"], one["typical_variance"])
    if case.effects == "dynamic":
        start["effect_ratio"] = start["unit_ratio"][:, :, leader]
        start["initial_grouped"] = start["unit_initial"][:, :, leader]
        start["initial_common"] = np.zeros((1, 1, 0))
    return start


def by_unit(case, draws):
    last = geweke.by_unit(draws) | {"partial_autocorrelation": np.zeros(0)}
    if case.serial:
        last["partial_autocorrelation"] = draws["partial_autocorrelation"][0, -1]
    if case.variance == "unit":
        last |= {"unit_variance": last["own_variance"], "typical_variance": last["variance"][0]}
    if case.effects == "dynamic":
        last |= {
            "unit_ratio": last["effect_ratio"][last["group"]],
            "unit_initial": last["initial_grouped"][last["group"]],
        }
    return last


def statistics(case, values, y):
    """Functions of parameters and data, with light tails."""
    together = values["place"][:, :, None] == values["place"][:, None]
    errors = y - location(case, values)
    misfit = np.log1p(innovations(case, values, errors)[0] ** 2)
    found = {
        "groups": (1 / together.sum(axis=2)).sum(axis=1),
        "misfit": misfit.mean(axis=1),
        "worst": misfit.max(axis=1),
    }
    found |= {f"{a} with {b}": together[:, a, b] * 1.0 for a, b, *_ in SOFT}
    found["soft links kept"] = sum(together[:, a, b] == (link == "same") for a, b, link, _ in SOFT) * 1.0
    signed = {
        "first": values["unit_grouped"][..., 0],
        "second": values["unit_grouped"][..., 1],
        "common": values["common"],
    }
    signed |= {"error": errors[:, 1:], "log variance": np.log(values["unit_variance"])}
    signed |= {
        f"partial {at}": each[:, None] for at, each in enumerate(np.arctanh(values["partial_autocorrelation"].T))
    }
    if case.effects in ("stated", "dynamic"):
        signed["effect"] = values["individual"][..., 0]
    if case.effects == "dynamic":
        signed |= {"log ratio": np.log(values["unit_ratio"]), "initial": values["unit_initial"][..., 0]}
    for name, array in signed.items():
        found[name] = np.arcsinh(array).mean(axis=1)
        found[f"size of {name}"] = np.log1p(array**2).mean(axis=1)
        found[f"spread of {name}"] = np.log(np.ptp(array, axis=1) + 0.01)
    positive = "df", "concentration", "index_variance", "variance_df", "typical_variance", "typical_effect_ratio"
    return pd.DataFrame(found | {name: np.log(values[name]) for name in positive if name in values})


def changes(case, replications=geweke.REPLICATIONS):
    """How each statistic changed over the sweeps, with one row for each replication."""
    rng = np.random.default_rng(0)
    before = simulate_prior(case, replications, rng)
    outcomes = simulate_outcomes(case, before, rng)
    after = []
    for at, y in enumerate(outcomes):
        start = as_start(case, {name: array[at] for name, array in before.items()})
        chain = start_chain(with_outcomes(case, y), STRENGTH, rng, start)
        chain.run(np.arange(case.sweeps) == case.sweeps - 1)
        after.append(by_unit(case, chain.draws()))
    stacked = {name: np.array([each[name] for each in after]) for name in before}
    return statistics(case, stacked, outcomes) - statistics(case, before, outcomes)
