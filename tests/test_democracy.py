"""The democracy chapter's sample against the paper's tables, and its study against least squares."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.studies.democracy import SLOPES, SPECIFICATIONS, STUDY, always_democratic, classes, estimates
from bgfe.studies.runner import read_results, run_study


@pytest.fixture
def sample(democracy):
    lags = democracy.groupby("country")[["democracy", "log_income"]].shift()
    return democracy.assign(rho=lags["democracy"], beta=lags["log_income"]).query("year >= 1970")


def least_squares(sample):
    regressors = sample[["rho", "beta"]].join(pd.get_dummies(sample["year"], dtype=float))
    return np.linalg.lstsq(regressors, sample["democracy"], rcond=None)[0][:2]


def test_summary_statistics_are_the_papers(sample):
    table = sample[["democracy", "beta"]].agg(["mean", "median", "std", "min", "max"])
    assert len(sample) == 623
    np.testing.assert_allclose(table["democracy"], [0.5535, 0.5, 0.3727, 0, 1], atol=5e-5)
    np.testing.assert_allclose(table["beta"], [8.2534, 8.2444, 1.0763, 5.7739, 10.4450], atol=5e-5)


@pytest.mark.parametrize("specification", SPECIFICATIONS)
def test_pooled_fit_is_least_squares_and_the_papers(democracy, sample, specification):
    exact = least_squares(sample)
    np.testing.assert_allclose(exact, [0.666, 0.082], atol=5e-4)
    options = {"unit": "country", "time": "year", "groups": "pooled", "thin": 1, "burn": 100, "seed": 0}
    fit = bgfe.fit(data=democracy, **SPECIFICATIONS[specification], **options, progress=False)
    table = estimates(fit).set_index("term")
    errors = fit.coefficients().set_index("term").loc[list(SLOPES.values()), "sd"] / np.sqrt(
        fit.diagnostics()["ess"].min()
    )
    assert (abs(table.loc[["rho", "beta"], "mean"].to_numpy() - exact) < 4 * errors).all()
    assert table.loc["long run", "mean"] == pytest.approx(0.244, abs=0.003)
    assert table.loc["variance", "mean"] == pytest.approx(0.039, abs=0.001)


def test_classes_follow_the_papers_cuts(democracy):
    scores = democracy.query("year == 1970").set_index("country")["democracy"]
    sixths = (6 * scores).round().astype(int).groupby(classes(democracy, "initial"), observed=True).agg(set)
    assert sixths.to_dict() == {"low": {0, 1}, "medium": {2, 3, 4}, "high": {5, 6}}
    assert classes(democracy, "geography").nunique() == 6
    assert len(always_democratic(democracy)) == 16 and "Uruguay" not in always_democratic(democracy)


def test_a_short_study_has_the_form_of_the_stored_one(democracy, tmp_path):
    short = STUDY.having(draws=20, burn=20, thin=1, variants=["IG(6, 0.05)"])
    tables = run_study(short, tmp_path, tmp_path, n_jobs=1, progress=False).tables
    stored = read_results("democracy", Path(__file__).parent.parent / "nbs/studies/results")
    assert stored.record["settings"] == STUDY.settings and stored.record["finished"] == stored.record["tasks"]
    assert {name: list(table) for name, table in tables.items()} == {
        name: list(table) for name, table in stored.tables.items()
    }
    np.testing.assert_allclose(
        tables["counts"].groupby(["specification", "variance", "links"])["probability"].sum(), 1, atol=1e-4
    )
