"""`refit` repeats a call, and `refine` keeps only the cures that work."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest

import bgfe
from bgfe.data.faults import simulate_fault
from bgfe.estimators.bayes import refine
from bgfe.estimators.bayes.refit import arguments_of
from bgfe.posterior.evidence import Evidence

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
SHORT = {"draws": 100, "burn": 200, "thin": 2, "chains": 2, "seed": 0, "n_jobs": 1, "progress": False}
TRUTH = bgfe.simulate(3, n_units=24, seed=0)
MODEL = {"formula": "y ~ lag(y)", "unit": "unit", "time": "time", "common": "z", "check": False}
SAVED = Path(__file__).with_name("saved")


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return bgfe.load(folder / "fit.nc")


@pytest.mark.parametrize(
    "more",
    [
        {"thin": None, "prior": bgfe.Prior(spread=0.5)},
        {"constraints": bgfe.Constraints.from_groups(TRUTH.groups), "strength": [0, 0.1]},
        {"groups": TRUTH.groups, "seed": None},
        {"n_groups": range(2, 5)},
    ],
)
def test_refit_is_the_call_with_the_change_also_after_loading(more, tmp_path):
    first = bgfe.fit(data=TRUTH.data, **MODEL, **SHORT | more)
    changes = {"formula": "y ~ 1", "common": "z + lag(y)", "progress": False}
    direct = bgfe.fit(data=TRUTH.data, **MODEL | SHORT | more | changes | {"seed": first._settings.seed})
    for fit in (first, reloaded(first, tmp_path)):
        again = fit.refit(**changes)
        assert again.posterior.equals(direct.posterior) and again.prior == direct.prior


def test_other_columns_come_from_the_frame_or_must_be_passed(tmp_path):
    first = bgfe.fit(data=TRUTH.data, **MODEL, **SHORT)
    assert "x" in first.refit(seed=1).refit(common="z + x").prior.common_mean
    for fit in (reloaded(first, tmp_path), pickle.loads(pickle.dumps(first))):
        with pytest.raises(bgfe.InputError, match="no column 'x'.*pass `data`"):
            fit.refit(common="z + x")
        assert "x" in fit.refit(common="z + x", data=TRUTH.data, progress=False).prior.common_mean
    with pytest.raises(bgfe.InputError, match="no argument 'eror'. Did you mean 'errors'"):
        first.refit(eror="student")


def test_later_changes_to_the_frame_do_not_reach_a_refit():
    data = TRUTH.data.copy()
    first = bgfe.fit(data=data, **MODEL, **SHORT)
    data.loc[:, "y"] = np.arange(len(data), dtype=float)
    assert first.refit().posterior.equals(first.posterior)


def test_the_call_behind_a_file_of_version_1_is_recovered():
    linked = bgfe.load(SAVED / "version_1_linked.nc")
    asked = arguments_of(linked)
    assert asked["prior"] is None and asked["strength"] == (0.05, 0.2, 0.5)
    known = bgfe.load(SAVED / "version_1_known.nc")
    again = known.refit(draws=50, thin=1, check=False, progress=False)
    assert again.prior == known.prior and again.partition().equals(known.partition())


@pytest.fixture(scope="module")
def autocorrelated():
    data, model = simulate_fault("autocorrelation", seed=0, n_units=80)
    return bgfe.fit(data=data, **model, **SHORT | {"draws": 300}, check=False)


def test_refine_sets_one_cure_and_says_so_after_saving(autocorrelated, tmp_path):
    better = autocorrelated.refine(progress=False)
    assert better.posterior.equals(autocorrelated.refit(serial=1).posterior) and better.check()["ok"].all()
    assert better.n_groups().idxmax() == 2 < autocorrelated.n_groups().idxmax()
    assert "Set serial=1: the check of autocorrelation now passes" in str(reloaded(better, tmp_path).summary())
    assert "Refinement" not in str(better.refit(seed=1).summary())


def test_a_cure_that_lowers_the_evidence_is_dropped(autocorrelated, monkeypatch):
    monkeypatch.setattr(refine, "_evidence", lambda fit: Evidence(0.0 if fit is autocorrelated else -9.0, 1.0))
    same = autocorrelated.refine(progress=False)
    assert same.posterior.equals(autocorrelated.posterior)
    assert "Tried and dropped serial=1: the evidence fell by 9" in str(same.summary())
    assert "still FAILS" in str(same.summary()) and "Use serial=1" not in str(same.summary())


def test_a_cure_that_adds_a_term_stays_advice_and_what_is_left_warns_once():
    data, model = simulate_fault("heavy tails", seed=0, n_units=60)
    data["y"] += np.sin(data["time"]) / 2
    with pytest.warns(bgfe.ModelWarning, match="refine"):
        first = bgfe.fit(data=data, **model, **SHORT)
    with warnings.catch_warnings(record=True, action="always") as caught:
        better = first.refine(progress=False)
    messages = [str(each.message) for each in caught if each.category is bgfe.ModelWarning]
    assert len(messages) == 1 and "common='x + C(time)'" in messages[0] and "refine" not in messages[0]
    assert list(better.prior.common_mean) == ["x"] and "df" in better.posterior


def test_refine_says_so_when_every_cure_is_only_advice():
    data, model = simulate_fault("common shocks", seed=1)
    with pytest.warns(bgfe.ModelWarning):
        first = bgfe.fit(data=data, **model, **SHORT)
    with pytest.warns(bgfe.ModelWarning, match="changed nothing"):
        assert first.refine() is first
