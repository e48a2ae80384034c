"""Fitted values, average effects, the summary, and the draws for ArviZ."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.posterior.arviz import label_free

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
RUN = {"unit": "unit", "time": "time", "draws": 200, "burn": 200, "thin": 1, "chains": 2, "seed": 0}
RUN |= {"n_jobs": 1, "progress": False, "check": False}


def panel(n_units, n_periods, outcome):
    rng = np.random.default_rng(0)
    unit, time = np.divmod(np.arange(n_units * n_periods), n_periods)
    x, noise = rng.normal(size=(2, len(unit)))
    return pd.DataFrame({"unit": unit, "time": time, "x": x, "y": outcome(unit, x, noise)})


@pytest.fixture(scope="module")
def data():
    return panel(30, 10, lambda unit, x, noise: unit / 5 + np.where(unit < 10, 3, 0) * x + noise / 2)


@pytest.fixture(scope="module")
def fit(data):
    with pytest.warns(bgfe.DataWarning, match="size"):
        return bgfe.fit("y ~ 0 + x + size", data.assign(size=data["unit"] ** 2), individual="1", **RUN)


def test_residuals_are_those_of_least_squares_in_the_true_groups(data, fit):
    columns = np.column_stack([pd.get_dummies(data["unit"]), data["x"], data["x"] * (data["unit"] < 10)]).astype(float)
    expected = data["y"] - columns @ np.linalg.lstsq(columns, data["y"])[0]
    assert np.abs(data.merge(fit.residuals())["residual"] - expected).mean() < 0.02  # of errors with an sd of 0.5


def test_the_average_effect_weighs_units_equally(fit):
    average = fit.effect("b", {"b": "x"}, by="all", level=0.99).iloc[0]
    assert average["lower"] < 1 < average["upper"] and average["sd"] == pytest.approx(0.5 / np.sqrt(270), rel=0.25)
    assert fit.effect("b ** 2", {"b": "x"}, by="all")["mean"].item() == pytest.approx(3, abs=0.3)


def test_an_absorbed_term_is_missing_everywhere(fit):
    tables = [fit.coefficients().query("term == 'size'"), fit.unit_coefficients().query("term == 'size'")]
    tables += [fit.effect("b / s", {"b": "x", "s": "size"}, by=by) for by in ("group", "unit", "all")]
    assert all(len(table) and table[["mean", "sd", "lower", "upper"]].isna().all(axis=None) for table in tables)
    assert fit.effect("b", {"b": "x", "s": "size"})["mean"].notna().all()
    assert "The groups differ in 'x'." in str(fit.summary())
    assert "Absorbed" in fit.plot.coefficients("size").texts[0].get_text()
    plt.close("all")


def test_arviz_takes_the_draws_and_finds_the_evidence(fit):
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
        tree = fit.to_arviz()
        table = arviz.summary(tree)
        by_arviz = arviz.loo(tree).elpd_loo
    assert "label" not in tree.posterior.dims and "average[x]" in table.index and "average[size]" not in table.index
    assert by_arviz == pytest.approx(fit.evidence(), abs=1)


def test_the_summary_says_when_only_the_variance_differs():
    data = panel(40, 12, lambda unit, x, noise: x + noise * np.where(unit < 20, 1, 6))
    assert "The groups differ only in their variance." in str(bgfe.fit("y ~ x", data, **RUN).summary())


def test_the_summary_leads_with_averages_when_the_partition_is_not_supported(fit):
    data = panel(200, 3, lambda unit, x, noise: unit % 4 / 2 + unit // 50 / 2 * x + noise / 2)
    doubtful = str(bgfe.fit("y ~ x", data, **RUN).summary())
    sound = str(fit.summary())
    assert doubtful.index("Average over units") < doubtful.index("NOT SUPPORTED")
    assert sound.index("Average over units") > sound.index("Groups") and "NOT SUPPORTED" not in sound


@pytest.mark.parametrize(
    "terms", [{"formula": "y ~ 0 + C(time)", "common": "x"}, {"formula": "y ~ x", "common": "C(time)"}]
)
def test_the_summary_stays_a_screen_long(terms):
    data = panel(300, 30, lambda unit, x, noise: unit // 3 + noise)
    fit = bgfe.fit(data=data, **terms, groups={unit: unit // 3 for unit in range(300)}, **RUN | {"draws": 20})
    lines = str(fit.summary()).splitlines()
    assert len(lines) <= 50 and max(map(len, lines)) <= 100 and "The largest 6 of 100 groups" in lines


def test_arviz_gets_nothing_that_depends_on_the_order_of_the_groups():
    fit = bgfe.load(Path(__file__).with_name("saved") / "version_1_student.nc")
    posterior = label_free(fit._target, fit._draws)
    assert set(posterior.dims) == {"chain", "draw", "unit", "grouped_term", "term"}
    assert "df" in posterior and all(np.isfinite(each).all() for each in posterior.values())
