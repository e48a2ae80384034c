"""Forecasts with period effects, and of sums over units."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe
from bgfe.forecast.paths import Simulator
from bgfe.forecast.period_effects import continue_series

KEYS = {"unit": "id", "time": "t"}
QUICK = {"draws": 300, "chains": 1, "seed": 0, "progress": False, "check": False}


def frame_of(y):
    index = pd.MultiIndex.from_product(map(range, y.shape), names=["id", "t"])
    return pd.DataFrame({"y": y.ravel()}, index).reset_index()


def autoregression(rng, shape, root):
    series = rng.normal(size=(shape[0], shape[1] + 30))
    for t in range(1, series.shape[1]):
        series[:, t] += root * series[:, t - 1]
    return series[:, 30:]


def two_way(seed=0, n_units=12, n_periods=21):
    rng = np.random.default_rng(seed)
    shared = autoregression(rng, (1, n_periods), 0.5)
    return frame_of(rng.normal(0, 3, (n_units, 1)) + shared + rng.normal(0, 0.5, (n_units, n_periods)))


def least_squares(formula, data, n_groups=1, **options):
    return bgfe.gfe(formula, data, **KEYS, n_groups=n_groups, seed=0, **options)


@pytest.mark.parametrize(("root", "slope", "n_periods"), [(0, 0, 20), (0.8, 0, 20), (1, 1, 20), (0.3, 0.5, 7)])
def test_a_series_is_continued_with_honest_intervals(root, slope, n_periods):
    rng = np.random.default_rng(0)
    series = autoregression(rng, (600, n_periods + 1), root) + slope * np.arange(n_periods + 1)
    step = next(continue_series(np.tile(series[:, :-1], (200, 1, 1)), np.arange(n_periods), rng))
    ranks = (step.expected + step.shock < series[:, -1]).mean(axis=0)
    assert np.mean(np.abs(ranks - 0.5) < 0.45) == pytest.approx(0.9, abs=0.045)
    assert abs(np.mean(series[:, -1] - step.expected.mean(axis=0))) < 0.25


def test_a_long_series_with_gaps_gives_the_true_autoregression():
    rng = np.random.default_rng(0)
    series = autoregression(rng, (1, 1500), 0.65)[0]
    series[-1] = 3
    positions = np.append(np.flatnonzero(rng.random(1499) < 0.6), 1499)
    step = next(continue_series(np.tile(series[positions], (500, 1, 1)), positions, rng))
    assert step.expected.mean() == pytest.approx(0.65 * 3, abs=0.25)
    assert (step.loadings**2).sum(axis=2).mean() == pytest.approx(1, abs=0.15)


def test_the_forecast_does_not_depend_on_how_the_effects_are_written():
    data = two_way().assign(month=lambda frame: pd.period_range("2020-01", periods=21, freq="M")[frame["t"]])
    frames = [
        least_squares("y ~ 0 + C(t)", data).forecast(horizon=3, seed=0),
        least_squares("y ~ C(t, Treatment(20))", data).forecast(horizon=3, seed=0),
        least_squares("y ~ 1", data, common="C(t, Treatment(7))").forecast(horizon=3, seed=0),
        least_squares("y ~ t", data.assign(t=data["month"].astype("category"))).forecast(horizon=3, seed=0),
    ]
    for forecast in frames[1:]:
        np.testing.assert_allclose(forecast.frame().iloc[:, 2:], frames[0].frame().iloc[:, 2:], rtol=1e-6)


def test_unit_effects_move_only_their_own_units():
    data = two_way()
    moved = data.assign(y=data["y"] + 10 * data["id"])
    one, other = (least_squares("y ~ 0 + C(t)", each, individual="1").forecast(seed=0) for each in (data, moved))
    np.testing.assert_allclose(other.frame()["mean"] - one.frame()["mean"], 10 * np.arange(12), atol=1e-6)
    np.testing.assert_allclose(other.frame()["sd"], one.frame()["sd"])


def test_groups_follow_their_own_paths_and_keep_the_shocks_that_they_share():
    rng = np.random.default_rng(0)
    slopes = np.repeat([2.0, -2.0], 6)[:, None]
    data = frame_of(slopes * np.arange(25) + rng.normal(size=25) + rng.normal(0, 0.1, (12, 25)))
    groups = pd.Series(np.repeat(["up", "down"], 6))
    by_group = data.assign(side=pd.Categorical(groups[data["id"]]))
    for result in (
        bgfe.fit("y ~ 0 + C(t)", data, **KEYS, groups=groups, **QUICK),
        least_squares("y ~ 0 + C(t)", data, n_groups=2),
        bgfe.flat("y ~ 1", by_group, **KEYS, common="C(t) + I(side == 'up'):t", variance="common", seed=0),
    ):
        new = by_group.query("t == 0").assign(t=25)
        forecast = result.forecast(new, seed=0)
        np.testing.assert_allclose(forecast.frame()["mean"], 25 * slopes[:, 0], atol=1.5)
        _, within, between = np.cov(forecast.draws([0, 1, 11]))[0]
        assert between > 0.5 * within > 0.4


def test_a_slope_that_changes_by_period_is_continued():
    rng = np.random.default_rng(0)
    data = two_way(n_units=30).assign(x=lambda frame: rng.normal(size=len(frame)))
    data["y"] = data["x"] * data["t"] + rng.normal(0, 0.1, len(data))
    forecast = least_squares("y ~ 1", data[data["t"] < 20], common="x:C(t)").forecast(data, seed=0)
    assert forecast.score(data)["rmsfe"] < 0.2


def test_one_shock_serves_all_units_however_they_are_chunked(monkeypatch):
    forecast = least_squares("y ~ 0 + C(t)", two_way(), n_groups=2).forecast(horizon=2, seed=0)
    draws = forecast.draws()
    np.testing.assert_allclose(draws.std(axis=1), forecast.frame()["sd"], rtol=0.05)
    monkeypatch.setattr(
        Simulator, "chunks", lambda self, _: (slice(i, i + 5) for i in range(0, len(self.future.units), 5))
    )
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(forecast)).draws(), draws)
    pd.testing.assert_frame_equal(forecast.draws([7, 3]), draws.loc[[7, 3]])


def test_too_few_periods_are_named():
    with pytest.raises(bgfe.InputError, match="at least 3 periods, and the fit has 2"):
        least_squares("y ~ C(t)", two_way(n_periods=2)).forecast()
    with pytest.warns(bgfe.DataWarning, match="only 3 periods"):
        frame = least_squares("y ~ C(t)", two_way(n_periods=3)).forecast(horizon=2, seed=0).frame()
    assert np.isfinite(frame).all(axis=None)


def test_a_sum_with_a_common_shock_is_covered():
    covered = []
    for seed in range(100):
        data = two_way(seed, n_units=6)
        result = bgfe.flat(
            "y ~ 1", data[data["t"] < 20], **KEYS, common="C(t)", variance="common", draws=300, seed=seed
        )
        covered.append(result.forecast().aggregate(pd.Series(1, range(6))).score(data)["coverage"])
    assert np.mean(covered) == pytest.approx(0.9, abs=0.09)  # three standard errors


def test_a_sum_under_a_flat_prior_is_student_t():
    data = two_way()
    past = data[data["t"] < 20]
    weights = pd.Series(np.linspace(-1, 2, 12), name="mix")
    forecast = bgfe.flat("y ~ 1", past, **KEYS, variance="common", draws=20_000, seed=0).forecast().aggregate(weights)
    by_unit = past.groupby("id")["y"]
    exact = stats.t(12 * 19, weights @ by_unit.mean(), np.sqrt(by_unit.var().mean() * (weights @ weights) * 1.05))
    row = forecast.frame().iloc[0]
    assert row["id"] == "mix" and row["mean"] == pytest.approx(exact.mean())
    assert row["sd"] == pytest.approx(exact.std(), rel=0.02)
    assert row[["lower", "upper"]].tolist() == pytest.approx(exact.interval(0.9), abs=0.05 * exact.std())
    grid = exact.ppf([0.1, 0.5, 0.8])
    np.testing.assert_allclose(forecast.density(grid).iloc[0], exact.pdf(grid), rtol=0.06)
    actual = weights @ data.loc[data["t"] == 20, "y"].to_numpy()
    assert forecast.score(data)["rmsfe"] == pytest.approx(abs(actual - exact.mean()))


def test_sums_of_levels_add_up_the_joint_draws():
    data = two_way(n_periods=22).assign(y=lambda frame: np.exp(frame["y"] / 10))
    result = least_squares("diff(log(y)) ~ 1", data[data["t"] < 20], common="C(t)")
    forecast = result.forecast(horizon=2, seed=0, scale="level")
    weights = pd.get_dummies(pd.Series(list("ab") * 6))[::-1]
    sums = pickle.loads(pickle.dumps(forecast.aggregate(weights)))
    expected = forecast.draws().loc[list(range(1, 12, 2))].groupby("t").sum()
    np.testing.assert_allclose(sums.draws("b"), expected)
    frame = sums.frame().query("id == 'b'")
    np.testing.assert_allclose(
        frame[["lower", "median", "upper"]].T, expected.quantile([0.05, 0.5, 0.95], axis=1), 1e-3
    )
    assert frame["mean"].isna().all() and "2 sums" in repr(sums)
    np.testing.assert_allclose(sums.aggregate({"a": 1, "b": 1}).draws(), forecast.draws().groupby("t").sum())
    assert sums._scores(data.query("id != 0 or t != 21"))[["id", "t"]].to_numpy().tolist() == [
        ["a", 20],
        ["b", 20],
        ["b", 21],
    ]
    with pytest.raises(bgfe.InputError, match="has none for 1, 0"):
        sums.score(data.query("id > 1"))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "must be a Series"),
        (pd.Series(dtype=float), "must be a Series"),
        (pd.Series({0: "a"}), "only numbers"),
        (pd.Series({0: 1, 1: np.nan}), "missing or infinite for 1"),
        (pd.Series({0: 0}), "all zero"),
        (pd.Series({0: 1, 99: 1}), "99, which has no forecast"),
        (pd.Series({0: 1, 3: 1}), "3, which has no forecast.*left out"),
        (pd.Series([1, 1], [2, 2]), "2 more than once"),
        (pd.DataFrame([[1, 1]], columns=["a", "a"]), "name of its own"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        forecast = bgfe.flat("y ~ lag(y)", two_way().query("id != 3 or t < 20"), **KEYS).forecast()
    with pytest.raises(bgfe.InputError, match=message):
        forecast.aggregate(weights)


def test_the_error_in_estimated_effects_is_not_taken_for_a_shock():
    rng = np.random.default_rng(0)
    data = frame_of(rng.normal(0, 0.5, 200) + rng.normal(size=(4, 200)))
    result = bgfe.flat("y ~ 1", data, **KEYS, common="C(t)", variance="common", draws=1000, seed=0)
    sd = result.forecast().aggregate(pd.Series(0.25, range(4))).frame()["sd"].item()
    assert sd == pytest.approx(data.groupby("t")["y"].mean().std(), rel=0.12)  # counted twice, it adds 41%
