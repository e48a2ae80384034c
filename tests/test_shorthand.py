"""Cross-products in shorthand give the draws that the whole ones do."""

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.core.errors import collect_warnings
from bgfe.models.components import errors
from bgfe.sampler.chain import start_chain

HARD = pd.DataFrame([(3, 4, "same", 1), (5, 30, "same", 0.8)], columns=["unit_a", "unit_b", "link", "accuracy"])
LINKED = {"constraints": bgfe.Constraints.from_pairs(HARD), "strength": 0.25}
EFFECTS = {"formula": "y ~ 0 + x", "common": "C(time)"}
DYNAMIC = {"formula": "y ~ 0 + lag(y) + x", "common": "C(time)"}
MODELS = {
    "period effects": EFFECTS,
    "time paths": {"formula": "y ~ 0 + C(time)"} | LINKED,
    "a range of groups": EFFECTS | {"n_groups": range(1, 6)},
    "membership": EFFECTS | {"membership": "first(x)"},
    "unit variances": EFFECTS | {"variance": "unit"} | LINKED,
    "autocorrelation": EFFECTS | {"serial": 1},
    "paths with autocorrelation": {"formula": "y ~ 0 + C(time)", "serial": 2, "variance": "unit"},
    "unit trends": EFFECTS | {"individual": "1 + trend", "serial": 1},
    "random effects": EFFECTS | {"prior": bgfe.Prior(individual_var=1.0), "serial": 1},
    "no unit effects": EFFECTS | {"individual": None, "serial": 1},
    "dynamic": DYNAMIC,
    "dynamic, with everything": DYNAMIC | {"serial": 1, "variance": "unit"} | LINKED,
}


def fit(**model):
    """Every fourth unit misses two periods, so there are two patterns."""
    data = bgfe.simulate(3, n_units=80, n_periods=40, seed=0).data.query("unit % 4 > 0 or time not in (7, 8)")
    noise = np.random.default_rng(0).normal(0, 1 + data["unit"] / 20)  # which blurs the groups, so that the labels move
    data = data.assign(trend=data["time"] / 10, size=data["unit"] + 1.0, y=data["y"] + noise)
    run = {"draws": 40, "burn": 0, "thin": 1, "chains": 2, "seed": 0, "progress": False, "check": False}
    with collect_warnings():
        return bgfe.fit(data=data, unit="unit", time="time", **{"individual": "1"} | run | model)


def n_patterns(result):
    return len(start_chain(result._target, 0.0, np.random.default_rng(0), 0).errors.brief.exemplars)


@pytest.mark.parametrize("name", MODELS)
def test_the_draws_are_the_same(name, monkeypatch):
    brief = fit(**MODELS[name])
    assert n_patterns(brief) == 2
    monkeypatch.setattr(errors, "with_shorthand", lambda panel, steps, regression: (steps, regression))
    whole = fit(**MODELS[name])
    assert n_patterns(whole) == 0
    assert len(np.unique(whole._draws["group"].reshape(80, -1), axis=0)) > 10
    assert np.array_equal(brief._draws["group"], whole._draws["group"])
    assert np.allclose(brief._draws["grouped"], whole._draws["grouped"], equal_nan=True, atol=1e-6)


@pytest.mark.parametrize("model", [{"weights": "size"}, {"errors": "student"}, {"coefficients": "random"}])
def test_cross_products_that_no_two_units_share_are_kept_whole(model):
    assert n_patterns(fit(**EFFECTS, **model)) == 0
