"""Time paths on principal axes, and their ladder of temperatures."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from enumeration import Exact
from scipy import stats

import bgfe
from bgfe.core.compiler import method
from bgfe.core.errors import collect_warnings
from bgfe.models.normal import likelihood, tempering
from bgfe.models.normal.tempering import is_tempered, trade
from bgfe.sampler import chain
from bgfe.sampler.algebra import log_marginal
from bgfe.sampler.conjugate import draw_parameters
from bgfe.sampler.running import Length, Monitor, run_chains
from bgfe.sampler.steps import Moves

N, T = 7, 8
MEAN, VAR, CONCENTRATION = 0.2, 0.3, (2.0, 1.0)
# The surrogate holds a shared variance, so trades alone explore the posterior only if that variance is narrow.
VARIANCES = {"group": ("group", 3.0, 1.0), "common": ("common", 3.0, 1.0), "narrow": ("common", 30.0, 6.0)}
RUN = {"unit": "unit", "time": "time", "seed": 0, "progress": False, "check": False, "n_jobs": 1}
SHORT = {"draws": 4, "burn": 0, "thin": 1, "chains": 1}


def fit(data, formula="y ~ 0 + C(time)", **options):
    with collect_warnings():
        return bgfe.fit(formula, data, **RUN | SHORT | options)


@cache
def panel(n_units=N, n_periods=T):
    """Three paths that are too close to tell apart with any certainty."""
    rng = np.random.default_rng(1)
    unit, time = np.divmod(np.arange(n_units * n_periods), n_periods)
    x = rng.normal(2, 1, size=len(unit))
    y = rng.normal(0.2, 0.35, size=(3, n_periods))[unit % 3, time] + rng.normal(size=len(unit)) * (0.4 + 0.04 * unit)
    return pd.DataFrame({"unit": unit, "time": time, "x": x, "y": y, "size": unit + 1.0, "trend": time / 3})


@cache
def enumerated(name):
    data, (variance, shape, scale) = panel(), VARIANCES[name]
    numbers = {"mean": MEAN, "var": VAR, "shape": shape, "scale": scale}
    rows = data["unit"].to_numpy(), data["y"].to_numpy(), np.eye(T)[data["time"]]
    exact = Exact(*rows, shared=variance == "common", **numbers).posterior(np.zeros((N, N)), 0.0, CONCENTRATION)
    stated = {"concentration_shape": CONCENTRATION[0], "concentration_rate": CONCENTRATION[1]}
    prior = bgfe.Prior(coef_mean=MEAN, coef_var=VAR, variance_shape=shape, variance_scale=scale, **stated)
    return exact, fit(data, prior=prior, variance=variance)._target


def worst_score(variance, moves=None):
    """The largest error of a pair's similarity or of a number of groups, in standard errors."""
    (similarity, n_groups), target = enumerated(variance)
    target = replace(target, moves=moves or target.moves)
    assert is_tempered(target)
    labels = run_chains(target, 0.0, Length(10_000, 100, 2), 2, 0, [0], 1, Monitor())["group"].reshape(40, -1, N)
    first, second = np.triu_indices(N, 1)
    events = np.dstack([labels[..., first] == labels[..., second], labels.max(axis=2)[..., None] == np.arange(5)])
    batches = events.mean(axis=1)
    assert stats.sem(batches).max() < 0.02
    exact = np.append(similarity[first, second], n_groups[:5])
    return (np.abs(batches.mean(axis=0) - exact) / np.maximum(stats.sem(batches), 1e-3)).max()


class TradesAlone(likelihood.TemperedSteps):
    @method
    def rearrange(self, grouping, scene, rng):
        trade(self.tempering, scene, rng)
        draw_parameters(scene.regression, scene.state, rng)


NO_OTHERS = Moves(regroup=False, ceiling=1.0, proposals=1, births=1)  # which `TradesAlone` does not make
LIMIT = 4.5  # a t with 39 degrees of freedom; one of 150 passes it by chance once in 100 seeds


@pytest.mark.parametrize("variance", ["group", "common"])
def test_all_moves_against_enumeration(variance):
    assert worst_score(variance) < LIMIT


@pytest.mark.parametrize(("variance", "distortion"), [("group", 1.0), ("narrow", 1.0), ("group", 0.6)])
def test_trades_alone_against_enumeration_whatever_the_surrogate(variance, distortion, monkeypatch):
    def distorted(*arguments):
        surrogate = make_surrogate(*arguments)
        return surrogate._replace(products=distortion * surrogate.products)

    make_surrogate = tempering.make_surrogate
    monkeypatch.setattr(tempering, "make_surrogate", distorted)
    monkeypatch.setattr(likelihood, "TemperedSteps", TradesAlone)
    assert worst_score(variance, NO_OTHERS) < LIMIT


def test_the_test_catches_trades_at_a_wrong_concentration(monkeypatch):
    class Inflated(likelihood.TemperedSteps):
        @method
        def rearrange(self, grouping, scene, rng):
            scene.state.tally[0]["concentration"] *= 1.3
            trade(self.tempering, scene, rng)
            scene.state.tally[0]["concentration"] /= 1.3
            draw_parameters(scene.regression, scene.state, rng)

    monkeypatch.setattr(likelihood, "TemperedSteps", Inflated)
    assert worst_score("group", NO_OTHERS) > LIMIT


LINK = bgfe.Constraints.from_pairs(pd.DataFrame({"unit_a": [0], "unit_b": [3], "link": "same", "accuracy": 0.8}))
FORMS = {  # whether the chains are on axes, and whether they have a ladder
    "paths": ({}, True, True),
    "unit effects": ({"individual": "1"}, True, True),
    "unit trends": ({"individual": "1 + trend", "variance": "common"}, True, True),
    "a common slope": ({"individual": "1", "common": "x"}, True, False),
    "weights by unit": ({"individual": "1", "weights": "size"}, True, False),
    "links": ({"constraints": LINK, "strength": 0.2}, True, False),
    "a stated number": ({"n_groups": 3}, True, False),
    "sweeps alone": ({"sampler": "slice"}, True, False),
    "a grouped slope": ({"formula": "y ~ 0 + C(time) + x"}, False, False),
    "autocorrelation": ({"serial": 1}, False, False),
    "heavy tails": ({"errors": "student"}, False, False),
    "a learned prior": ({"prior": bgfe.Prior(learn=True)}, False, False),
    "random slopes": ({"individual": "1 + x", "prior": bgfe.Prior(individual_var={"x": 1.0})}, False, False),
    "random effects": ({"individual": "1", "weights": "size", "prior": bgfe.Prior(individual_var=1.0)}, False, False),
    "many common dummies": ({"common": "C(size)"}, False, False),
    "unbalanced": ({"data": panel(12, 10).iloc[1:]}, False, False),
}


@pytest.mark.parametrize("name", FORMS)
def test_which_chains_have_axes_and_a_ladder(name):
    model, has_axes, has_ladder = FORMS[name]
    target = fit(**{"data": panel(12, 10)} | model)._target
    assert (chain.axes_of(target) is not None) == has_axes and is_tempered(target) == has_ladder


@pytest.mark.parametrize("name", ["paths", "unit effects", "unit trends", "a common slope", "weights by unit"])
def test_axes_leave_the_posterior_as_it_was(name, monkeypatch):
    def sampled(has_axes):
        result = fit(panel(12, 10), groups=dict(enumerate([0, 1, 1] * 4)), draws=4000, burn=20, **FORMS[name][0])
        assert (result._target.once(chain.axes_of) is not None) == has_axes
        draws = result._draws
        names = "grouped", "common", "individual", "variance", "log_likelihood"
        values = np.hstack([draws[name].reshape(4000, -1) for name in names])
        values = values[:, np.ptp(values, axis=0) > 1e-9]
        return np.hstack([values, (values - values.mean(axis=0)) ** 2]).reshape(40, 100, -1).mean(axis=1)

    turned = sampled(True)
    monkeypatch.setattr(chain, "find_axes", lambda regression: None)
    whole = sampled(False)
    assert np.abs(stats.ttest_ind(turned, whole).statistic).max() < LIMIT


@pytest.mark.parametrize("variance", [1e-14, 1e-12, 1e-6, 1e6, 1e10, 1e12, 1e14])
@pytest.mark.parametrize(("formula", "term"), [("y ~ C(time)", "Intercept"), ("y ~ 0 + C(time)", "C(time)[3]")])
def test_a_lopsided_prior_gets_exact_axes_or_none(formula, term, variance):
    target = fit(panel(12, 10), formula, prior=bgfe.Prior(coef_var={term: variance}), groups="pooled")._target
    used = chain.start_chain(target, 0.0, np.random.default_rng(0), 0).regression
    theta = np.append(np.zeros(10), -1.0)
    marginals = [
        log_marginal(each.layout, each.by_node[0], 0.5, theta, np.zeros(99)) for each in (used, target.regression)
    ]
    assert marginals[0] == pytest.approx(marginals[1], abs=1e-6)


def test_units_threads_and_files_do_not_matter(tmp_path):
    data = panel(12, 10)
    run = {"individual": "1", "draws": 30, "chains": 2}
    first = fit(data, **run)
    second = fit(data.assign(y=1000 * data["y"] + 5000), **run | {"n_jobs": 2})
    assert len(np.unique(first._draws["group"][0], axis=0)) > 3
    assert np.array_equal(first._draws["group"], second._draws["group"])
    first.save(tmp_path / "fit.nc")
    with collect_warnings():
        longer = [each.extend(5, progress=False) for each in (first, bgfe.load(tmp_path / "fit.nc"))]
    assert longer[0].posterior.equals(longer[1].posterior)


@pytest.mark.parametrize("kind", ["constant", "identical", "an outlier", "all alone", "vague prior", "one unit"])
def test_awkward_panels(kind):
    data = panel(1 if kind == "one unit" else 80, 10)
    y = {
        "constant": data["y"].where(data["unit"] > 5, 1.0),
        "identical": np.sin(data["time"]),
        "all alone": np.random.default_rng(0).normal(0, 10, len(data)),
        "an outlier": data["y"].where(data.index != 3, 1e7),
    }.get(kind, data["y"])
    prior = {
        "all alone": bgfe.Prior(concentration=20, coef_var=100, variance_shape=2000, variance_scale=200),
        "vague prior": bgfe.Prior(variance_shape=0.001, variance_scale=0.001),
    }.get(kind)
    result = fit(data.assign(y=y), individual="1", prior=prior, draws=20, burn=100)
    assert np.isfinite(result._draws["log_likelihood"]).all()
    assert kind != "all alone" or result._draws["n_groups"].min() > tempering.MOST_GROUPS
