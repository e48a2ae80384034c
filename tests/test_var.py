"""`bgfe.var`, against least squares and closed forms, and as a user meets it."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe

KEYS = {"unit": "id", "time": "t"}
RUN = {"draws": 500, "burn": 100, "thin": 1, "chains": 2, "seed": 0, "n_jobs": 1, "progress": False, **KEYS}
LAGS = np.array([[[0.7, 0.0], [0.4, 0.3]], [[0.2, 0.0], [-0.4, 0.5]]])
IMPACT = np.array([[1.0, 0.0], [0.5, 2.0]])
WEAK = bgfe.Prior(spread=1e6)
pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")


def panel(sizes=(14, 10), n_periods=50, effects=1.0, lags=LAGS, seed=0):
    rng = np.random.default_rng(seed)
    own = np.repeat(lags[: len(sizes)], sizes, axis=0)
    y = rng.normal(size=(n_periods + 30, len(own), 2)) @ IMPACT.T + effects * rng.normal(size=(len(own), 2))
    for period in range(1, len(y)):
        y[period] += (own @ y[period - 1, :, :, None])[..., 0]
    index = pd.MultiIndex.from_product([range(n_periods), range(len(own))], names=["t", "id"])
    return pd.DataFrame(y[30:].reshape(-1, 2), index, ["a", "b"]).reset_index()


def least_squares(data, lags, within):
    by_unit = data.set_index(["id", "t"])[["a", "b"]].sort_index()
    rows = pd.concat([by_unit.groupby("id").shift(k) for k in [*range(1, lags + 1), 0]], axis=1).dropna()
    rows = rows.set_axis(range(rows.shape[1]), axis=1)
    values = (rows - rows.groupby("id").transform("mean")).to_numpy() if within else np.insert(rows, 0, 1, axis=1)
    x, y = np.hsplit(values, [-2])
    coefficients = np.linalg.lstsq(x, y)[0]
    residuals = y - x @ coefficients
    covariance = residuals.T @ residuals / (len(y) - within * data["id"].nunique())
    return coefficients.T, covariance, np.sqrt(np.outer(covariance.diagonal(), np.linalg.inv(x.T @ x).diagonal()))


@pytest.fixture(scope="module")
def fit():
    return bgfe.var(["a", "b"], panel().query("t < 47"), individual="1", **RUN)


@pytest.mark.parametrize("within", [False, True])
def test_one_group_and_a_weak_prior_give_least_squares(within):
    from statsmodels.tsa.vector_ar.var_model import VARProcess

    data = panel((20,), effects=within)
    data.loc[[100, 333], "b"] = np.nan
    data = data[data["t"] >= data["id"]]
    model = {"lags": 2, "individual": "1" if within else None, "debias": False, "n_groups": 1, "prior": WEAK}
    fit = bgfe.var(["a", "b"], data, check=False, **model, **RUN | {"draws": 1000})
    coefficients, covariance, errors = least_squares(data, 2, within)
    table = fit.coefficients().set_index("kind")
    assert table.loc["grouped", "term"].tolist()[-4:] == ["lag(a)", "lag(b)", "lag(a, 2)", "lag(b, 2)"]
    assert np.allclose((table.loc["grouped", "mean"] - coefficients.ravel()) / errors.ravel(), 0, atol=0.09)
    assert np.allclose(table.loc["grouped", "sd"], errors.ravel(), rtol=0.07)
    assert np.allclose(table.loc["covariance", "mean"], covariance.ravel(), rtol=0.01)
    theirs = VARProcess(np.array(np.hsplit(coefficients[:, -4:], 2)), None, covariance).orth_ma_rep(6)
    assert np.allclose(fit.impulse_responses(6)["mean"], theirs.ravel(), atol=0.01)
    wald = fit.granger_causality().set_index(["cause", "outcome"])
    assert wald.loc[("a", "b"), "p_value"] < 1e-6 and wald.loc[("b", "a"), "gain"] < 0.02


def test_the_gain_is_that_of_dropping_the_cause():
    data = panel((20,), effects=0)
    fit = bgfe.var(["a", "b"], data, groups="pooled", prior=WEAK, **RUN)
    rows = data.assign(lag=data.groupby("id")["b"].shift()).dropna()
    alone = np.var(rows["b"] - np.polyval(np.polyfit(rows["lag"], rows["b"], 1), rows["lag"]))
    expected = alone / least_squares(data, 1, False)[1][1, 1] - 1
    assert fit.granger_causality().query("cause == 'a'")["gain"].item() == pytest.approx(expected, rel=0.03)


def test_it_finds_the_groups_and_their_responses(fit):
    assert fit.partition().tolist() == [1] * 14 + [2] * 10 and fit.check()["ok"].all()
    table = fit.impulse_responses(4, level=0.999)
    assert list(table) == ["group", "horizon", "outcome", "shock", "mean", "lower", "upper"]
    truth = np.array([[np.linalg.matrix_power(own, h) @ IMPACT for h in range(5)] for own in LAGS]).ravel()
    assert ((table["lower"] <= truth) & (truth <= table["upper"])).all()
    by_unit = fit.impulse_responses(4, by="unit").query("unit == 20")
    assert np.allclose(by_unit["mean"], table.query("group == 2")["mean"], atol=0.05)
    shares = fit.variance_decomposition(3, by="unit").groupby(["unit", "horizon", "outcome"])["mean"].sum()
    assert len(shares) == 24 * 4 * 2 and np.allclose(shares, 1)


def test_a_change_of_units_or_of_a_units_level_changes_no_draw():
    data = panel(n_periods=10)
    moved = data.assign(a=1e6 * data["a"] + 1e5 * data["id"], b=data["b"] / 1e4).sample(frac=1, random_state=0)
    one, other = (bgfe.var(["a", "b"], each, individual="1", check=False, **RUN) for each in (data, moved))
    assert one.posterior["n_groups"].std() > 0 and one.posterior["group"].equals(other.posterior["group"])
    ours, theirs = (each.impulse_responses(3).query("outcome == 'a'")["mean"] for each in (one, other))
    assert np.allclose(1e6 * ours, theirs)


def test_nickells_bias_is_corrected():
    data = panel((600,), n_periods=8)
    model = {"individual": "1", "groups": "pooled", "check": False, **RUN}
    errors = {}
    for debias in (False, True):
        table = bgfe.var(["a", "b"], data, debias=debias, **model).coefficients().query("kind == 'grouped'")
        errors[debias] = np.abs((table["mean"] - LAGS[0].ravel()) / table["sd"]).max()
    assert errors[True] < 3.5 and errors[False] > 10


def test_the_first_step_of_a_pooled_var_is_least_squares_prediction():
    data = panel((20,), effects=0)
    past = data.query("t < 49")
    forecast = bgfe.var(["a", "b"], past, groups="pooled", prior=WEAK, **RUN).forecast()
    coefficients, covariance, _ = least_squares(past, 1, False)
    means = np.insert(past.query("t == 48")[["a", "b"]], 0, 1, axis=1) @ coefficients.T
    assert np.allclose(forecast.frame()["mean"], means.T.ravel(), atol=0.02)
    errors = data.query("t == 49")[["a", "b"]] - means
    joint = -stats.multivariate_normal.logpdf(errors, cov=covariance).mean()
    assert np.allclose(forecast.score(data)["joint_lps"], joint, atol=0.02)


def test_paths_have_the_forecasts_moments(fit):
    forecast = fit.forecast(horizon=6)
    frame = forecast.frame()
    paths = forecast.draws()
    assert np.abs((paths.mean(axis=1).to_numpy() - frame["mean"]) / frame["sd"]).max() < 4.5 / np.sqrt(1000)
    assert (paths.std(axis=1).to_numpy() / frame["sd"]).mean() == pytest.approx(1, abs=0.01)
    assert np.corrcoef(paths.loc[("a", 3, 47)], paths.loc[("b", 3, 47)])[0, 1] == pytest.approx(0.24, abs=0.12)
    assert np.array_equal(forecast.draws(units=20), paths.xs(20, level="id"))
    total = forecast["b"].aggregate(pd.Series(1, range(24))).frame()["mean"]
    assert np.allclose(total, frame.query("outcome == 'b'").groupby("t")["mean"].sum())


def test_intervals_include_the_doubt_about_unit_effects():
    data = panel((1500,), n_periods=11)
    run = RUN | {"draws": 100}
    fit = bgfe.var(["a", "b"], data.query("t < 8"), individual="1", groups="pooled", check=False, **run)
    assert np.allclose(fit.forecast(horizon=3).score(data)["coverage"], 0.9, atol=0.025)


def test_newer_rows_and_missing_lags(fit):
    newer = panel().query("t in (47, 48) and not (t == 48 and id == 5)")
    with pytest.warns(bgfe.DataWarning, match="leaves out units"):
        forecast = fit.forecast(history=newer)
    assert forecast.left_out.tolist() == [5] and set(forecast.frame()["t"]) == {49}


def test_explosive_draws_are_counted_warned_of_and_left_out_on_request():
    data = panel((2,), n_periods=15, effects=0, lags=np.eye(2)[None] * 0.97)
    fit = bgfe.var(["a", "b"], data, groups="pooled", check=False, **RUN)
    assert 0.02 < fit.explosive().item() < 0.9
    fit.forecast()
    with pytest.warns(bgfe.ModelWarning, match="Explosive draws"):
        wild = fit.forecast(horizon=80).frame()["sd"].max()
    assert fit.forecast(horizon=80, stable=True).frame()["sd"].max() < wild / 10
    with pytest.raises(bgfe.InputError, match="overflow"):
        fit.impulse_responses(10_000)
    growing = panel((5,), n_periods=40, effects=0, lags=np.eye(2)[None] * 1.1)
    with pytest.raises(bgfe.InputError, match="Nearly all draws are explosive"):
        bgfe.var(["a", "b"], growing, groups="pooled", check=False, **RUN).forecast(stable=True)


@pytest.mark.parametrize(
    ("change", "arguments", "check", "cure"),
    [
        (lambda d: d, {"groups": "pooled"}, "unit effects", {"individual": "1"}),
        (lambda d: d.assign(b=d["b"] + 4 * np.sin(d["t"] ** 2)), {"individual": "1"}, "common shocks", {}),
        (
            lambda d: d.assign(a=d["a"] + 0.9 * d.groupby("id")["a"].shift()),
            {"individual": "1"},
            "autocorrelation",
            {"lags": 2},
        ),
    ],
)
def test_a_model_that_does_not_suit_says_so(change, arguments, check, cure):
    with pytest.warns(bgfe.ModelWarning):
        fit = bgfe.var(["a", "b"], change(panel((20,))), **arguments, **RUN)
    assert not fit.check().loc[check, "ok"] and fit.check().loc[check, "cure"] == cure


def test_short_random_walks_cannot_be_fully_corrected():
    data = panel((50,), n_periods=8, effects=0, lags=np.eye(2)[None])
    with pytest.warns(bgfe.ModelWarning, match="only partly corrected"):
        bgfe.var(["a", "b"], data, individual="1", groups="pooled", **RUN)


def test_outcomes_may_be_expressions_and_odd_names():
    data = panel().rename(columns={"b": "real rate"})
    data["yield"] = np.exp(data.groupby("id")["a"].cumsum() / 100)
    run = RUN | {"individual": "1", "draws": 100}
    fit = bgfe.var(["100 * diff(np.log(`yield`))", "real rate"], data.query("t < 49"), **run)
    plain = bgfe.var(["a", "real rate"], data.query("0 < t < 49"), **run)
    assert np.allclose(fit.forecast().score(data), plain.forecast().score(data))
    assert len(bgfe.var("yield", data, check=False, **run).impulse_responses(2, stable=False).columns) == 7


@pytest.mark.parametrize(
    ("outcomes", "change", "arguments", "message"),
    [
        (["a", "bb"], {}, {}, "no column 'bb'. Did you mean 'b'"),
        (["a", "a"], {}, {}, "more than once"),
        ([], {}, {}, "must list columns"),
        (["a", "c"], {"c": 2.0}, {}, "'c' is constant"),
        (["a", "c"], {"c": lambda d: d["id"] * 0.1}, {"individual": "1"}, "'c' is constant within each unit"),
        (["a", "b", "c"], {"c": lambda d: d["a"] - d["b"]}, {}, r"'lag\(c\)' is collinear with 'lag\(a\)', 'lag\(b\)'"),
        (["a", "c"], {"c": lambda d: d.groupby("id")["a"].shift()}, {}, r"'c' is collinear with 'lag\(a\)'"),
        (["a", "c"], {"c": "x"}, {}, "'c' must be one column of numbers"),
        (["a", "c"], {"c": np.nan}, {}, "'c' is missing"),
        (["a", "b"], {}, {"lags": 49}, "too few rows: 24 can be used"),
        (["a", "b"], {}, {"lags": 0}, "`lags` must be a whole number"),
        (["a", "b"], {}, {"individual": "1 + t"}, "must be '1'"),
        (["a", "b"], {}, {"time": None}, "needs a calendar"),
        (["a", "b"], {}, {"groups": "pooled", "n_groups": 2}, "fixes the partition"),
    ],
)
def test_bad_input_is_refused(outcomes, change, arguments, message):
    with pytest.raises(bgfe.InputError, match=message):
        bgfe.var(outcomes, panel().assign(**change), **RUN | arguments)


def test_a_unit_whose_outcome_never_changes_and_one_of_a_single_row():
    data = panel().query("id != 1 or t > 47")
    with pytest.warns(bgfe.DataWarning, match="'b' never changes in 0"):
        fit = bgfe.var(
            ["a", "b"], data.assign(b=data["b"].where(data["id"] > 0, 1.0)), individual="1", check=False, **RUN
        )
    assert np.isfinite(fit.forecast(horizon=2, stable=True).frame()[["mean", "sd"]]).all().all()


def test_backtests_score_each_outcome_and_all_together(tmp_path):
    run = RUN | {"individual": "1", "draws": 50, "chains": 1, "check": False}
    models = {
        "grouped": partial(bgfe.var, ["a", "b"], **run),
        "pooled": partial(bgfe.var, ["a", "b"], groups="pooled", **run),
    }
    plan = {"window": 40, "start": 44, "horizon": 2, "n_jobs": 1, "progress": False, **KEYS}
    result = bgfe.backtest(models, panel(), **plan)
    table = result.table(benchmark="pooled")
    assert table.index.names == ["outcome", "horizon", "model"]
    assert table.loc[("b", 1, "grouped"), "forecasts"] == 6 * 24
    assert result.diebold_mariano("pooled", "joint_lps").loc[("grouped", 1), "difference"] < 0
    assert result.diebold_mariano("pooled").index.names == ["model", "outcome", "horizon"]
    result.save(tmp_path / "backtest.nc")
    assert bgfe.load(tmp_path / "backtest.nc").table().equals(result.table())
    mixed = {"pooled": models["pooled"], "AR": partial(bgfe.flat, "b ~ lag(b)", **KEYS)}
    table = bgfe.backtest(mixed, panel(), **plan | {"horizon": 1}).table()
    assert table.index.tolist() == [("b", "pooled"), ("b", "AR")]


def test_plots(fit):
    grid = fit.plot.impulse_responses(5)
    drawn = grid[1, 0].lines[2].get_ydata()
    assert np.allclose(drawn, fit.impulse_responses(5).query("group == 2 and outcome == 'b' and shock == 'a'")["mean"])
    assert fit.plot.variance_decomposition(unit=3, outcomes="b", axes=plt.subplots(1, 2)[1]).shape == (1, 2)
    assert fit.plot.forecast(horizon=3).get_ylabel() == "a"
    assert fit.plot.traces() and fit.plot.similarity() and fit.plot.network() and fit.plot.n_groups()
    for arguments in ({"groups": [7]}, {"shocks": ["c"]}, {"unit": 99}, {"axes": plt.gca()}):
        with pytest.raises(bgfe.InputError):
            fit.plot.impulse_responses(**arguments)
    plt.close("all")
