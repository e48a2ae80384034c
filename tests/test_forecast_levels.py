"""Forecasts of the level, from models in differences or logs."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe
from bgfe.data.panel import build_panel
from bgfe.forecast.forecast import UnitDraws, make_forecast

KEYS = {"unit": "id", "time": "t"}


def frame_of(y):
    index = pd.MultiIndex.from_product(map(range, y.shape), names=["id", "t"])
    return pd.DataFrame({"y": y.ravel()}, index).reset_index()


def prices(n_units=4, n_periods=40, seed=0):
    return frame_of(50 * np.exp(np.random.default_rng(seed).normal(0.02, 0.05, (n_units, n_periods)).cumsum(axis=1)))


def known(coefficients, sd, units, df=None, n_draws=2000):
    shape = (n_draws, len(units))
    grouped = np.tile(coefficients, (*shape, 1))
    return UnitDraws(grouped, np.zeros((n_draws, 0)), np.zeros((*shape, 0)), np.full(shape, sd), df)


def forecast_of(formula, data, draws, horizon, scale="level"):
    return make_forecast(build_panel(formula, data, **KEYS), draws, horizon=horizon, seed=0, scale=scale)


@pytest.mark.parametrize(
    ("outcome", "compute"),
    [
        ("y", lambda y: y),
        ("diff(y)", lambda y: y.diff()),
        ("diff(y, 3)", lambda y: y.diff(3)),
        ("diff(diff(y, 4))", lambda y: y.diff(4).diff()),
        ("np.log(y)", np.log),
        ("log1p(y)", np.log1p),
        ("log10(y / 4 + 2)", lambda y: np.log10(y / 4 + 2)),
        ("I(100 * diff(np.log(y)))", lambda y: 100 * np.log(y).diff()),
        ("diff(log2(y) * -3, 2)", lambda y: -3 * np.log2(y).diff(2)),
        ("I(log(y / lag(y)) - 0.5)", lambda y: np.log(y).diff() - 0.5),
        ("I((lag(y) - y) / 10)", lambda y: -y.diff() / 10),
    ],
)
def test_the_levels_paths_give_back_the_outcomes(outcome, compute):
    data = prices()
    result = bgfe.flat(f"{outcome} ~ 1", data, **KEYS, seed=0)
    levels = result.forecast(horizon=7, scale="level").draws(2).loc[2]
    past = np.repeat(data.loc[data["id"] == 2, ["y"]].to_numpy(), levels.shape[1], axis=1)
    computed = compute(pd.DataFrame(np.vstack([past, levels])))[-7:]
    np.testing.assert_allclose(computed, result.forecast(horizon=7).draws(2), atol=1e-9)


def test_an_integrated_autoregression_has_its_textbook_moments_and_density():
    data = prices(n_units=1)
    forecast = forecast_of("diff(y) ~ 0 + lag(diff(y))", data, partial(known, [0.5], 2.0), 6)
    before, last = data["y"][-2:]
    mean = last + (last - before) * np.cumsum(0.5 ** np.arange(1, 7))
    sd = 2 * np.sqrt(np.cumsum(np.cumsum(0.5 ** np.arange(6)) ** 2))
    frame = forecast.frame()
    np.testing.assert_allclose(frame["mean"], mean, atol=0.02)
    np.testing.assert_allclose(frame["sd"], sd, rtol=0.04)
    np.testing.assert_allclose(frame["upper"] - frame["lower"], 2 * 1.645 * sd, rtol=0.06)
    np.testing.assert_allclose(forecast.density(last)[last], stats.norm.pdf(last, mean, sd), rtol=0.1)


def test_a_geometric_random_walk_is_lognormal():
    data = prices(n_units=1, n_periods=44)
    forecast = forecast_of("I(100 * diff(log(y))) ~ 1", data[:40], partial(known, [2.0], 10.0), 4)
    steps = np.arange(1, 5)
    exact = stats.lognorm(0.1 * np.sqrt(steps), scale=data["y"][39] * np.exp(0.02 * steps))
    frame = forecast.frame()
    expected = [exact.median(), exact.mean(), *exact.interval(0.9)]
    np.testing.assert_allclose(frame[["median", "mean", "lower", "upper"]].T, expected, rtol=0.03)
    np.testing.assert_allclose(frame["sd"], exact.std(), rtol=0.05)
    scores = forecast._scores(data)
    actual = data["y"][40:].to_numpy()
    np.testing.assert_allclose(scores["error"], actual - frame["median"], atol=1e-3)
    np.testing.assert_allclose(scores["lps"], -exact.logpdf(actual), atol=0.06)
    grid = np.linspace(1, 500, 50_000)[:, None]
    crps = np.trapezoid((exact.cdf(grid) - (grid > actual)) ** 2, grid, axis=0)
    np.testing.assert_allclose(scores["crps"], crps, rtol=0.05)
    assert (forecast.density([-1, 0]) == 0).all(axis=None)


def test_the_exponential_of_a_student_t_has_a_median_and_no_mean():
    data = prices()
    result = bgfe.flat("diff(log(y)) ~ 1", data[data["t"] < 10], **KEYS, seed=0)
    forecast = pickle.loads(pickle.dumps(result.forecast(horizon=3, scale="level")))
    frame = forecast.frame()
    assert frame[["mean", "sd"]].isna().all(axis=None) and np.isfinite(forecast.score(data)).all()
    logs = np.log(data["y"][:11].to_numpy())
    changes = np.diff(logs[:10])
    exact = stats.t(8, logs[9] + changes.mean(), changes.std(ddof=1) * np.sqrt(1 + 1 / 9))
    np.testing.assert_allclose(np.log(frame.loc[0, ["lower", "median", "upper"]]), exact.ppf([0.05, 0.5, 0.95]))
    assert forecast._scores(data)["lps"][0] == pytest.approx(logs[10] - exact.logpdf(logs[10]))
    heavy = forecast_of("log(y) ~ 1", data, partial(known, [0.0], 0.1, df=np.array([[5.0]])), 1)
    assert heavy.frame()["mean"].isna().all()


def test_a_moment_that_hangs_on_one_draw_is_missing():
    def one_wild(units):
        draws = known([0.0], 0.1, units)
        draws.scale[0] = 2.5
        return draws

    frame = forecast_of("log(y) ~ 1", prices(), one_wild, 1).frame()
    assert frame["mean"].notna().all() and frame["sd"].isna().all()


@pytest.mark.parametrize("outcome", ["diff(y)", "diff(log(y))"])
def test_intervals_for_the_level_cover_six_steps_ahead(outcome):
    changes = np.random.default_rng(0).normal(0.01, 0.05, (1000, 36))
    for t in range(1, 36):
        changes[:, t] += 0.5 * changes[:, t - 1]
    data = frame_of(np.exp(changes.cumsum(axis=1)) if "log" in outcome else changes.cumsum(axis=1))
    model = {"groups": "pooled", "draws": 300, "chains": 1, "seed": 0, "progress": False, "check": False}
    fit = bgfe.fit(f"{outcome} ~ lag({outcome})", data[data["t"] < 30], **KEYS, **model)
    coverage = fit.forecast(horizon=6, scale="level").score(data[data["t"] == 35])["coverage"]
    surprises = changes[:, 30:].sum(axis=1) - 6 * 0.02 - (changes[:, 29] - 0.02) * (0.5 ** np.arange(1, 7)).sum()
    reach = 1.645 * 0.05 * np.linalg.norm(np.cumsum(0.5 ** np.arange(6)))
    assert coverage == pytest.approx(np.mean(np.abs(surprises) < reach), abs=0.02)  # as with the true parameters


def test_the_level_of_a_ratio_is_the_ratio():
    data = prices().assign(people=lambda frame: 2.0 + frame["t"])
    result = bgfe.gfe("diff(log(y / people)) ~ 1", data[data["t"] < 39], **KEYS, n_groups=1, seed=0)
    forecast = result.forecast(scale="level")
    assert "y / people" in repr(forecast)
    actual = data.loc[data["t"] == 39, "y"].to_numpy() / 41
    np.testing.assert_allclose(forecast._scores(data)["error"], actual - forecast.frame()["median"])


def test_a_unit_without_the_level_to_add_to_is_left_out():
    data = prices().query("id != 1 or t != 37")
    result = bgfe.flat("diff(y, 4) ~ 1", data, **KEYS)
    assert result.forecast(scale="level").left_out.empty
    with pytest.warns(bgfe.DataWarning, match="past values of 'y'"):
        forecast = result.forecast(horizon=2, scale="level")
    assert forecast.left_out.tolist() == [1] and forecast.frame().notna().all(axis=None)


@pytest.mark.parametrize("outcome", ["sqrt(y)", "I(y / lag(y))", "log(log(y))", "I(y - t)", "log(1000 - y)"])
def test_an_outcome_that_cannot_be_undone_is_refused(outcome):
    with pytest.raises(bgfe.InputError, match="cannot undo"):
        bgfe.flat(f"{outcome} ~ 1", prices(), **KEYS).forecast(scale="level")


def test_a_backtest_compares_models_on_the_level():
    data = prices()
    models = {each: partial(bgfe.flat, f"{each} ~ 1", **KEYS, seed=0) for each in ("y", "diff(y)", "diff(log(y))")}
    run = partial(bgfe.backtest, models, data, **KEYS, start=37, horizon=2, n_jobs=1, progress=False)
    result = run(scale="level")
    for name, model in models.items():
        alone = model(data[data["t"] < 37]).forecast(horizon=2, scale="level")._scores(data)
        ours = result.scores[(result.scores["model"] == name) & (result.scores["origin"] == 36)]
        np.testing.assert_allclose(ours[["error", "lps", "crps"]], alone[["error", "lps", "crps"]])
    with pytest.raises(bgfe.InputError, match="Did you mean 'level'"):
        run(scale="levels")
