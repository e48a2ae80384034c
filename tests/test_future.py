"""Future regressors equal those that the same rows would have had in the sample."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from bgfe import InputError
from bgfe.data.panel import build_panel

ALL = slice(None)


def whole():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"firm": np.repeat(list("abcde"), 12), "year": np.tile(np.arange(2000, 2012), 5)})
    return frame.assign(y=rng.uniform(1, 2, 60), x=rng.uniform(1, 2, 60), kind=rng.choice(["p", "q", "r"], 60))


PAST, NEW = whole().query("year < 2009"), whole().query("year >= 2009")


def build(formula, frame=PAST, **options):
    return build_panel(formula, frame, **({"unit": "firm", "time": "year"} | options))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ lag(y) + lag(y, 2)", {"common": "x + lag(x)", "individual": "year"}),
        ("y ~ I(lag(y)**2) + lag(y):x + lag(y):lag(y, 2)", {"common": "C(kind) * lag(log(y))"}),
        ("y ~ 0 + C(lag(y) > 1.5) + lag(x * y)", {"common": "C(firm) + lag(C(kind)) + C(year % 2)"}),
        ("log(y) ~ lag(log(y)) + log(lag(y, 2)):x", {"common": "I(lag(kind) == 'p')"}),
        ("I(y - lag(y)) ~ lag(y - lag(y))", {}),
        ("I(y / x) ~ lag(y / x) + x", {}),
        ("y ~ 0", {"individual": "1 + lag(y)"}),
    ],
)
@pytest.mark.parametrize("form", [lambda f: f, lambda f: whole()[::-1].astype({"kind": "category"}), pl.from_pandas])
def test_iterating_the_true_outcomes_gives_the_true_regressors(formula, options, form):
    full, future = build(formula, whole(), **options), build(formula, **options).future(form(NEW), horizon=3)
    assert future.periods.tolist() == [2009, 2010, 2011] and future.left_out.empty
    truth = full.y[full.periods >= 2009].reshape(5, 3)
    paths = np.stack([truth[::-1], truth])
    for step in range(3):
        design = future.design(step, slice(1, 4), paths[:, 1:4, :step] if step else None)
        for ours, terms in zip(design, (full.grouped, full.common, full.individual), strict=True):
            np.testing.assert_allclose(ours[-1], terms.values[full.periods == 2009 + step][1:4])


@pytest.mark.parametrize("term", ["center(lag(y))", "lag(scale(y))", "poly(lag(y), 2)", "bs(lag(y), df=4)"])
def test_transforms_keep_what_they_learned(term):
    panel = build(f"y ~ {term}")
    seen = PAST.loc[PAST["year"] == 2003, "y"].to_numpy()
    ours = panel.future(horizon=2).design(1, ALL, np.tile(seen[:, None], (2, 1, 1)))[0]
    np.testing.assert_allclose(ours[1], panel.grouped.values[panel.periods == 2004], atol=1e-12)


def test_a_scaled_outcome_shares_its_state_with_its_lag():
    panel = build("scale(y) ~ lag(scale(y))")
    np.testing.assert_allclose(panel.future().design(0, ALL, None)[0][0, :, 1], panel.y[panel.periods == 2008])
    assert (panel.future(horizon=2).design(1, ALL, np.full((1, 5, 1), 7.0))[0][..., 1] == 7).all()


def test_only_terms_with_simulated_outcomes_have_draws():
    future = build("y ~ lag(y)", common="x").future(NEW, horizon=2)
    assert [each.shape for each in future.design(1, ALL, np.ones((9, 5, 1)))] == [(9, 5, 2), (1, 5, 1), (1, 5, 0)]


def test_lagged_regressors_need_no_new_data_one_step_ahead():
    ours = build("y ~ 0 + lag(x)").future().design(0, ALL, None)[0]
    np.testing.assert_array_equal(ours[0, :, 0], PAST.loc[PAST["year"] == 2008, "x"])


def test_future_rows_can_come_with_the_data_or_without_a_time_column():
    expected = NEW.loc[NEW["year"] == 2009, "x"]
    appended = build("y ~ 0 + x", pd.concat([PAST, NEW.assign(y=np.nan)])).future()
    untimed = build("y ~ 0 + x").future(NEW.loc[NEW["year"] == 2009, ["firm", "x"]])
    windowed = build("y ~ 0 + x", PAST.query("year > 2005")).future(whole())
    for future in (appended, untimed, windowed):
        assert future.periods.tolist() == [2009]
        np.testing.assert_array_equal(future.design(0, ALL, None)[0][0, :, 0], expected)


def test_units_that_cannot_be_forecast_are_left_out():
    panel = build("y ~ lag(y, 2) + x", PAST.drop(index=[8, 19]))  # a lacks 2008 and b lacks 2007
    assert panel.future(NEW).left_out.tolist() == ["b"]
    future = panel.future(NEW.replace({"firm": {"e": "new"}}), horizon=2)
    assert future.left_out.tolist() == ["a", "b", "e", "new"] and future.units.tolist() == [2, 3]


def test_a_cross_section_forecasts_known_units():
    panel = build("y ~ x", PAST[PAST["year"] == 2000], time=None)
    future = panel.future(pd.DataFrame({"firm": ["d", "b"], "x": [4, 2]}))
    assert future.units.tolist() == [1, 3] and future.design(0, ALL, None)[0].tolist() == [[[1, 2], [1, 4]]]
    with pytest.raises(InputError, match="future value of 'x' for firm 'a'"):
        panel.future()
    with pytest.raises(InputError, match="at most 1 in a cross-section"):
        panel.future(horizon=2)


@pytest.mark.parametrize(
    ("formula", "new", "horizon", "message"),
    [
        ("y ~ x", None, 1, "future value of 'x' for firm 'a' in 2009.*`new_data`"),
        ("y ~ lag(x)", None, 2, "future value of 'x' for firm 'a' in 2009"),
        ("y ~ x", NEW, 4, "'x' for firm 'a' in 2012"),
        ("y ~ x", NEW.assign(x=NEW["x"].drop(21)), 1, "'x' for firm 'b' in 2009"),
        ("y ~ x", NEW.rename(columns={"x": "X"}), 1, "`new_data` has no column 'x'. Did you mean 'X'"),
        ("y ~ x", NEW.drop(columns="year"), 2, "`new_data` has no column 'year'"),
        ("y ~ x", NEW[:0], 1, "no rows"),
        ("y ~ x", PAST, 1, "no row for 2009"),
        ("y ~ x", pd.concat([NEW, NEW]), 1, "more than one row"),
        ("y ~ x", NEW.assign(x=np.inf), 1, "'x' is infinite"),
        ("y ~ x", NEW.assign(x="n/a"), 1, "'x' holds text"),
        ("y ~ x", NEW.assign(year="2009-01"), 1, "periods look like 2000"),
        ("y ~ x", NEW.assign(firm=NEW.index // 12), 1, "none of the fitted units"),
        ("y ~ log(x)", NEW.assign(x=0), 1, r"'log\(x\)' is infinite"),
        ("y ~ bs(x, df=4)", NEW.assign(x=9), 1, "extrapolation='extend'"),
        ("y ~ C(kind)", NEW.assign(kind="s"), 1, "no coefficient for 's'"),
        ("log(y) ~ lag(y)", NEW, 2, r"at most 1 step.*lag\(log\(y\)\)"),
        ("y ~ log(lag(y))", None, 2, "undefined 2 step.*simulated outcomes"),
        ("y ~ lag(y)", None, 0, "`horizon` must be a whole number"),
        ("y ~ lag(y)", None, 10**9, "at most 10,000"),
    ],
)
def test_faults_are_named(formula, new, horizon, message):
    with pytest.raises(InputError, match=message):
        future = build(formula).future(new, horizon)
        future.design(horizon - 1, ALL, np.full((2, 5, horizon - 1), -1.0))
