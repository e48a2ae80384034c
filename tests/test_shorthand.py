"""Cross-products in shorthand give the draws that the whole ones do."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe
from bgfe.core.errors import collect_warnings
from bgfe.models.components import brief_rows, errors, spells
from bgfe.sampler.chain import start_chain
from bgfe.sampler.draws import join
from bgfe.sampler.shorthand import expand

HARD = pd.DataFrame([(3, 4, "same", 1), (5, 30, "same", 0.8)], columns=["unit_a", "unit_b", "link", "accuracy"])
LINKED = {"constraints": bgfe.Constraints.from_pairs(HARD), "strength": 0.25}
EFFECTS = {"formula": "y ~ 0 + x", "common": "C(time)"}
DYNAMIC = {"formula": "y ~ 0 + lag(y) + x", "common": "C(time)"}
MODELS = {
    "period effects": EFFECTS,
    "time paths": {"formula": "y ~ 0 + C(time)"} | LINKED,
    "a range of groups": EFFECTS | {"n_groups": range(1, 6)},
    "membership": EFFECTS | {"membership": "first(x)"},
    "unit variances": EFFECTS | {"variance": "unit"} | LINKED,
    "autocorrelation": EFFECTS | {"serial": 1},
    "paths with autocorrelation": {"formula": "y ~ 0 + C(time)", "serial": 2, "variance": "unit"},
    "unit trends": EFFECTS | {"individual": "1 + trend", "serial": 1},
    "random effects": EFFECTS | {"prior": bgfe.Prior(individual_var=1.0), "serial": 1},
    "no unit effects": EFFECTS | {"individual": None, "serial": 1},
    "dynamic": DYNAMIC,
    "dynamic, with everything": DYNAMIC | {"serial": 1, "variance": "unit"} | LINKED,
}


def fit(change=lambda data: data, **model):
    """Every fourth unit misses two periods, so there are two patterns."""
    data = bgfe.simulate(3, n_units=80, n_periods=40, seed=0).data.query("unit % 4 > 0 or time not in (7, 8)")
    noise = np.random.default_rng(0).normal(0, 1 + data["unit"] / 20)  # which blurs the groups, so that the labels move
    data = data.assign(trend=data["time"] / 10, size=data["unit"] + 1.0, y=data["y"] + noise)
    run = {"draws": 40, "burn": 0, "thin": 1, "chains": 2, "seed": 0, "progress": False, "check": False}
    with collect_warnings():
        return bgfe.fit(data=change(data), unit="unit", time="time", **{"individual": "1"} | run | model)


def n_patterns(result):
    return len(start_chain(result._target, 0.0, np.random.default_rng(0), 0).errors.brief.exemplars)


@pytest.mark.parametrize("name", MODELS)
def test_the_draws_are_the_same(name, monkeypatch):
    brief = fit(**MODELS[name])
    assert n_patterns(brief) == 2
    monkeypatch.setattr(errors, "with_shorthand", lambda panel, steps, regression: (steps, regression))
    whole = fit(**MODELS[name])
    assert n_patterns(whole) == 0
    assert len(np.unique(whole._draws["group"].reshape(80, -1), axis=0)) > 10
    assert np.array_equal(brief._draws["group"], whole._draws["group"])
    assert np.allclose(brief._draws["grouped"], whole._draws["grouped"], equal_nan=True, atol=1e-6)


def ragged(data):
    """Units enter and leave at random, a third miss a period or two, and one has a single row."""
    rng = np.random.default_rng(0)
    enters, leaves, gap = rng.integers([0, 25, 5], [15, 41, 30], size=(81, 3))[data["unit"]].T
    is_missing = data["time"].between(gap, gap + data["unit"] % 2) & (data["unit"] % 3 == 0)
    return data[data["time"].between(enters, leaves) & ~is_missing & ((data["unit"] != 9) | (data["time"] == 20))]


def kind_of_steps(result):
    return type(start_chain(result._target, 0.0, np.random.default_rng(0), 0).errors).__name__


RAGGED = {name: model for name, model in MODELS.items() if name != "unit trends"}
RAGGED["weights by unit"] = EFFECTS | {"weights": "size"}


@pytest.mark.parametrize("name", RAGGED)
def test_the_draws_are_the_same_in_spells(name, monkeypatch):
    monkeypatch.setattr(spells, "_pays", lambda *sizes: True)
    brief = fit(ragged, **RAGGED[name])
    assert kind_of_steps(brief) == "SpellSteps"
    monkeypatch.setattr(spells, "_pays", lambda *sizes: False)
    whole = fit(ragged, **RAGGED[name])
    assert kind_of_steps(whole) == "ComponentSteps" and n_patterns(whole) == 0
    assert len(np.unique(whole._draws["group"].reshape(80, -1), axis=0)) > 10
    assert np.array_equal(brief._draws["group"], whole._draws["group"])
    for variable in ("grouped", "common", "individual"):
        assert np.allclose(brief._draws[variable], whole._draws[variable], equal_nan=True, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "kind"),
    [({}, "SpellSteps"), ({"weights": "noise"}, "ComponentSteps"), ({"individual": "1 + trend"}, "ComponentSteps")],
)
def test_spells_serve_a_large_unbalanced_panel_unless_they_cannot_pay(model, kind):
    def large(data):
        data = pd.concat([data.assign(unit=data["unit"] + 80 * copy) for copy in range(8)])
        rng = np.random.default_rng(0)
        enters, leaves = rng.integers([0, 25], [15, 41], size=(641, 2))[data["unit"]].T
        return data.assign(noise=rng.uniform(1, 2, len(data)))[data["time"].between(enters, leaves)]

    assert kind_of_steps(fit(large, **EFFECTS, **model, draws=4, chains=1)) == kind


def test_weights_that_change_within_units_are_turned_away_before_their_entries_are_listed(monkeypatch):
    monkeypatch.setattr(spells, "_pays", lambda *sizes: True)
    result = fit(lambda data: data.assign(size=2 + np.sin(data["y"])), **EFFECTS, weights="size", draws=4, chains=1)
    assert kind_of_steps(result) == "ComponentSteps"


@pytest.mark.parametrize("model", [{"weights": "size"}, {"errors": "student"}, {"coefficients": "random"}])
def test_cross_products_that_few_units_share_are_kept_whole(model):
    assert n_patterns(fit(**EFFECTS, **model)) == 0


HEAVY = {
    "period effects": EFFECTS,
    "time paths": {"formula": "y ~ 0 + C(time) + x"},
    "hard links": EFFECTS | LINKED,
    "no unit effects": EFFECTS | {"individual": None, "serial": 1},
    "unit trends, autocorrelation": EFFECTS | {"individual": "1 + trend", "serial": 2},
}


@pytest.mark.parametrize("name", HEAVY)
def test_centred_cross_products_against_a_regression_on_the_rows(name, monkeypatch):
    monkeypatch.setattr(brief_rows, "_pays", lambda *sizes: True)
    chain = start_chain(
        fit(**HEAVY[name], errors="student", draws=4, chains=1)._target, 0.0, np.random.default_rng(0), 0
    )
    chain.run(np.zeros(3, dtype=bool))
    steps, layout = chain.errors, chain.regression.layout
    assert len(steps.brief.exemplars) == 2 and np.ptp(steps.rows.precision) > 0.1
    for unit in (0, 3, 78, 79):
        at = slice(*steps.rows.starts[unit : unit + 2])
        own, columns = np.hsplit(steps.brief.whole[at], [steps.rows.n_integrated])
        residuals = np.zeros_like(columns)
        residuals[:, -1] = steps.own[at, -1]
        columns = columns - own @ np.linalg.lstsq(own, columns - residuals)[0]
        filters = steps.rows.filters[steps.rows.stages.of_row[at]]
        filtered = sum(filters[:, [lag]] * np.roll(columns, lag, axis=0) for lag in range(filters.shape[1]))
        expected = filtered.T @ (steps.rows.precision[at, None] * filtered)
        sums = np.pad(steps.by_unit[unit], (0, len(layout.rows) + 1 - steps.by_unit.shape[1]))
        expand(chain.regression.short, sums)
        assert np.allclose(sums, np.append(expected[layout.rows, layout.columns], len(columns)))


@pytest.mark.parametrize(("value", "kind"), [(10.0, "CentredSteps"), (9999.0, "ComponentSteps")])
def test_a_gross_outlier_in_a_regressor_rules_out_centred_effects(value, kind, monkeypatch):
    """They would tie its slope down."""
    monkeypatch.setattr(brief_rows, "_pays", lambda *sizes: True)
    result = fit(
        lambda data: data.assign(x=data["x"].mask(data.index == 50, value)), **EFFECTS, errors="student", draws=4
    )
    assert kind_of_steps(result) == kind


def test_without_unit_effects_a_persistent_regressor_is_no_outlier(monkeypatch):
    monkeypatch.setattr(brief_rows, "_pays", lambda *sizes: True)
    model = EFFECTS | {"individual": None, "serial": 1, "errors": "student", "draws": 4}
    result = fit(lambda data: data.assign(x=np.exp(data["unit"] / 20) + 0.01 * data["x"]), **model)
    assert kind_of_steps(result) == "CentredSteps"


def batch_means(model, is_resumed):
    """Of 40 batches of draws, on a panel so small that a lost degree of freedom would show."""
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(64), 8)
    x = rng.normal(unit, 1)
    y = unit + 0.4 * (unit % 2) * x + np.sin(time) + rng.standard_t(4, len(x))
    data = pd.DataFrame({"unit": unit, "time": time, "x": x, "y": y, "size": rng.uniform(1, 4, len(x))})
    run = {"draws": 4, "burn": 200, "thin": 1, "chains": 1, "seed": 0, "progress": False, "check": False}
    with collect_warnings():
        first = bgfe.fit(data=data, unit="unit", time="time", individual="1", errors="student", **EFFECTS | run | model)
    parts = [first._draws]
    for wanted in [np.array([False, True])] * 1200 if is_resumed else [np.arange(40_000) % 2 == 1]:
        chain = start_chain(first._target, 0.0, rng, {name: array[:, -1:] for name, array in parts[-1].items()})
        chain.run(wanted)
        parts.append(chain.draws())
    draws = join(parts[1:], axis=1)
    own = first._target.unit_draws(draws, np.arange(8))
    together = draws["group"][0, :, 1:] == draws["group"][0, :, :-1]
    coefficients = np.hstack([own.grouped[..., 0], own.common, own.individual[..., 0]])
    others = [np.log(own.scale), together, np.log(draws["df"].T), draws["log_likelihood"].T, *draws.get("serial", [])]
    values = np.hstack([coefficients, coefficients**2, *others])
    return type(chain.errors).__name__, values.reshape(40, -1, values.shape[1]).mean(axis=1)


@pytest.mark.parametrize(
    ("model", "is_resumed"), [({}, False), ({}, True), ({"serial": 1, "variance": "unit", "weights": "size"}, False)]
)
def test_conditioning_on_centred_effects_keeps_the_posterior(model, is_resumed, monkeypatch):
    kind, whole = batch_means(model, is_resumed=False)
    assert kind == "ComponentSteps"
    monkeypatch.setattr(brief_rows, "_pays", lambda *sizes: True)
    kind, centred = batch_means(model, is_resumed)
    assert kind == "CentredSteps"
    # A t with at least 39 degrees of freedom: one of 200 passes 4.5 by chance once in 80 seeds.
    assert np.abs(stats.ttest_ind(whole, centred, equal_var=False).statistic).max() < 4.5
