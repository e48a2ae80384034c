"""Chains that are too short go on, and keep what they have unless they are far apart."""

import numpy as np
import pytest

import bgfe
from bgfe.estimators.bayes import run_length


def fit(monkeypatch, verdicts, draws, formula="y ~ 1", common="lag(y)"):
    """A fit whose runs are judged as stated, and the draws that each verdict was given on."""
    judged = []

    def judge(target, draws, wanted):
        judged.append(draws["log_likelihood"])
        return verdicts[len(judged) - 1]

    monkeypatch.setattr(run_length, "_judge", judge)
    data = bgfe.simulate(1, n_units=20, seed=0).data
    run = {"draws": draws, "burn": 100, "seed": 0, "progress": False, "check": False}
    return bgfe.fit(formula, data, unit="unit", time="time", common=common, **run), judged


@pytest.mark.parametrize("draws", [200, 201])
def test_a_doubling_keeps_every_second_draw(monkeypatch, tmp_path, draws):
    result, (first, second, last) = fit(monkeypatch, [(1.5, False), (1.5, False), (0.5, False)], draws)
    assert last.shape == (4, draws) and not np.isin(first, last).any()
    assert np.array_equal(last[:, :100], second[:, -199::2]) and not np.isin(last[:, 100:], second).any()
    assert result._settings.thin == 8
    assert result._settings.length.sweeps == 100 + 2 * draws + 4 * draws + 8 * (draws - 100)
    result.save(tmp_path / "fit.npz")
    assert bgfe.load(tmp_path / "fit.npz").coefficients().equals(result.coefficients())


def test_chains_that_are_far_apart_begin_anew_and_stop_at_the_limit(monkeypatch):
    result, (_, second) = fit(monkeypatch, [(1.5, False), (50.0, True)], 200)
    assert not np.isin(second, result._draws["log_likelihood"]).any()
    assert (result._settings.burn, result._settings.thin) == (100 + 400 + 800, 32)


def test_chains_with_a_ladder_leap_no_further_than_a_thinning_of_eight(monkeypatch):
    verdicts = [(50.0, True), (0.5, False)]
    assert fit(monkeypatch, verdicts, 20)[0]._settings.thin == 32
    assert fit(monkeypatch, verdicts, 20, formula="y ~ 0 + C(time)", common=None)[0]._settings.thin == 8
