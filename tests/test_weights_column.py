"""Precision weights in the panel and its future, and what the panel says about its own dynamics."""

import numpy as np
import pandas as pd
import pytest

from bgfe import InputError
from bgfe.data.panel import build_panel

EVERY = slice(None)


@pytest.fixture
def towns():
    frame = pd.DataFrame({"town": np.repeat(list("abc"), 8), "year": np.tile(range(2000, 2008), 3)})
    y, x = np.random.default_rng(0).uniform(1, 2, size=(2, 24))
    return frame.assign(y=y, x=x, people=np.arange(1.0, 25))


def weighted(frame, formula="y ~ lag(y)", weights="people"):
    return build_panel(formula, frame, unit="town", time="year", weights=weights)


def test_weights_have_mean_one_whatever_their_scale(towns):
    used = towns.loc[towns["year"] > 2000, "people"]
    for scale in (1, 1e-200, 1e306):
        np.testing.assert_allclose(weighted(towns.assign(people=towns["people"] * scale)).weights, used / used.mean())
    assert weighted(towns, weights=None).weights is None


def test_a_row_with_no_weight_is_left_out_but_supplies_its_lag(towns):
    towns.loc[[2, 12], "people"] = np.nan, 0
    panel = weighted(towns)
    assert len(panel.y) == 19
    notes = " ".join(panel.notes())
    assert "'people' is missing: town 'a' in 2002" in notes and "'people' is zero: town 'b' in 2004" in notes


@pytest.mark.parametrize(("value", "message"), [(-1.0, "negative"), (np.inf, "infinite"), ("many", "must be numbers")])
def test_bad_weights_are_refused(towns, value, message):
    with pytest.raises(InputError, match=message):
        weighted(towns.assign(people=[value, *towns["people"][1:]]))


def test_weights_must_name_a_column_that_is_not_explained(towns):
    for weights, message in [(towns["people"], "name of a column"), ("peple", "Did you mean"), ("y", "the outcome")]:
        with pytest.raises(InputError, match=message):
            weighted(towns, weights=weights)


def test_future_weights_are_the_given_ones_or_else_the_last(towns):
    panel = weighted(towns)
    mean = towns.loc[towns["year"] > 2000, "people"].mean()
    np.testing.assert_allclose(panel.future(horizon=2).weights(1, slice(1, 3)) * mean, [16, 24])
    new = pd.DataFrame({"town": ["a", "c", "c"], "year": [2009, 2008, 2009], "people": [50, 60, np.nan]})
    future = panel.future(new, horizon=2)
    np.testing.assert_allclose([future.weights(step, EVERY) * mean for step in (0, 1)], [[8, 60], [50, 60]])
    np.testing.assert_allclose(panel.future(new.drop(columns="people")).weights(0, EVERY) * mean, [24])
    with pytest.raises(InputError, match="zero for town 'c' in 2008"):
        panel.future(new.assign(people=0))
    assert weighted(towns, weights=None).future().weights(0, slice(2)).tolist() == [1, 1]


def test_positions_and_origin_count_periods(towns):
    panel = weighted(towns.drop(index=3))
    assert panel.positions[:5].tolist() == [1, 2, 5, 6, 7]
    assert panel.future().origin == 7


def test_columns_built_from_the_outcomes_past_are_marked(towns):
    roles = {"common": "poly(lag(y, 2), 2) + lag(x)", "individual": "lag(y):x"}
    panel = build_panel("np.log(y) ~ np.log(lag(y)) + x", towns, unit="town", time="year", **roles)
    assert panel.lagged_outcome.tolist() == [False, True, False, True, True, False, True]
    assert build_panel("y ~ 0", towns, unit="town", time="year").lagged_outcome.shape == (0,)
