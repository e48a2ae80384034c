"""Backtests: windows, leakage, comparisons, and trouble along the way."""

from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bgfe
from bgfe import ModelWarning
from bgfe.core.errors import warn

KEYS = {"unit": "id", "time": "month"}
MONTHS = pd.period_range("2020-01", periods=24, freq="M").astype(str)


def flat(formula, **options):
    return partial(bgfe.flat, formula, seed=0, **KEYS, **options)


MODELS = {"mean": flat("y ~ 1"), "AR": flat("y ~ lag(y) + lag(y, 2)")}


def frame():
    index = pd.MultiIndex.from_product([list("abcd"), MONTHS], names=["id", "month"])
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(96, 2)), index, ["y", "x"]).reset_index()
    return data.assign(kind=np.where(data["id"] < "c", "first", "second"))


def run(models=MODELS, data=None, **options):
    options = {"window": 10, "progress": False, **KEYS, **options}
    return bgfe.backtest(models, frame() if data is None else data, **options)


@pytest.fixture(scope="module")
def result():
    return run()


def test_scores_are_those_of_a_fit_by_hand(result):
    data = frame()
    assert result.scores["month"].astype(str).unique().tolist() == MONTHS[12:].tolist()
    for name, first in {"mean": "2020-09", "AR": "2020-07"}.items():
        by_hand = MODELS[name](data[data["month"].between(first, "2021-06")]).forecast().score(data)
        assert np.allclose(result.table(by="month").loc[(pd.Period("2021-07"), name), by_hand.index], by_hand)


def test_expanding_windows_with_several_steps():
    data = frame()
    result = run({"AR": MODELS["AR"]}, window=None, start="2021-06", every=3, horizon=2)
    assert result.table()["forecasts"].to_dict() == {(1, "AR"): 12, (2, "AR"): 8}
    by_hand = MODELS["AR"](data[data["month"] <= "2021-08"]).forecast(horizon=2)._scores(data)
    assert np.allclose(result.scores["lps"][result.scores["origin"] == "2021-08"], by_hand["lps"])


def test_the_future_cannot_reach_a_forecast():
    def prepare(history):
        return history.assign(gap=(history["x"] - history["x"].mean()) ** 2)

    def forecasts(data):
        models = {"gap": flat("y ~ lag(y) + lag(gap)"), "Gibbs": flat("y ~ lag(y)", common="lag(scale(x))")}
        scores = run(models, data, start="2021-04", end="2021-08", prepare=prepare, balanced=True).scores
        scores = scores.assign(month=scores["month"].astype(str)).merge(data, on=["id", "month"])
        return scores.assign(mean=scores["y"] - scores["error"]).set_index("month")[["mean", "length"]]

    data = frame()
    corrupt = data.copy()
    corrupt.loc[data["month"] >= "2021-06", ["y", "x"]] *= -1000
    clean, dirty = forecasts(data), forecasts(corrupt)
    assert np.allclose(clean[clean.index <= "2021-06"], dirty[dirty.index <= "2021-06"], rtol=1e-9)
    assert not np.isclose(clean.loc["2021-07"], dirty.loc["2021-07"]).any()


@pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
def test_the_future_cannot_reach_the_prior_or_the_strength():
    data = frame()
    links = bgfe.Constraints.from_groups(data.groupby("id")["kind"].first())
    grouped = partial(bgfe.fit, "y ~ lag(y)", constraints=links, draws=100, chains=2, seed=0, progress=False, **KEYS)
    corrupt = data.assign(y=data["y"].mask(data["month"] >= "2021-06", 1000 * data["x"]))
    clean, dirty = (run({"grouped": grouped}, rows, start="2021-06", end="2021-06", lags=1) for rows in (data, corrupt))
    pd.testing.assert_frame_equal(clean.fits, dirty.fits)
    assert clean.fits[["converged", "strength", "n_groups"]].notna().all(axis=None)
    assert clean.scores["length"].equals(dirty.scores["length"])
    assert np.allclose(
        dirty.scores["error"] - clean.scores["error"], (corrupt["y"] - data["y"])[data["month"] == "2021-06"]
    )


def test_future_regressors_must_be_declared():
    with pytest.raises(bgfe.InputError, match="`known`"):
        run({"x": flat("y ~ x")})
    assert len(run({"x": flat("y ~ x")}, start="2021-12", known="x").scores) == 4


def test_balanced_windows_and_shared_units():
    data = frame().query("id != 'a' or month != '2021-10'")
    assert run(data=data, start="2021-12", balanced=True).scores["id"].unique().tolist() == list("bcd")
    with pytest.warns(bgfe.DataWarning, match="'AR' at 1 of 1"):
        result = run(data=data, start="2021-12")
    assert len(result.scores) == 7 and result.table()["forecasts"].tolist() == [3, 3]


def test_tables(result):
    table = result.table(by="kind", benchmark="mean")
    rows = result.scores.query("id >= 'c'").groupby("model")
    assert table.loc[("second", "AR"), "lps_difference"] == pytest.approx(
        rows["lps"].mean()["AR"] - rows["lps"].mean()["mean"]
    )
    assert np.array_equal(result.table(by={"c": "second", "d": "second"}, benchmark="mean"), table.loc[["second"]])
    spans = result.table(by=["2021-04"]).xs("AR", level="model")["forecasts"]
    assert spans.to_dict() == {"2021-01 to 2021-03": 12, "2021-04 to 2021-12": 36}
    stored = bgfe.Backtest(result.scores.astype({"month": str, "origin": str}), result.fits, **KEYS)
    assert stored.table(by=["2021-04"]).equals(result.table(by=["2021-04"]))


@pytest.mark.parametrize(
    ("periods", "step", "cut"),
    [
        ([f"{year}-{(year + 1) % 100:02}" for year in range(1990, 2014)], None, "2008-09"),
        ([f"{2016 + at // 4}Q{at % 4 + 1}" for at in range(24)], None, "2020-3"),
        (pd.bdate_range("2021-03-01", periods=26).delete([4, 8]), "observed", "2021-03-29"),
    ],
)
def test_spans_begin_at_periods_of_the_datas_own_calendar(periods, step, cut):
    data = frame().assign(month=np.tile(periods, 4))
    result = run({"mean": flat("y ~ 1", step=step)}, data, step=step)
    assert result.table(by=[cut])["forecasts"].tolist() == [4 * 8, 4 * 6]


def test_diebold_mariano_matches_statsmodels(result):
    losses = result.scores.assign(loss=result.scores["error"] ** 2).pivot_table("loss", "origin", "model")
    options = {"maxlags": 2, "use_correction": True}
    theirs = sm.OLS((losses["AR"] - losses["mean"]).to_numpy(), np.ones(12)).fit(
        cov_type="HAC", cov_kwds=options, use_t=True
    )
    ours = result.diebold_mariano("mean", loss="squared").loc[("AR", 1)]
    assert ours[["statistic", "p_value", "lags"]].tolist() == pytest.approx([theirs.tvalues[0], theirs.pvalues[0], 2])


def test_convergence_warnings_are_gathered_into_one():
    with pytest.warns(bgfe.ConvergenceWarning, match="'short' at 4 of 4") as caught:
        result = run({"short": flat("y ~ 1", errors="student", draws=12)}, start="2021-09", n_jobs=2)
    assert len(caught) == 1 and not result.fits["converged"].any()


@pytest.mark.parametrize("others", [[], ["A gap."]])
def test_failed_checks_are_gathered_into_one(others):
    def unsuited(rows):
        for message in others:
            warn(message)
        warn(f"Autocorrelated until {rows['month'].max()}.", ModelWarning)
        return MODELS["mean"](rows)

    with pytest.warns(UserWarning) as caught:
        result = run({"unsuited": unsuited, "mean": MODELS["mean"]}, start="2021-09", n_jobs=2)
    assert [each.category for each in caught] == [ModelWarning] + [bgfe.DataWarning] * len(others)
    assert "'unsuited' at 4 of 4 origins." in str(caught[0].message) and "until 2021-11" in str(caught[0].message)
    assert all(str(each.message).endswith("The first: A gap.") for each in caught[1:])
    assert result.fits["failed_checks"].notna().equals(result.fits["model"] == "unsuited")


def test_one_bad_period_costs_only_its_origins():
    data = frame()
    with pytest.warns(bgfe.DataWarning, match="failed.*2 of 4"):
        result = run(
            {"mean": MODELS["mean"]}, data.assign(y=data["y"].mask(data["month"] == "2021-10")), start="2021-09"
        )
    assert result.scores["month"].astype(str).unique().tolist() == ["2021-09", "2021-12"]


def test_a_dask_cluster_gives_the_same_scores(result):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run().scores, result.scores)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": {"AR": "y ~ lag(y)"}}, "`models`"),
        ({"models": {"odd": len}}, "`forecast\\(\\)`"),
        ({"models": {"typo": flat("y ~ lag(yy)")}, "lags": 1}, "failed at every origin"),
        ({"window": None}, "`window`"),
        ({"window": 40}, "enough history"),
        ({"start": "2020-12"}, "enough history is 2021-01"),
        ({"start": "2030-01"}, "end in 2021-12"),
        ({"known": ["holiday"]}, "no column 'holiday'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgfe.InputError, match=message):
        run(**options)
