"""Fixed effects, weights, autocorrelation and unit variances through `fit`."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.arima_process import arma_acovf

import bgfe
from bgfe.forecast.rows import row_means
from bgfe.storage.validation import checked_draws
from bgfe.studies.nickell import simulate_dynamic

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")

RUN = {"unit": "unit", "time": "time", "burn": 50, "thin": 1, "chains": 2, "seed": 0, "progress": False, "n_jobs": 1}
TRUTH = bgfe.simulate(3, n_units=24, n_periods=8, link_share=0.2, seed=0)
DATA = TRUTH.data.eval("size = 1 + unit % 5").drop(index=[12, 30, 31])
EVERYTHING = {"individual": "1", "serial": 1, "weights": "size", "variance": "unit", "errors": "student"}
MODELS = {
    "everything": EVERYTHING,
    "second order, time path": {"formula": "y ~ 0 + C(time)", "individual": "1 + x", "serial": 2},
    "dynamic": {"formula": "y ~ 0 + lag(y) + x", "individual": "1", "common": "C(time)"},
    "dynamic, everything": EVERYTHING | {"formula": "y ~ 0 + x", "common": "lag(y)"},
    "membership": EVERYTHING | {"membership": "mean(x)"},
    "random": EVERYTHING | {"coefficients": "random"},
    "random, dynamic": {"formula": "y ~ 0 + lag(y)", "individual": "1", "coefficients": "random"},
    "random, stated": {"individual": "1", "coefficients": "random", "prior": bgfe.Prior(individual_var=2.0)},
}


def fit(formula="y ~ 0 + x", data=DATA, **options):
    return bgfe.fit(formula, data, **{"common": "z", "draws": 30, "check": False} | RUN | options)


def row(result, term):
    return result.coefficients().set_index("term").loc[term]


@cache
def linked(name):
    return fit(constraints=bgfe.Constraints.from_pairs(TRUTH.links), strength=0.2, **MODELS[name])


@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
@pytest.mark.parametrize("name", MODELS)
def test_results_survive_a_file(name, tmp_path):
    original = linked(name)
    vars(original)["_given_partition"] = fit(groups=original.partition(), **MODELS[name] | {"membership": None})._draws
    original.save(tmp_path / "fit.nc")
    loaded = bgfe.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(original.summary()) and loaded.posterior.equals(original.posterior)
    assert loaded.evidence() == pickle.loads(pickle.dumps(original)).evidence() < 0
    longer = loaded.extend(5, n_jobs=2, progress=False)
    assert longer.posterior.equals(original.extend(5, n_jobs=1, progress=False).posterior)
    if "C(time)" not in str(MODELS[name]):
        assert longer.forecast(TRUTH.future.drop(columns="y")).score(TRUTH.future)["rmsfe"] < TRUTH.future["y"].std()


@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
@pytest.mark.parametrize("name", MODELS)
def test_the_reported_draws_have_the_recorded_likelihood(name):
    """So absorbed columns, initial conditions and levels are all carried back rightly."""
    result = linked(name)
    target, panel = result._target, result._target.panel
    own = target.unit_draws(result._draws, np.arange(len(panel.units)))
    residuals = panel.y - row_means(panel, own)
    innovations = target.whiten(result._draws, residuals)
    stretch = np.array([np.diag(target.whiten(last_draw(result, len(panel.y)), np.eye(len(panel.y))))])
    errors = stats.norm if own.df is None else stats.t(own.df[-1, 0])
    scale = own.scale[-1, panel.unit_codes]
    by_hand = np.nansum(errors.logpdf(innovations[-1] / scale) + np.log(stretch / scale))
    assert by_hand == pytest.approx(result.posterior["log_likelihood"][-1, -1].item())


def last_draw(result, copies):
    return {name: array[-1:, -1:].repeat(copies, axis=1) for name, array in result._draws.items()}


@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
@pytest.mark.parametrize("name", [name for name in MODELS if "stated" not in name])
def test_units_do_not_matter(name):
    rescaled = DATA.assign(y=1000 * DATA["y"] + 5000, x=DATA["x"] / 100 + 3, size=DATA["size"] * 7)
    first, second = (fit(data=data, draws=3, burn=3, **MODELS[name]) for data in (DATA, rescaled))
    assert first.posterior["group"].equals(second.posterior["group"])
    assert np.allclose(1e6 * first.posterior["variance"], second.posterior["variance"], equal_nan=True, rtol=1e-4)


def autocorrelated(coefficients, n_units, n_periods, seed=0):
    """y = x + a unit's effect + autoregressive errors, where x follows the effect."""
    rng = np.random.default_rng(seed)
    covariance = arma_acovf(np.r_[1, -np.array(coefficients)], [1], n_periods)
    errors = rng.multivariate_normal(
        np.zeros(n_periods), covariance[abs(np.subtract.outer(*[range(n_periods)] * 2))], n_units
    )
    effect = rng.normal(size=(n_units, 1))
    x = effect + rng.normal(size=errors.shape)
    unit, time = np.divmod(np.arange(x.size), n_periods)
    return pd.DataFrame({"unit": unit, "time": time, "x": x.ravel(), "y": (x + 3 * effect + errors).ravel()})


@pytest.mark.parametrize("coefficients", [[0.5], [0.995], [1.1, -0.3]])
def test_autocorrelation_is_free_of_nickells_bias(coefficients):
    data = autocorrelated(coefficients, 400, 6).sample(frac=0.9, random_state=0)
    result = fit(data=data, common=None, individual="1", serial=len(coefficients), groups="pooled", draws=200)
    table = result.coefficients().query("kind == 'serial'")
    assert (abs(table["mean"] - coefficients) < 4 * table["sd"]).all() and (table["sd"] < 0.06).all()
    assert abs(row(result, "x")["mean"] - 1) < 4 * row(result, "x")["sd"]


@pytest.mark.parametrize("order", [1, 2])
def test_forecasts_carry_the_last_errors_on_as_statsmodels_does(order):
    data = autocorrelated([0.5, 0.3][:order], 3, 40).assign(size=2.0)
    data = data.query("unit > 0 or time < 38") if order == 1 else data  # the first unit ends early
    result = fit("y ~ 1", data, common=None, serial=order, weights="size", groups="pooled", draws=1, chains=1)
    vars(result)["_draws"] = last_draw(result, 4000)  # so the parameters are known
    draw = result.posterior.isel(chain=0, draw=0)
    ours = result.forecast(horizon=4).frame().query("unit == 0")
    series = data.query("unit == 0").set_index("time")["y"].reindex(range(40)) - draw["grouped"].item()
    theirs = sm.tsa.SARIMAX(series, order=(order, 0, 0)).filter([*draw["serial"].values, draw["variance"].item()])
    theirs = theirs.get_forecast(4)
    assert np.allclose(ours["mean"] - draw["grouped"].item(), theirs.predicted_mean, atol=0.01)
    assert np.allclose(ours["sd"], theirs.se_mean, rtol=4 / np.sqrt(2 * 4000))


def test_weights_give_weighted_least_squares_and_scale_the_forecasts():
    data = DATA.query("time > 0")
    result = fit("y ~ x", data, common=None, weights="size", groups="pooled", draws=1000, prior=bgfe.Prior(spread=1e3))
    theirs = sm.WLS(data["y"], sm.add_constant(data["x"]), data["size"]).fit()
    assert row(result, "x")["mean"] == pytest.approx(theirs.params["x"], abs=4 * theirs.bse["x"] / np.sqrt(2000))
    assert row(result, "x")["sd"] == pytest.approx(theirs.bse["x"], rel=4 / np.sqrt(4000))
    future = pd.DataFrame({"unit": [1, 2], "x": 0.0, "size": [1.0, 4.0]})
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        sd = result.forecast(future).frame()["sd"]
    assert sd[0] / sd[1] == pytest.approx(2, rel=0.02)


def test_unit_variances_take_the_place_of_groups_of_variance():
    rng = np.random.default_rng(0)
    sd = np.exp(rng.normal(0, 0.8, 60))
    data = pd.DataFrame({"unit": np.arange(60).repeat(30), "time": np.tile(np.arange(30), 60)})
    data["y"] = sd[data["unit"]] * rng.normal(size=len(data))
    by_group, by_unit = (fit("y ~ 1", data, common=None, variance=kind, draws=300) for kind in ("group", "unit"))
    assert by_unit.n_groups().idxmax() == 1 and by_group.n_groups().idxmax() > 3
    own = by_unit.unit_coefficients().query("kind == 'variance' and unit.notna()")
    assert np.corrcoef(np.log(own["mean"]), np.log(sd))[0, 1] > 0.95
    location = by_unit.unit_coefficients().query("term == 'Intercept'")["sd"].to_numpy()
    assert np.allclose(by_unit.forecast().frame()["sd"] ** 2, own["mean"] + location**2, rtol=0.01)


def test_a_regressor_that_follows_the_effects_gets_the_within_estimate_unless_the_prior_is_stated():
    data = autocorrelated([0.0], 300, 3).eval("x = x + 1000")
    left = data[["x", "y"]] - data.groupby("unit")[["x", "y"]].transform("mean")
    theirs = sm.OLS(left["y"], left["x"]).fit()
    options = {"data": data, "common": None, "individual": "1", "groups": "pooled", "draws": 1000}
    slope = row(fit(**options), "x")
    assert slope["mean"] == pytest.approx(theirs.params["x"], abs=4 * slope["sd"] / np.sqrt(2000))
    assert slope["sd"] == pytest.approx(theirs.bse["x"] * np.sqrt(899 / 599), rel=4 / np.sqrt(4000))
    shrunk = fit(**options | {"data": data.eval("x = x - 1000")}, prior=bgfe.Prior(individual_var=1.0))
    assert row(shrunk, "x")["mean"] > slope["upper"] and shrunk.prior.individual_var == {"Intercept": 1.0}


@pytest.mark.parametrize("formula", ["y ~ 0 + x + area", "y ~ 0 + lag(y) + area"])
def test_an_absorbed_regressor_is_missing_and_changes_nothing(formula):
    data = DATA.eval("area = 1e6 + unit / 7")
    with pytest.warns(bgfe.DataWarning, match="absorb 'area'"):
        result = fit(formula, data, individual="1", groups="pooled")
    assert row(result, "area")[["mean", "sd"]].isna().all()
    future = TRUTH.future.drop(columns="y").eval("area = 1e6 + unit / 7")
    assert np.isfinite(result.forecast(future).frame()["sd"]).all()
    if "lag" not in formula:
        without = fit(individual="1", groups="pooled")
        np.testing.assert_allclose(result.posterior["common"], without.posterior["common"], rtol=1e-10)


def test_units_that_are_never_treated_do_not_hide_the_groups():
    data = autocorrelated([0.0], 60, 10).eval("law = 1.0 * (unit < 20) * (time > 4)")
    data = data.eval("y = y - x + 4 * law * (-1) ** unit")
    result = fit("y ~ 0 + law", data, common=None, individual="1", variance="unit", draws=200)
    treated = result.partition()[:20]
    assert treated[::2].nunique() == treated[1::2].nunique() == 1 and treated.nunique() == 2
    assert result.check().loc["partition", "ok"] and "40 units say nothing" in " ".join(str(result.summary()).split())


def test_a_stated_mean_keeps_the_effects_random():
    result = fit(individual="1", groups="pooled", prior=bgfe.Prior(individual_mean=3))
    assert np.isfinite(result.prior.individual_var["Intercept"]) and "Random effects" in str(result.summary())


def test_regressors_that_are_collinear_within_units_are_named():
    with pytest.warns(bgfe.DataWarning, match="Within units, 'age'"):
        fit("y ~ 0 + age", DATA.eval("age = time + unit"), common="C(time)", individual="1", groups="pooled")


def test_what_a_unit_does_not_identify_keeps_a_proper_prior():
    data = DATA.query("unit > 1 or time == 8").eval("law = (time > 4) * (unit > 5) + 1.0 * (unit == 2)")
    result = fit(data=data, individual="1 + law", groups="pooled", draws=300)
    sd = result.unit_coefficients().query("term == 'law'").set_index("unit")["sd"]
    assert len(sd) == 24 and sd.loc[:5].min() > sd.loc[6:].max() and sd.max() < 10 * data["y"].std()
    assert abs(result.residuals().query("unit == 2")["residual"].mean()) < 0.05


def test_a_time_paths_level_is_its_members_mean_effect():
    data = TRUTH.data.query("time > 0")
    result = fit("y ~ 0 + C(time)", data, common=None, individual="1", groups=TRUTH.groups, draws=500)
    paths = result.coefficients().query("kind == 'grouped'").groupby("group")["mean"].mean()
    assert np.allclose(paths, data.groupby(data["unit"].map(result.partition()))["y"].mean(), atol=0.03)
    assert abs(result.posterior["individual"].sum("unit")).max() < 1e-9


def test_one_row_for_each_unit_still_fits():
    with pytest.warns(bgfe.DataWarning, match="fit every row exactly"):
        result = fit(data=DATA.query("time == 8"), individual="1")
    assert np.isfinite(result.forecast(TRUTH.future.drop(columns="y")).frame()["sd"]).all()


@pytest.mark.parametrize("coefficients", ["fixed", "random"])
def test_a_dynamic_panel_is_free_of_nickells_bias(coefficients):
    data = simulate_dynamic("pooled", 7, [0.5], np.random.default_rng(0))  # the within estimate is about 0.27
    result = fit(
        "y ~ 0 + lag(y)", data, common=None, individual="1", groups="pooled", coefficients=coefficients, draws=150
    )
    root = result.coefficients().iloc[0]
    assert abs(root["mean"] - 0.5) < 3 * root["sd"] < 0.15


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ 0 + lag(y)", "individual": "1 + time"}, "Nickell's bias is removed only"),
        ({"formula": "y ~ lag(y)", "individual": "0 + time"}, "Nickell's bias is removed only"),
        ({"formula": "y ~ 0 + lag(y)", "individual": "1 + x"}, None),
        ({"formula": "y ~ lag(y)", "serial": 1}, "only the other regressors tell"),
        ({"formula": "y ~ 0", "individual": "1", "variance": "group"}, None),
    ],
)
def test_doubtful_models_say_so(options, message, recwarn):
    fit(**options, draws=2, burn=0, groups="pooled")
    told = [str(warning.message) for warning in recwarn if warning.category is bgfe.DataWarning]
    assert any(message in each for each in told) if message else not told


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial": -1}, "`serial` must be a whole number"),
        ({"serial": 1.5}, "`serial` must be a whole number"),
        ({"serial": 9}, "more than 9 usable"),
        ({"serial": 1, "data": DATA.query("time == 1"), "time": None}, "more than 1 usable"),
        ({"serial": 2, "data": DATA.query("time % 3 > 0")}, "3 consecutive"),
        ({"serial": 1, "individual": "1 + lag(y)"}, "root is not identified"),
        ({"variance": "units"}, "Did you mean 'unit'"),
        ({"variance": "unit", "formula": "y ~ 0"}, "Nothing differs by group"),
        ({"weights": "sizes"}, "Did you mean 'size'"),
    ],
)
@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
def test_refusals(options, message):
    with pytest.raises(bgfe.InputError, match=message):
        fit(**options)


@pytest.mark.parametrize(
    ("name", "value"), [("partial_autocorrelation", 1.0), ("serial", 0.123), ("own_variance", 0.0)]
)
def test_damaged_draws_are_refused(name, value):
    result = linked("everything")
    with pytest.raises(bgfe.InputError, match="partial_autocorrelation|autoregression|own_variance"):
        checked_draws(result._target, result._draws | {name: np.full_like(result._draws[name], value)})
