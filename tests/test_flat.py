"""The flat-prior estimator against statsmodels and numerical integration."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bgfe

KEYS = {"unit": "id", "time": "t"}
MODES = [{}, {"variance": "common", "common": "z"}, {"common": "z"}, {"errors": "student"}]


def frame(n_units=5, n_periods=16, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(n_units), n_periods), "t": np.tile(range(n_periods), n_units)})
    x, z, noise = rng.normal(size=(3, len(data)))
    return data.assign(x=x + 5, z=z, y=data["id"] * x + z + (1 + data["id"]) * noise)


def split(data):
    """An unbalanced history, and the last period."""
    last = data["t"] == data["t"].max()
    return data[~last & (data["t"] >= data["id"])], data[last]


def test_unit_variances_match_statsmodels():
    past, future = split(frame())
    result = bgfe.flat("y ~ x", past, **KEYS)
    table, forecast = result.unit_coefficients(0.8), result.forecast(future).frame(0.8)
    for unit, rows in past.groupby("id"):
        theirs = smf.ols("y ~ x", rows).fit()
        ours = table.query("unit == @unit and kind == 'grouped'")
        assert np.allclose(ours[["lower", "upper"]], theirs.conf_int(0.2))
        predicted = theirs.get_prediction(future[future["id"] == unit]).conf_int(obs=True, alpha=0.2)
        assert np.allclose(forecast.loc[unit, ["lower", "upper"]].astype(float), predicted)
        variance = stats.invgamma(theirs.df_resid / 2, scale=theirs.ssr / 2)
        ours = table.query("unit == @unit and kind == 'variance'")[["mean", "sd", "lower", "upper"]]
        assert np.allclose(ours, [variance.mean(), variance.std(), *variance.interval(0.8)])


def test_a_common_variance_matches_statsmodels():
    past, future = split(frame())
    result = bgfe.flat("y ~ x", past, common="z", variance="common", **KEYS)
    theirs = smf.ols("y ~ 0 + C(id) + C(id):x + z", past).fit()
    table, intervals = result.coefficients(), theirs.conf_int(0.1)
    assert np.allclose(table.query("term == 'x'")[["lower", "upper"]], intervals.filter(like=":x", axis=0))
    assert np.allclose(table.query("kind == 'common'")[["lower", "upper"]], intervals.loc["z"])
    assert table.query("kind != 'grouped'")["group"].isna().all()
    predicted = theirs.get_prediction(future).conf_int(obs=True, alpha=0.1)
    assert np.allclose(result.forecast(future).frame()[["lower", "upper"]], predicted)


@pytest.mark.parametrize("mode", MODES[:3])
def test_simulated_outcomes_follow_the_predictive(mode):
    past, future = split(frame())
    forecast = bgfe.flat("y ~ x", past, draws=20_000, seed=0, **mode, **KEYS).forecast(future)
    table, draws = forecast.frame(), forecast.draws().to_numpy()
    inside = (draws > table[["lower"]].to_numpy()) & (draws < table[["upper"]].to_numpy())
    assert inside.mean(axis=1) == pytest.approx(0.9, abs=0.008)  # four standard errors
    assert draws.std(axis=1) == pytest.approx(table["sd"].to_numpy(), rel=0.03)


def test_gibbs_matches_integration_over_two_common_terms():
    data = frame(4, 12)
    grid = np.stack(np.meshgrid(np.linspace(-3, 4, 141), np.linspace(-2, 4, 121)), axis=-1).reshape(-1, 2)
    log_density = 0
    for _, rows in data.groupby("id"):
        residuals = rows["y"].to_numpy() - grid @ rows[["x", "z"]].to_numpy().T
        log_density -= 11 / 2 * np.log(residuals.var(axis=1))
    weights = np.exp(log_density - log_density.max())
    mean, sd = np.average(grid, 0, weights), np.sqrt(np.diag(np.cov(grid.T, aweights=weights, ddof=0)))
    table = (
        bgfe.flat("y ~ 1", data, common="x + z", draws=20_000, seed=0, **KEYS).coefficients().query("kind == 'common'")
    )
    assert (np.abs(table["mean"] - mean) < 0.05 * sd).all()
    assert table["sd"].to_numpy() == pytest.approx(sd, rel=0.04)


def test_student_errors_match_integration():
    y = np.random.default_rng(3).standard_t(2.5, size=(2, 12))
    data = pd.DataFrame({"id": np.repeat([0, 1], 12), "t": np.tile(range(12), 2), "y": y.ravel()})
    df = 2 + np.exp(np.linspace(-6, 5, 45))[:, None, None]
    centre, scale = np.linspace(-4, 4, 81)[:, None], np.exp(np.linspace(-2.5, 2.5, 51))
    first, second = (np.exp(sum(stats.t.logpdf(value, df, centre, scale) for value in series)) for series in y)
    joint = first * second.sum(axis=(1, 2), keepdims=True) * stats.gamma.pdf(df, 2, scale=10) * (df - 2)
    joint /= joint.sum()
    result = bgfe.flat("y ~ 1", data, errors="student", draws=40_000, seed=0, **KEYS)
    table = result.unit_coefficients().groupby("kind").first()
    for kind, values in {"grouped": centre, "variance": scale**2, "df": df}.items():
        assert table.loc[kind, "mean"] == pytest.approx((joint * values).sum(), abs=0.04 * table.loc[kind, "sd"])
    assert table.loc["grouped", "sd"] ** 2 == pytest.approx(
        (joint * centre**2).sum() - (joint * centre).sum() ** 2, rel=0.05
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("shift", "factor"), [(1e6, 1), (0, 1e-6)])
def test_units_of_measurement_do_not_matter(mode, shift, factor):
    def scores(data):
        past, future = split(data)
        result = pickle.loads(pickle.dumps(bgfe.flat("y ~ lag(y)", past, seed=0, **mode, **KEYS)))
        assert "Units: 5" in str(result.summary())
        return result.forecast(future).score(future)

    data = frame()
    before, after = scores(data), scores(data.assign(y=shift + factor * data["y"]))
    assert after[["rmsfe", "crps", "length"]].to_numpy() / factor == pytest.approx(
        before[["rmsfe", "crps", "length"]], rel=1e-3
    )


@pytest.mark.parametrize("mode", [{}, {"common": "z"}, {"errors": "student"}])
def test_units_that_cannot_be_estimated_are_reported(mode):
    data = frame(6).query("id != 0 or t > 12")
    data = data.assign(x=data["x"].mask(data["id"] == 1, 0.1), y=data["y"].mask(data["id"] == 2, 1e6 + 3 * data["x"]))
    with pytest.warns(bgfe.DataWarning, match="fewer than 5.*collinear.*perfect fit"):
        result = bgfe.flat("y ~ x", data[data["t"] < 15], seed=0, **mode, **KEYS)
    forecast = result.forecast(data)
    assert result.left_out.index.tolist() == forecast.left_out.tolist() == [0, 1, 2]
    assert forecast.frame()["id"].tolist() == result.unit_coefficients()["unit"].dropna().unique().tolist() == [3, 4, 5]


def test_a_sticky_series_is_left_out_under_student_errors():
    data = frame(8, 40)
    data.loc[(data["id"] == 3) & (data["t"] > 1), "y"] = 0.0
    with pytest.warns(bgfe.DataWarning, match="collapses"):
        result = bgfe.flat("y ~ 1", data, errors="student", seed=0, **KEYS)
    assert result.left_out.index.tolist() == [3]


def test_a_short_chain_says_so():
    with pytest.warns(bgfe.ConvergenceWarning, match="`draws`"):
        assert not bgfe.flat("y ~ x", frame(), errors="student", draws=12, seed=0, **KEYS).converged


def test_only_common_terms():
    data = frame()
    table = bgfe.flat("y ~ 0", data, common="1 + z", variance="common", **KEYS).coefficients()
    assert np.allclose(table["mean"][table["kind"] == "common"], smf.ols("y ~ z", data).fit().params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "group"}, "`variance`"),
        ({"errors": "student", "common": "z"}, "Student-t errors only"),
        ({"data": frame().eval("size = id * 0.1"), "common": "size"}, "constant within each unit"),
        ({"data": frame(n_periods=3)}, "No unit can be estimated"),
        ({"data": frame(2, 8), "common": "C(t)", "draws": 100_000}, "collapses"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgfe.InputError, match=message):
        bgfe.flat("y ~ 1", **{"data": frame(), "seed": 0, **KEYS, **options})
