"""Pooled fits with two-way effects on real static panels, against linearmodels."""

import numpy as np
import pytest
from linearmodels import PanelOLS

import bgfe
from bgfe.data.panel import build_panel
from bgfe.studies.public_panels import USUAL, load_panel
from bgfe.studies.within import within

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
MOST_UNITS = 200
STATIC = {  # the outcome, the regressors and a column of weights
    "fatalities": ("frate", "beertax", "pop"),
    "guns": ("lvio", "law", "population"),
    "crime": ("lcrmrte", "lprbarr + lprbconv + lprbpris + lpolpc", "density"),
    "gapminder": ("lifeExp", "lgdp", "pop"),
    "wages": ("lwage", "exp2", "weeks"),  # the effects absorb experience itself
    "nlswork": ("ln_wage", "ttl_exp + tenure", "hours"),
}


def two_way(name):
    """The arguments of `fit`. A large panel is cut to its first units, to be quick."""
    outcome, regressors, _ = STATIC[name]
    unit = USUAL[name].unit
    data = load_panel(name).dropna()
    data = data[data[unit].isin(data[unit].unique()[:MOST_UNITS])]
    effects = {"unit": unit, "time": "year", "individual": "1", "common": "C(year)"}
    return {"formula": f"{outcome} ~ 0 + {regressors}", "data": data, **effects}


def panel_ols(name, model, weights=None):
    outcome, regressors, _ = STATIC[name]
    data = model["data"].set_index([model["unit"], "year"])
    years = np.equal.outer(model["data"]["year"].to_numpy(), np.unique(model["data"]["year"])[1:])
    columns = data[regressors.split(" + ")].assign(**{f"year {at}": dummy * 1.0 for at, dummy in enumerate(years.T)})
    return PanelOLS(data[outcome], columns, entity_effects=True, weights=weights and data[weights])


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("name", STATIC)
def test_a_pooled_fit_is_the_within_estimate(name, is_weighted):
    model = two_way(name)
    weights = STATIC[name][2] if is_weighted else None
    run = {"chains": 1, "draws": 3000, "burn": 50, "thin": 1, "seed": 0, "progress": False, "check": False}
    fit = bgfe.fit(**model, weights=weights, groups="pooled", **run)
    ours = fit.coefficients().query("kind == 'grouped'").set_index("term")
    theirs = panel_ols(name, model, weights).fit()
    errors = theirs.std_errors[ours.index]
    gaps = (ours["mean"] - theirs.params[ours.index]).abs() / errors
    assert gaps.max() < 0.1  # about five Monte Carlo errors
    assert (ours["sd"] / errors).between(0.85, 1.07).all()  # in 200 women of nlswork, the posterior is a tenth narrower


@pytest.mark.parametrize("name", ["crime", "nlswork"])
def test_the_studies_own_within_estimate_and_its_errors(name):
    model = two_way(name)
    term = USUAL[name].term
    ours = within(build_panel(**model), {term: 1}).set_index("kind")
    theirs = panel_ols(name, model)
    plain = theirs.fit()
    clustered = theirs.fit(
        cov_type="clustered", cluster_entity=True, auto_df=False, count_effects=False, debiased=False
    )
    n_units = model["data"][model["unit"]].nunique()
    np.testing.assert_allclose(ours["mean"], plain.params[term])
    np.testing.assert_allclose(ours.loc["plain", ["lower", "upper"]], plain.conf_int().loc[term])
    assert ours.loc["clustered", "sd"] == pytest.approx(clustered.std_errors[term] * np.sqrt(n_units / (n_units - 1)))
