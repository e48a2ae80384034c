"""Forecasts against closed forms and brute force."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bgfe
from bgfe.data.panel import build_panel
from bgfe.forecast.forecast import UnitDraws, make_forecast
from bgfe.forecast.mixture import Mixture
from bgfe.forecast.paths import Simulator
from bgfe.forecast.scores import crps, score_rows, shortest_interval

pytestmark = pytest.mark.filterwarnings("error")


def crps_by_integration(cdf, y):
    below = integrate.quad(lambda x: cdf(x) ** 2, -np.inf, y)[0]
    return below + integrate.quad(lambda x: (1 - cdf(x)) ** 2, y, np.inf)[0]


@pytest.mark.parametrize("df", [None, 2.1, 3.0, 8.0, 1e5])
@pytest.mark.parametrize(("copies", "tolerance"), [(1, 1e-7), (50, 1e-3)])
def test_one_distribution_matches_closed_forms(df, copies, tolerance):
    exact, outcomes = stats.norm(2, 3) if df is None else stats.t(df, 2, 3), np.array([-9.0, 2.0, 4.0])
    mixture = Mixture(np.full((3, copies), 2.0), np.full((3, copies), 3.0), df and np.full((1, 1), df))
    assert mixture.log_density(outcomes) == pytest.approx(exact.logpdf(outcomes), rel=1e-9)
    assert mixture.sd() == pytest.approx(exact.std())
    assert crps(mixture, outcomes) == pytest.approx([crps_by_integration(exact.cdf, y) for y in outcomes], tolerance)
    for level in (0.1, 0.9, 0.99):
        assert shortest_interval(mixture, level)[0] == pytest.approx(exact.interval(level), rel=2 * tolerance)


@pytest.mark.parametrize("seed", range(12))
def test_awkward_mixtures_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    modes = rng.choice(4, size=(1, 200), p=rng.dirichlet(np.ones(4)))
    scale = rng.lognormal(0, 1, 4)[modes] * rng.lognormal(0, 0.15, modes.shape)
    location = rng.normal(0, 4, 4)[modes] + 0.3 * scale * rng.normal(size=modes.shape)
    mixture, y = Mixture(location, scale), rng.normal(0, 3)

    def absolute(mean, sd):
        return stats.foldnorm.mean(np.abs(mean) / sd, scale=sd).mean()

    exact = absolute(location - y, scale) - absolute(location - location.T, np.hypot(scale, scale.T)) / 2
    assert crps(mixture, np.array([y]))[0] == pytest.approx(exact, rel=2e-3)
    grid = np.linspace((location - 4 * scale).min(), (location + 4 * scale).max(), 8000)
    cdf = special.ndtr((grid[:, None] - location) / scale).mean(axis=1)
    for level in (0.5, 0.9):
        ends = shortest_interval(mixture, level)[0]
        assert np.diff(np.interp(ends, grid, cdf))[0] == pytest.approx(level, abs=2e-3)
        assert ends[1] - ends[0] == pytest.approx(
            (np.interp(cdf + level, cdf, grid, right=np.inf) - grid).min(), rel=0.01
        )


@pytest.mark.parametrize("df", [None, np.array([[4.0]])])
@pytest.mark.parametrize(("shift", "factor"), [(0, 1e-6), (0, 1e6), (1e6, 1)])
def test_scores_follow_the_units(shift, factor, df):
    rng = np.random.default_rng(0)
    location, scale, y = rng.normal(size=(5, 300)), rng.lognormal(0, 0.3, (5, 300)), rng.normal(size=5)
    moved = score_rows(Mixture(shift + factor * location, factor * scale, df), shift + factor * y, 0.9)
    restored = (moved - [0, np.log(factor), 0, 0, 0]) / [factor, 1, factor, 1, factor]
    assert restored == pytest.approx(score_rows(Mixture(location, scale, df), y, 0.9), rel=1e-6)


def test_a_few_explosive_draws_leave_the_interval_alone():
    location = np.zeros((1, 1000))
    location[0, [0, 500]] = 1e20, -1e15
    ends = shortest_interval(Mixture(location, np.ones((1, 1000))), 0.9)[0]
    assert ends == pytest.approx(stats.norm.interval(0.9 / 0.998), rel=5e-3)


def long_frame(n_units=7, n_periods=9):
    months = pd.period_range("2020-01", periods=n_periods, freq="M").astype(str)
    index = pd.MultiIndex.from_product([range(n_units), months], names=["id", "month"])
    return pd.DataFrame(np.random.default_rng(0).lognormal(size=(len(index), 2)), index, ["y", "x"]).reset_index()


def some_draws(units, df=None):
    rng = np.random.default_rng(1)
    grouped, scale = rng.normal(0.4, 0.1, (200, 7, 2))[:, units], rng.lognormal(0, 0.2, (200, 7))[:, units]
    return UnitDraws(grouped, np.zeros((200, 0)), np.zeros((200, len(units), 0)), scale, df)


def forecast_of(data, formula="y ~ lag(y)", df=None, **options):
    panel = build_panel(formula, data[data["month"] <= "2020-06"], unit="id", time="month")
    return make_forecast(panel, partial(some_draws, df=df), seed=0, **options)


@pytest.mark.parametrize("df", [None, np.full((200, 1), 5.0)])
def test_results_survive_chunking_and_pickling(monkeypatch, df):
    def results(forecast):
        return forecast.frame(), forecast.draws(), forecast.density([0, 1]), forecast._scores(long_frame())

    forecast = forecast_of(long_frame(), df=df, horizon=3)
    whole = results(forecast)
    pd.testing.assert_frame_equal(forecast.draws([5, 2]), whole[1].loc[[5, 2]])
    monkeypatch.setattr(Simulator, "chunks", lambda self, _: (slice(i, i + 2) for i in range(0, 7, 2)))
    for ours, theirs in zip(results(pickle.loads(pickle.dumps(forecast))), whole, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_draws_and_density_agree_with_the_frame():
    forecast = forecast_of(long_frame(), df=np.array([[6.0]]), horizon=2)
    frame, draws, grid = forecast.frame(), forecast.draws().to_numpy(), np.linspace(-30, 30, 601)
    inside = (draws > frame[["lower"]].to_numpy()) & (draws < frame[["upper"]].to_numpy())
    assert inside.mean() == pytest.approx(0.9, abs=0.02)
    assert np.trapezoid(forecast.density(grid) * grid, grid) == pytest.approx(frame["mean"].to_numpy(), abs=1e-3)


def test_actual_is_matched_whatever_its_spelling():
    data = long_frame()
    forecast = forecast_of(data, horizon=2)
    respelled = data.assign(id=data["id"].astype(str), month=pd.to_datetime(data["month"]) + pd.offsets.MonthEnd())
    assert forecast.score(respelled[::-1].set_index(["month", "id"])).equals(forecast.score(data))
    scores = forecast._scores(data.assign(y=data["y"].mask(data["id"] == 3)))
    assert len(scores) == 12 and 3 not in scores["id"].to_numpy()


def test_the_outcome_expression_is_scored():
    data = long_frame()
    forecast = forecast_of(data, "log(y) ~ lag(x)")
    july = data[data["month"] == "2020-07"]
    expected = np.log(july["y"].to_numpy()) - forecast.frame()["mean"].to_numpy()
    assert forecast._scores(july.drop(columns="month"))["error"].to_numpy() == pytest.approx(expected)
    with pytest.raises(bgfe.InputError, match="undefined"):
        forecast.score(july.assign(y=-1))


def test_units_without_their_lags_are_reported():
    data = long_frame().query("id != 2 or month < '2020-06'")
    with pytest.warns(bgfe.DataWarning, match="lags"):
        forecast = forecast_of(data)
    assert forecast.left_out.tolist() == [2] and "Left out: 2" in repr(forecast)
    with pytest.raises(bgfe.InputError, match="left out"):
        forecast.draws(2)


def test_a_cross_section_is_predicted_from_new_rows():
    data = long_frame(n_periods=1).drop(columns="month")
    forecast = make_forecast(build_panel("y ~ x", data, unit="id"), some_draws, data)
    assert forecast.frame().columns.tolist() == ["id", "horizon", "mean", "sd", "lower", "upper"]
    assert forecast.score(data)["rmsfe"] == pytest.approx(np.sqrt(((data["y"] - forecast.frame()["mean"]) ** 2).mean()))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda forecast, data: forecast.score(data[data["month"] < "2020-07"]), "no value of 'y'"),
        (lambda forecast, data: forecast.score(data.assign(id="other")), "no value of 'y'|more than one"),
        (lambda forecast, data: forecast.score(data.drop(columns="y")), "no column 'y'"),
        (lambda forecast, data: forecast.score(pd.concat([data, data])), "more than one row"),
        (lambda forecast, data: forecast.frame(90), "`level`"),
        (lambda forecast, data: forecast.density("wide"), "`values`"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises(bgfe.InputError, match=message):
        call(forecast_of(long_frame()), long_frame())
