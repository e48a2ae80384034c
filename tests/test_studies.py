"""The Monte Carlo and inflation studies at a small size, and the stored results of their full runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.studies import inflation, inflation_student, misplaced, monte_carlo, monte_carlo_extras, wrong_links
from bgfe.studies.phillips import by_block, forecast_run, prepare
from bgfe.studies.replication import ESTIMATORS, PAPER, average, compete, make_case
from bgfe.studies.runner import read_results, run_study

RESULTS = Path(__file__).parent.parent / "nbs" / "studies" / "results"
SHORT = {"draws": 100, "burn": 100, "thin": 1}


def small_run(module, folder, **changes):
    return run_study(module.STUDY.having(**SHORT, **changes), folder, folder, n_jobs=1, progress=False).tables


@pytest.mark.parametrize(
    "module", [monte_carlo, monte_carlo_extras, wrong_links, inflation, inflation_student, misplaced]
)
def test_stored_results_are_complete_and_have_the_studys_settings(module):
    study = module.STUDY
    record = read_results(study.name, RESULTS).record
    assert record["settings"] == json.loads(json.dumps(study.settings))
    assert record["finished"] == record["tasks"] == len(study.tasks(study.settings))
    assert all(path.stat().st_size < 300_000 for path in RESULTS.glob(f"{study.name}-*"))


def test_monte_carlo_has_every_cell_of_the_papers_tables(tmp_path):
    table = small_run(monte_carlo, tmp_path, replications=2, n_units=40)["averages"]
    both = pd.read_csv(RESULTS.parent / "published" / "monte_carlo.csv").merge(table, how="left")
    assert both[["mean", "se"]].notna().all(axis=None) and (both["replications"] == 2).all()
    bias = table.query("design == 1 and measure == 'common bias'").set_index("estimator")["mean"]
    assert abs(bias["oracle"]) < 0.05 and bias["pooled"] > 0.3


def test_extra_estimators_have_their_own_numbers_of_replications(tmp_path):
    counts = {"gfe": 2, "samplers": 1, "defaults": 1}
    tables = small_run(monte_carlo_extras, tmp_path, replications=counts, n_units=16)
    done = tables["averages"].groupby("estimator")["replications"].max()
    assert done[["gfe, links", "defaults, no links", "links, split-merge", "oracle"]].tolist() == [2, 1, 1, 2]
    assert len(tables["samplers"]) == 3 * 4


def test_wrong_links_are_compared_with_none_on_the_same_panels(tmp_path):
    table = small_run(wrong_links, tmp_path, replications=2, n_units=40, shares=[0, 0.5])["averages"]
    mean = table.set_index(["estimator", "wrong", "measure"])["mean"]
    difference = mean["links", 0.5, "lps"] - mean["no links", 0, "lps"]
    assert mean["links", 0.5, "excess lps"] == pytest.approx(difference, abs=1e-5)


@pytest.mark.parametrize("name", ["no links", "flat", "gfe, no links"])
def test_measures_agree_with_the_public_tables(name):
    case = make_case(PAPER | SHORT | {"n_units": 40}, 3, 0)
    result, row = ESTIMATORS[name](case), compete(case, [name]).iloc[0]
    if name.startswith("gfe"):
        slopes = result.partition().map(result.coefficients().query("term == 'x'").set_index("group")["estimate"])
    else:
        slopes = result.unit_coefficients().query("term == 'x'").set_index("unit")["mean"]
    assert row["x mae"] == pytest.approx((slopes - case.truth.groups.map(case.truth.coefficients["x"])).abs().mean())
    assert row["lps"] == pytest.approx(result.forecast(case.truth.future).score(case.truth.future)["lps"])


def test_standard_error_of_a_root_mean_square():
    errors = np.random.default_rng(0).normal(0, 3, 20_000)
    rows = pd.DataFrame({"design": 1, "replication": range(20_000), "estimator": "a", "x mse": errors**2})
    root = average(rows.assign(rmsfe=1.0, lps=1.0), "a").set_index("measure").loc["x rmse"]
    assert root["se"] == pytest.approx(3 / np.sqrt(2 * 20_000), rel=0.05) and abs(root["mean"] - 3) < 4 * root["se"]


@pytest.fixture(scope="module")
def prices():
    cpi = bgfe.datasets.cpi()
    return cpi[cpi["category"].isin(["Apparel", "Medical care"])]


@pytest.fixture(scope="module")
def rates():
    months = pd.period_range("1980-01", "2022-08", freq="M")
    return pd.DataFrame({"month": months, "unemployment": np.random.default_rng(0).normal(size=len(months)).cumsum()})


def corrupted(frame, column, since):
    noise = np.random.default_rng(1).normal(0, 50, len(frame))
    return frame.assign(**{column: frame[column] + noise * (frame["month"] >= since)})


def test_nothing_after_an_origin_reaches_its_forecast(prices, rates):
    settings = inflation.STUDY.settings | SHORT | {"doublings": 1}
    settings["models"] = [*settings["models"], "BGFE-t", "AR-t"]

    def forecasts(prices, rates):
        tables = forecast_run(prices, rates, settings, "2015-01", "2015-02")
        rows = tables["scores"].merge(prices, on=["item", "month"])
        return rows.assign(mean=rows["inflation"] - rows["error"])[["month", "mean", "length"]], tables["fits"]

    clean, clean_fits = forecasts(prices, rates)
    dirty, dirty_fits = forecasts(
        corrupted(prices, "inflation", "2015-01"), corrupted(rates, "unemployment", "2015-01")
    )
    first = clean["month"] == "2015-01"
    assert clean_fits["failure"].isna().all() and clean_fits["strength"].max() > 0
    np.testing.assert_allclose(dirty[first].iloc[:, 1:], clean[first].iloc[:, 1:], rtol=0, atol=1e-10)
    pd.testing.assert_frame_equal(dirty_fits.head(8), clean_fits.head(8), check_exact=True)
    assert dirty_fits["strength"].equals(clean_fits["strength"])  # chosen at the first origin, and kept
    assert (dirty["mean"] != clean["mean"])[~first].all()  # the second origin does see the damage


def test_a_window_has_48_months_and_its_lags(prices, rates):
    rows = prepare(prices[prices["month"] <= "1995-03"], rates)
    assert (str(rows["month"].min()), rows["month"].nunique()) == ("1991-01", 51)
    assert rows[["gap", "component"]].notna().all(axis=None)


def test_the_inflation_tasks_cover_329_months_once():
    for study, count in [(inflation.STUDY, 329), (inflation_student.STUDY, 329)]:
        every, runs = study.settings["every"], study.tasks(study.settings)
        months = [month for first, last in runs for month in pd.period_range(first, last, freq="M")[::every]]
        assert len(months) == count and months == list(pd.period_range("1995-04", "2022-08", freq="M")[::every])


def test_blocks_agree_with_backtest(prices, rates):
    settings = inflation.STUDY.settings | {"models": ["AR-he", "AR-he-PC"]}
    scores = forecast_run(prices, rates, settings, "2014-11", "2015-02")["scores"]
    blocks = by_block(scores, prices.groupby("item")["category"].first()).set_index(["category", "span", "model"])
    rows = scores.merge(prices[["item", "category"]].drop_duplicates()).query(
        "category == 'Apparel' and month >= '2015-01'"
    )
    lps = rows.groupby("model")["lps"].mean()
    assert blocks.loc[("Apparel", "2015-19", "AR-he-PC"), "lps_difference"] == pytest.approx(
        lps["AR-he-PC"] - lps["AR-he"]
    )


def test_inflation_study_runs_across_a_new_year(tmp_path, rates, monkeypatch):
    monkeypatch.setattr(bgfe.datasets, "unemployment", lambda: rates)
    tables = small_run(inflation, tmp_path, start="1995-12", end="1996-01")
    assert tables["months"].groupby("month").size().to_dict() == {"1995-12": 6, "1996-01": 6}
    fits = tables["fits"].dropna(subset="rhat")
    assert (fits["converged"] == (fits.loc[:, "log likelihood":].sum(axis=1) == 0)).all() and len(fits) == 8


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: bgfe.hamilton_gap([1.0] * 99), "pandas Series"),
        (lambda: bgfe.hamilton_gap(pd.Series(range(99))[::-1]), "rising order"),
        (lambda: bgfe.hamilton_gap(pd.Series(range(20))), "more than 48 periods"),
        (lambda: bgfe.hamilton_gap(pd.Series(1.0, pd.period_range("2000", periods=99).delete(5))), "skips some"),
        (
            lambda: bgfe.hamilton_gap(pd.Series(1.0, pd.date_range("2000", periods=99, freq="MS").delete(5))),
            "skips some",
        ),
        (lambda: bgfe.hamilton_gap(pd.Series(range(99)).drop(5)), "skips some"),
        (lambda: bgfe.hamilton_gap(pd.Series(range(99)), lags=0), "`lags`"),
        (lambda: bgfe.principal_component(pd.DataFrame({"a": ["x", "y"]})), "only numbers"),
        (lambda: bgfe.principal_component(pd.DataFrame({"a": [1, 1], "b": [1, None]})), "No series"),
    ],
)
def test_derived_regressors_refuse_bad_input(call, message):
    with pytest.raises(bgfe.InputError, match=message):
        call()


def test_a_missing_month_removes_only_the_gaps_that_need_it():
    series = pd.Series(np.random.default_rng(0).normal(size=60)).mask(lambda values: values.index == 30)
    gap = bgfe.hamilton_gap(series, ahead=8, lags=2)
    assert gap.index[gap.isna()].tolist() == [*range(9), 30, 38, 39]
