"""The checks of a model: silent on sound panels, and naming each planted fault with its cure."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.data.faults import FAULTS, simulate_fault
from bgfe.studies.checks import CURES, STUDY
from bgfe.studies.runner import read_results

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
SHORT = {"draws": 100, "burn": 300, "thin": 2, "chains": 2, "seed": 0, "n_jobs": 1, "progress": False}
KEYS = {"unit": "unit", "time": "time"}
WITHIN = {"formula": "y ~ 0 + x", "individual": "1", **KEYS}


def warned(category=bgfe.ModelWarning, **arguments):
    """A short fit, and the texts of its warnings of one kind."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = bgfe.fit(**SHORT | arguments)
    return fit, [str(each.message) for each in caught if each.category is category]


def failures(data, **model):
    table = bgfe.fit(data=data, **SHORT | model, check=False).check()
    return table.loc[~table["ok"], "cure"].to_dict()


def effects_panel(n_units, n_periods, *, root=0.0, serial=0.0, spread=0.0):
    """Unit effects that are correlated with x, after 30 periods that are thrown away."""
    rng = np.random.default_rng(0)
    effects = rng.normal(size=n_units)
    x, errors = rng.normal(size=(2, n_periods + 30, n_units))
    x += effects
    errors *= np.exp(spread * rng.normal(size=n_units))
    y = np.zeros_like(x)
    for t in range(1, len(y)):
        errors[t] += serial * errors[t - 1]
        y[t] = effects + root * y[t - 1] + x[t] + errors[t]
    time, unit = np.divmod(np.arange(n_units * n_periods), n_units)
    columns = {"y": y[30:], "x": x[30:], "before": y[29:-1]}
    return pd.DataFrame({"unit": unit, "time": time} | {name: each.ravel() for name, each in columns.items()})


@pytest.mark.parametrize("design", [1, 2, 3])
def test_the_papers_designs_pass(design):
    truth = bgfe.simulate(design, seed=1)
    fit, messages = warned(formula=truth.formula, data=truth.data, common=truth.common, **KEYS)
    assert not messages and list(fit.check().index) == list(FAULTS) and fit.check()["ok"].all()
    assert "passes the 7 checks" in str(fit.summary()) and fit.refine() is fit


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named_with_its_cure_in_one_warning(fault):
    data, model = simulate_fault(fault, seed=1)
    fit, messages = warned(data=data, **model)
    assert len(messages) == 1 and CURES[fault] in messages[0] and not fit.check().loc[fault, "ok"]
    assert "FAILS" in str(fit.summary())


def test_the_stored_study_meets_its_targets():
    tables, record = read_results("checks", Path(__file__).parent.parent / "nbs" / "studies" / "results")
    shares = tables["checked"].groupby("panel")[["warned", "named"]].mean()
    assert record["settings"] == STUDY.settings and record["finished"] == record["tasks"]
    assert (shares.drop(list(FAULTS))["warned"] <= 0.1).all() and (shares.loc[list(FAULTS), "named"] >= 0.9).all()


def test_checking_changes_no_draw_and_only_fit_warns(tmp_path):
    data, model = simulate_fault("heavy tails", seed=0, n_units=60)
    fit, messages = warned(data=data, **model)
    quiet, none = warned(data=data, **model, check=False)
    assert messages and not none and quiet.posterior.equals(fit.posterior) and quiet.check().equals(fit.check())
    with warnings.catch_warnings(action="error", category=bgfe.ModelWarning):
        fit.extend(10, progress=False).save(tmp_path / "longer.nc")
        fit.save(tmp_path / "fit.nc")
        assert bgfe.load(tmp_path / "fit.nc").check().equals(fit.check())
    with pytest.raises(bgfe.InputError, match="`check` must be True or False"):
        bgfe.fit(data=data, **model, check="no")


def test_the_autocorrelation_is_that_of_neighbouring_periods():
    data = effects_panel(60, 30, serial=0.5).sample(frac=0.6, random_state=0)
    fit = bgfe.fit(data=data, **WITHIN, groups="pooled", check=False, **SHORT)
    wide = fit.residuals().pivot(index="time", columns="unit", values="residual")
    wide = (wide - wide.mean()) / wide.std(ddof=0)
    by_pandas = np.nanmean(wide * wide.shift())
    assert fit.check().loc["autocorrelation", "statistic"] == pytest.approx(by_pandas, abs=0.01)


def test_unit_effects_do_not_hide_autocorrelation_in_short_units():
    data = effects_panel(200, 5, serial=0.5)
    assert failures(data, **WITHIN)["autocorrelation"] == {"serial": 1}
    assert not failures(data, **WITHIN, serial=1)


def test_weights_that_explain_the_variances_pass():
    data = effects_panel(80, 10)
    size = np.exp(np.random.default_rng(1).normal(size=80))[data["unit"]]
    data = data.assign(y=data["x"] + (data["y"] - data["x"]) / np.sqrt(size), size=size)
    assert failures(data, **WITHIN, groups="pooled") == {"unequal variances": {"variance": "unit"}}
    assert not failures(data, **WITHIN, groups="pooled", weights="size")


@pytest.mark.parametrize(
    ("model", "cure"),
    [
        ({"formula": "y ~ lag(y) + x"}, {"formula": "y ~ lag(y) + x + lag(y, 2)"}),
        ({"formula": "y ~ x", "common": "lag(y)"}, {"common": "lag(y) + lag(y, 2)"}),
        ({"formula": "y ~ before + x"}, {"formula": "y ~ before + x + lag(y, 2)"}),
    ],
)
def test_with_a_lagged_outcome_the_cure_is_another_lag(model, cure):
    assert failures(effects_panel(100, 12, root=0.3, serial=0.6), **model, **KEYS)["autocorrelation"] == cure


def test_a_lag_that_the_user_made_is_found_beside_unit_effects():
    data = effects_panel(100, 6, root=0.6)
    found = failures(data, **WITHIN | {"formula": "y ~ 0 + before + x"}, groups="pooled")
    assert found["first value"] == {"formula": "y ~ 0 + lag(y) + x"}


def test_checks_that_do_not_apply_pass_with_no_statistic():
    data = effects_panel(200, 1)
    table = bgfe.fit("y ~ x", data, unit="unit", groups="pooled", **SHORT).check()
    assert table["ok"].all() and table["statistic"].dropna().index.tolist() == ["heavy tails"]


def test_a_large_panel_is_checked_on_a_sample_and_a_harmless_gap_passes():
    data = effects_panel(6000, 12, serial=0.06)
    fit = bgfe.fit(data=data, **WITHIN, groups="pooled", **SHORT | {"draws": 10, "burn": 10, "chains": 1})
    row = fit.check().loc["autocorrelation"]
    assert row["ok"] and row["statistic"] - row["expected"] > 0.02


def test_constant_units_are_reported_when_they_make_up_a_given_group():
    data = effects_panel(12, 8)
    data["y"] = data["y"].where(data["unit"] > 2, 1.0)
    model = {"formula": "y ~ 1", "common": "x", "data": data, "check": False, **KEYS}
    _, apart = warned(bgfe.DataWarning, **model, groups={unit: unit > 2 for unit in range(12)})
    _, mixed = warned(bgfe.DataWarning, **model, groups={unit: unit % 2 for unit in range(12)})
    assert "never changes in 3 units" in apart[0] and not mixed


def test_evidence_warns_where_it_flatters_small_groups():
    data = bgfe.simulate(1, n_units=8, n_periods=12, seed=0).data
    pairs = {unit: (unit - 1) // 2 for unit in range(1, 9)}
    fit = bgfe.fit("y ~ 0 + C(time)", data, groups=pairs, check=False, **KEYS, **SHORT)
    with warnings.catch_warnings(action="error", category=bgfe.ModelWarning):
        fit.evidence()
    with pytest.warns(bgfe.ModelWarning, match="flatters groups of two or three"):
        fit.refit(errors="student").evidence()
