"""The richer models through `fit`: everything that works for the baseline, and clear refusals."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.models.probit.stick_moves import reorder, set_places
from bgfe.models.probit.sticks import fit_stick, gather_reaching
from bgfe.models.random.units import log_joint
from bgfe.sampler.chain import start_chain
from bgfe.storage.validation import checked_draws
from bgfe.studies.richer import STUDY
from bgfe.studies.runner import run_study

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")

TRUTH = bgfe.simulate(3, n_units=24, n_periods=8, link_share=0.2, seed=0)
RUN = {"unit": "unit", "time": "time", "draws": 30, "burn": 30, "thin": 1, "chains": 2, "seed": 0, "progress": False}
TINY = {"draws": 1, "burn": 0, "chains": 1, "groups": "pooled"}
MODELS = {
    "student": {"errors": "student"},
    "linear": {"membership": "first(y) + mean(x)"},
    "process, student": {"membership": "first(y)", "membership_index": "gp", "errors": "student", "variance": "common"},
    "random": {"coefficients": "random"},
    "random, linear": {"coefficients": "random", "membership": "first(y)"},
}


def fit(formula="y ~ lag(y) + x", data=TRUTH.data, **options):
    return bgfe.fit(formula, data, **{"common": "z", "n_jobs": 1} | RUN | options)


@cache
def linked(name):
    return fit(constraints=bgfe.Constraints.from_pairs(TRUTH.links), strength=[0, 0.2], **MODELS[name])


@pytest.mark.parametrize("name", MODELS)
def test_results_survive_a_file(name, tmp_path):
    original = linked(name)
    original.save(tmp_path / "fit.nc")
    loaded = bgfe.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(original.summary()) and "Model" in str(loaded.summary())
    assert loaded.posterior.equals(original.posterior) and np.isfinite(loaded.strength_path()["value"]).all()
    assert ("concentration" in loaded.posterior) == ("membership" not in MODELS[name])
    longer = loaded.extend(5, n_jobs=2, progress=False)
    assert longer.posterior.equals(original.extend(5, n_jobs=1, progress=False).posterior)
    assert longer.forecast(TRUTH.future.drop(columns="y")).score(TRUTH.future)["rmsfe"] < 1


@pytest.mark.parametrize("name", MODELS)
def test_units_do_not_matter(name):
    rescaled = TRUTH.data.assign(y=1000 * TRUTH.data["y"] + 5000, x=TRUTH.data["x"] / 100 + 3)
    first, second = (fit(data=data, draws=5, burn=5, **MODELS[name]) for data in (TRUTH.data, rescaled))
    assert first.posterior["group"].equals(second.posterior["group"])
    assert np.allclose(1000 * first.posterior["common"], second.posterior["common"])
    assert np.isclose(first.evidence() - 24 * 8 * np.log(1000), second.evidence(), atol=0.01)


def test_student_forecasts_have_heavy_tails():
    data = pd.DataFrame({"unit": np.repeat(np.arange(20), 50), "time": np.tile(np.arange(50), 20)})
    data["y"] = np.random.default_rng(0).standard_t(3, size=len(data))
    result = fit("y ~ 1", data, common=None, errors="student", groups="pooled", draws=200)
    assert "degrees of freedom" in result.diagnostics().index
    interval = result.forecast().frame(level=0.99).iloc[0]
    assert (interval["upper"] - interval["lower"]) / 2 == pytest.approx(5.84, rel=0.2)  # the normal's would be 4.5


def test_random_coefficients_differ_within_a_known_group():
    result = fit(coefficients="random", membership="first(y)", groups="pooled", draws=200)
    own = result.unit_coefficients().query("term == 'lag(y)'")["mean"]
    centre, spread = result.coefficients().query("term == 'lag(y)'")["mean"]
    assert centre == pytest.approx(own.mean(), abs=0.02) and own.std() > 0.05 and spread > 0.05
    assert result.effect("r", {"r": "lag(y)"})["mean"].item() == pytest.approx(centre)
    assert np.allclose(result.effect("r", {"r": "lag(y)"}, by="unit")["mean"], own)


@pytest.mark.parametrize("name", MODELS)
def test_time_paths_constant_units_and_plain_sweeps(name):
    data = TRUTH.data.assign(y=TRUTH.data["y"].where(TRUTH.data["unit"] > 3, 1.0))
    result = fit("y ~ 0 + C(time)", data, common="lag(y)", sampler="slice", draws=10, **MODELS[name])
    assert np.isfinite(result.unit_coefficients()["mean"]).all() and np.isfinite(result.evidence())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "t"}, "`errors` must be one of"),
        ({"coefficients": "varying"}, "`coefficients` must be one of"),
        ({"membership": "first(y)", "membership_index": "GP"}, "Did you mean 'gp'"),
        ({"membership_index": "gp"}, "names no characteristic"),
        ({"membership": "1"}, "names no characteristic"),
        ({"membership": "mean(lag(y))"}, "mean of the outcome"),
        ({"membership": "first(y)", "groups": "pooled"}, "would do nothing"),
        ({"membership": "first(y)", "prior": bgfe.Prior(concentration=1)}, "no concentration"),
        ({"coefficients": "random", "variance": "common"}, "its own variance"),
        ({"coefficients": "random", "prior": bgfe.Prior(variance_shape=0.001, variance_scale=0.001)}, "at least 0.5"),
        ({"coefficients": "random", "formula": "y ~ 0"}, "needs a term"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgfe.InputError, match=message):
        fit(**options)


@pytest.mark.parametrize(("name", "value"), [("stick", 999.0), ("bandwidth", 7.0), ("index", np.nan)])
def test_damaged_sticks_are_refused(name, value):
    result = linked("linear")
    with pytest.raises(bgfe.InputError, match="sticks"):
        checked_draws(result._target, result._draws | {name: np.full_like(result._draws[name], value)})


def test_random_coefficients_on_hundreds_of_terms():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.repeat(np.arange(4), 220), "time": np.tile(np.arange(220), 4)})
    result = fit("y ~ 0 + C(time)", data.assign(y=rng.normal(size=880)), common=None, coefficients="random", **TINY)
    chain = start_chain(result._target, 0.0, rng, result._draws)
    steps = chain.likelihood
    steps.draw_parameters(chain.scene, rng)
    assert np.isfinite(log_joint(steps.units, 0, steps.roots[0]))


def test_a_collapsed_chain_escapes():
    truth = bgfe.simulate(2, initial="stationary", seed=0)
    target = fit("y ~ 1", truth.data, common="lag(y)", membership="first(y)", draws=1, burn=0, chains=1)._target
    pooled = fit("y ~ 1", truth.data, common="lag(y)", groups="pooled", chains=1)._draws
    sticks = {"stick": [0.0], "index": [[3.0, 0.0]], "bandwidth": [0.0], "index_variance": 2.0}
    start = pooled | {name: np.array(value)[None, None] for name, value in sticks.items()}
    chain = start_chain(target, 0.0, np.random.default_rng(0), start)
    chain.run(np.arange(300) >= 250)
    assert pooled["common"].mean() > 0.9 and chain.draws()["common"].mean() == pytest.approx(0.7, abs=0.07)


def test_the_study_runs(tmp_path):
    small = STUDY.having(stationary=1, varying=1, variants=0, chains={"draws": 20, "burn": 20, "thin": 1, "chains": 2})
    tables = run_study(small, tmp_path, tmp_path, n_jobs=1, progress=False).tables
    assert tables["stationary"].set_index("model").loc["membership", "root"] < 0.9
    assert tables["varying"].set_index("model").loc["random", "x"] > 0.7


@pytest.mark.parametrize("n_groups", [None, 5])
def test_a_stick_keeps_its_own_fit_through_splits_merges_and_swaps(n_groups):
    """A wrong fit would only be a poor proposal, which no test of the posterior can see."""
    data = bgfe.simulate(2, n_units=24, n_periods=3, seed=0).data
    target = fit("y ~ 1", data, common="lag(y)", membership="first(y)", n_groups=n_groups, check=False)._target
    chain = start_chain(target, 0.0, np.random.default_rng(0), 0)
    n_checked = 0
    for _ in range(200):
        chain.run(np.zeros(1, dtype=bool))
        row, labels = chain.grouping.row, chain.state.labels
        if not chain.grouping.prepare(chain.scene):
            continue
        chain.likelihood.draw_parameters(chain.scene, chain.rng)
        chain.likelihood.rearrange(chain.grouping, chain.scene, chain.rng)
        for _ in range(4):
            reorder(row, labels, chain.n_groups, chain.rng)
        for stick in np.flatnonzero(~np.isnan(row.worth[: min(set_places(row, labels), row.cap - 1)])):
            n_reaching = gather_reaching(row.bases[row.sticks.basis[stick]], row.place, stick, row.probit)
            fit_stick(row.probit, n_reaching, row.variance[0])
            assert np.allclose(row.fits[stick, :-2], row.probit.fit[:-2])  # the last two are scratch
            n_checked += 1
    assert n_checked > 100
