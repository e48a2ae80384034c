"""Forecasts from newer rows, without refitting."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.data.panel import build_panel
from bgfe.forecast.forecast import UnitDraws, make_forecast
from bgfe.models.components.serial import LastErrors, find_stages

KEYS = {"unit": "id", "time": "month"}
INDEX = pd.MultiIndex.from_product([range(4), pd.period_range("2020-01", periods=16, freq="M")], names=["id", "month"])
DATA = pd.DataFrame(np.random.default_rng(0).lognormal(size=(64, 3)), INDEX, ["y", "x", "w"]).reset_index()
DATA["kind"] = pd.Categorical(np.tile(["p", "q", "q", "r"], 16))
PAST = DATA[DATA["month"] <= "2020-12"]
NEWER = DATA[DATA["month"] > "2020-12"]


def fixed_forecast(formula, data, serial, **options):
    """The forecast from parameters that do not depend on the data."""
    panel = build_panel(formula, data, **KEYS, weights="w")

    def draws(units):
        shape = (50, len(units))
        grouped = np.full((*shape, len(panel.grouped.names)), 0.3)
        scale = np.full(shape, data["w"].iloc[panel.rows].mean() ** -0.5)  # weights are relative to their mean
        own = UnitDraws(grouped, np.zeros((50, 0)), np.zeros((*shape, 0)), scale)
        memory = LastErrors(panel, find_stages(panel, serial), np.full((50, serial), 0.5), own, units)
        return own._replace(memory=memory) if serial else own

    return make_forecast(panel, draws, horizon=2, seed=0, scale="level", **options)


@pytest.mark.parametrize("serial", [0, 1, 2])
@pytest.mark.parametrize("formula", ["y ~ lag(y, [1, 6]) + C(lag(kind, 2))", "diff(log(y)) ~ lag(x, 2)"])
def test_newer_rows_act_as_if_the_panel_had_held_them(formula, serial):
    expected = fixed_forecast(formula, DATA, serial).frame()
    respelled = NEWER.assign(id=NEWER["id"].astype(str), month=NEWER["month"].astype(str), kind=list(NEWER["kind"]))
    for history in (NEWER, DATA, respelled[::-1]):
        pd.testing.assert_frame_equal(fixed_forecast(formula, PAST, serial, history=history).frame(), expected)


def test_the_estimates_and_learned_transforms_stay_as_they_were():
    result = bgfe.gfe("y ~ center(lag(y))", PAST, **KEYS, n_groups=1, seed=0)
    intercept, slope = result.coefficients()["estimate"]
    forecast = pickle.loads(pickle.dumps(result.forecast(history=NEWER)))
    centre = PAST.loc[PAST["month"] < "2020-12", "y"].mean()
    last = DATA.loc[DATA["month"] == "2021-04", "y"]
    np.testing.assert_allclose(forecast.frame()["mean"], intercept + slope * (last - centre))
    assert str(result.forecast().frame()["month"][0]) == "2021-01"


def test_a_unit_that_has_not_reported_is_left_out():
    result = bgfe.flat("y ~ lag(y)", PAST, **KEYS, seed=0)
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        assert result.forecast(history=NEWER.query("id != 2")).left_out.tolist() == [2]
    pd.testing.assert_frame_equal(result.forecast(history=PAST).draws(), result.forecast().draws())


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (NEWER.assign(id=NEWER["id"] + 1), "not in the fit: 4"),
        (NEWER.drop(columns="y"), "`history` has no column 'y'"),
        (NEWER[:0], "no rows"),
        (pd.concat([NEWER, NEWER]), "more than one row"),
        (NEWER.assign(y="n/a"), "must hold numbers"),
        (NEWER.assign(month=NEWER["month"] - 60), "ends before"),
    ],
)
def test_bad_history_is_named(history, message):
    with pytest.raises(bgfe.InputError, match=message):
        bgfe.flat("y ~ lag(y)", PAST, **KEYS).forecast(history=history)


def test_a_newer_period_effect_moves_every_estimators_forecast():
    walk = np.random.default_rng(1).normal(1, 0.3, 16).cumsum()
    data = DATA.assign(y=0.05 * DATA["y"] + np.tile(walk, 4))
    past = data[data["month"] <= "2020-12"]
    flat = bgfe.flat("y ~ 1", past, **KEYS, common="C(month)", variance="common", seed=0)
    for result in (flat, bgfe.gfe("y ~ 0 + C(month)", past, **KEYS, n_groups=1, seed=0)):
        np.testing.assert_allclose(result.forecast(history=data).frame()["mean"], walk[-1] + 1, atol=0.5)


def test_a_cross_section_has_no_newer_rows():
    with pytest.raises(bgfe.InputError, match="cross-section"):
        bgfe.gfe("y ~ 1", DATA[::16], unit="id", n_groups=1).forecast(history=NEWER)


def test_a_fit_with_autocorrelated_errors_carries_on_from_the_newest_residual():
    model = {"groups": "pooled", "draws": 200, "chains": 1, "seed": 0, "progress": False, "check": False}
    fit = bgfe.fit("y ~ 1", PAST.assign(y=PAST.groupby("id")["y"].cumsum()), **KEYS, serial=1, **model)
    root = fit.coefficients().query("kind == 'serial'")["mean"].item()
    low, high = (pickle.loads(pickle.dumps(fit.forecast(history=NEWER.assign(y=y)))) for y in (10.0, 11.0))
    np.testing.assert_allclose(high.frame()["mean"] - low.frame()["mean"], root)
