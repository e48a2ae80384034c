"""Cross-products in shorthand give the draws that the whole ones do."""

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.core.errors import collect_warnings
from bgfe.models.components import errors
from bgfe.sampler.chain import start_chain

HARD = pd.DataFrame([(3, 4, "same", 1), (5, 30, "same", 0.8)], columns=["unit_a", "unit_b", "link", "accuracy"])
MODELS = {
    "period effects": {"formula": "y ~ 0 + x", "common": "C(time)"},
    "time paths": {"formula": "y ~ 0 + C(time)", "constraints": bgfe.Constraints.from_pairs(HARD), "strength": 0.25},
    "a range of groups": {"formula": "y ~ 0 + x", "common": "C(time)", "n_groups": range(1, 6)},
}


def fit(**model):
    """Every fourth unit enters late, so there are two patterns."""
    data = bgfe.simulate(3, n_units=40, n_periods=14, seed=0).data.query("unit % 4 > 0 or time > 3")
    run = {"draws": 40, "burn": 0, "thin": 1, "chains": 2, "seed": 0, "progress": False, "check": False}
    with collect_warnings():
        return bgfe.fit(data=data, unit="unit", time="time", individual="1", **run, **model)


def n_patterns(result):
    return len(start_chain(result._target, 0.0, np.random.default_rng(0), 0).regression.short.patterns)


@pytest.mark.parametrize("name", MODELS)
def test_the_draws_are_the_same(name, monkeypatch):
    brief = fit(**MODELS[name])
    assert n_patterns(brief) == 2
    monkeypatch.setattr(errors, "with_shorthand", lambda panel, steps, regression: regression)
    whole = fit(**MODELS[name])
    assert n_patterns(whole) == 0
    assert len(np.unique(whole._draws["group"].reshape(80, -1), axis=0)) > 10
    assert np.array_equal(brief._draws["group"], whole._draws["group"])
    assert np.allclose(brief._draws["grouped"], whole._draws["grouped"], equal_nan=True, atol=1e-6)


@pytest.mark.parametrize("changing", [{"serial": 1}, {"variance": "unit"}, {"errors": "student"}])
def test_cross_products_that_change_are_kept_whole(changing):
    assert n_patterns(fit(**MODELS["period effects"], **changing)) == 0
