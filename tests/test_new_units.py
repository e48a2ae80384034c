"""New units, against a direct calculation and against a fit that holds them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe
from bgfe.forecast import placing
from bgfe.forecast.weighing import weigh

KEYS = {"unit": "id", "time": "t"}
QUIET = {**KEYS, "seed": 0, "progress": False, "check": False, "n_jobs": 1}
N_UNITS = 90
LAST = 8
USUAL, ODD = N_UNITS, N_UNITS + 1  # two new units: one between the groups, and one like neither

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")


def make_panel(root=0.0, seed=0):
    """Two groups that differ in level, slope and noise, with periods 0 to LAST. The last two units are short."""
    rng = np.random.default_rng(seed)
    n_units = N_UNITS + 2
    side = np.arange(n_units) % 2
    level = np.append(2.0 + side[:-2], [2.5, 1.0])
    slope = np.append(0.5 + side[:-2], [1.0, -1.2])
    x = rng.normal(1, 1, (n_units, LAST + 2))
    x[-2:, -5:] = [0.3, 1.9, -0.4, 1.2, 2.0]
    z = rng.normal(3, 1, x.shape)
    noise = rng.normal(size=x.shape) * np.append(0.5 + 0.3 * side[:-2], [0.5, 0.5])[:, None]
    y = level[:, None] + slope[:, None] * x + 0.5 * z + noise
    for t in range(1, LAST + 2):
        y[:, t] += root * y[:, t - 1]
    frame = pd.DataFrame({"id": np.arange(n_units).repeat(LAST + 2), "t": np.tile(range(LAST + 2), n_units)})
    frame = frame.assign(one=1.0, y=y.ravel(), x=x.ravel(), z=z.ravel(), w=rng.lognormal(1, 0.5, x.size))
    frame["size"] = (side + rng.normal(0, 0.7, n_units))[frame["id"]]
    return frame[(frame["id"] < N_UNITS) | (frame["t"] > LAST - 4)]


def split(frame):
    past = frame[frame["t"] <= LAST]
    return past[past["id"] < N_UNITS], past[past["id"] >= N_UNITS], frame[frame["t"] > LAST].drop(columns="y")


OLD, NEW, AHEAD = split(make_panel())
SIDES = pd.Series(np.arange(N_UNITS + 2) % 2)


def test_groups_and_forecasts_match_a_direct_calculation():
    prior = bgfe.Prior(coef_mean={"Intercept": 3, "x": 1}, coef_var=2, variance_shape=2, variance_scale=0.6)
    few = OLD[OLD["id"] < 12]
    links = bgfe.Constraints.from_groups(SIDES[:12])
    fit = bgfe.fit("y ~ x", few, common="z", prior=prior, constraints=links, strength=0.05, draws=500, **QUIET)
    links = bgfe.Constraints.from_groups(SIDES[[*range(12), USUAL, ODD]], same=0.8)
    found = fit.classify(NEW, links)
    forecast = fit.forecast(AHEAD[AHEAD["id"].isin(links.weights().index)], history=NEW, constraints=links)
    post = fit.posterior.drop_vars("individual").stack(s=["chain", "draw"]).transpose("s", ...)
    member = post["group"].to_numpy()[:, :, None] == np.arange(post.sizes["label"])
    coefficients = np.nan_to_num(post["grouped"].to_numpy())
    sd = np.sqrt(np.nan_to_num(post["variance"].to_numpy(), nan=1))
    common = post["common"].to_numpy()
    variances = stats.invgamma.ppf((np.arange(200) + 0.5) / 200, 2, scale=0.6)
    for unit, rows in NEW.groupby("id"):
        x = np.column_stack([np.ones(4), rows["x"]])
        y = rows["y"].to_numpy() - common * rows["z"].to_numpy()
        pull = np.einsum("suk,u->sk", member, links.weights()[unit][:12])
        joined = stats.norm.pdf(y[:, None], coefficients @ x.T, sd[:, :, None]).prod(axis=2)
        joined *= member.sum(axis=1) * np.exp(4 * 0.05 * pull)
        covariances = 2 * x @ x.T + variances[:, None, None] * np.eye(4)
        alone = np.array([stats.multivariate_normal.pdf(y, x @ [3, 1], each) for each in covariances])
        alone *= post["concentration"].to_numpy() / len(variances)
        total = joined.sum(axis=1) + alone.sum(axis=0)
        shares = np.einsum("suk,ug->skg", member, pd.get_dummies(fit.partition()).to_numpy(float))
        shares /= np.maximum(member.sum(axis=1), 1)[:, :, None]
        expected = np.append(np.einsum("sk,skg->g", joined / total[:, None], shares), (alone / total).sum())
        np.testing.assert_allclose(found.loc[unit], expected / len(total), atol=0.002)

        ahead = AHEAD.set_index("id").loc[unit]
        row = np.array([1, ahead["x"]])
        own = row @ [3, 1] + (2 * row @ x.T @ np.linalg.inv(covariances)) @ (y - x @ [3, 1]).T
        means = ((joined * (coefficients @ row)).sum(axis=1) + (alone * own).sum(axis=0)) / total
        made = forecast.frame().set_index("id").loc[unit]
        assert abs(made["mean"] - np.mean(means + common[:, 0] * ahead["z"])) < 4 * made["sd"] / len(total) ** 0.5


STATED = {"individual": "1", "prior": bgfe.Prior(individual_var=0.3)}
LAGGED = "y ~ 0 + x + lag(y)"
MODELS = {
    "student": ("y ~ x", {"errors": "student"}),
    "common variance": ("y ~ x", {"variance": "common", "n_groups": range(1, 6)}),
    "unit variances": ("y ~ x", {"variance": "unit", "weights": "w"}),
    "learned prior": ("y ~ x", {"prior": bgfe.Prior(learn=True)}),
    "serial": ("y ~ x", {"serial": 2}),
    "random effects": ("y ~ 0 + x", STATED),
    "fixed effects": ("y ~ 0 + x", {"individual": "1", "errors": "student", "serial": 1}),
    "common level": ("y ~ 0 + x", {"individual": "1", "common": "one + z"}),
    "dynamic": (LAGGED, {"individual": "1", "weights": "w"}),
    "random student": ("y ~ x", {"coefficients": "random", "errors": "student", "membership": "size"}),
    "process": ("y ~ x", {"membership": "size", "membership_index": "gp"}),
}


SHORT = {**QUIET, "chains": 1, "draws": 600, "burn": 150, "thin": 1}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_agrees_with_a_fit_that_holds_the_new_units(name, tmp_path):
    formula, options = MODELS[name]
    old, new, ahead = split(make_panel(0.4 * (formula == LAGGED)))
    options = {"common": "z", **options, **SHORT}
    bgfe.fit(formula, old, **options).save(tmp_path / "fit.nc")
    fit = bgfe.load(tmp_path / "fit.nc")
    joint = bgfe.fit(formula, pd.concat([old, new]), **options | {"prior": fit.prior})
    labels = joint.posterior["group"].to_numpy()[0]
    alone = [np.mean((labels == labels[:, [unit]]).sum(axis=1) == 1) for unit in (USUAL, ODD)]
    np.testing.assert_allclose(fit.classify(new)["new"], alone, atol=0.15)
    both = fit.forecast(ahead, history=new), joint.forecast(ahead)
    ours, theirs = (each._select([USUAL, ODD]).frame(0.8)[["lower", "upper"]].to_numpy() for each in both)
    # Two Monte Carlo errors of about 0.04 lengths each, and what four rows tell a fit of 800.
    errors = np.abs(ours - theirs) / np.diff(theirs)
    # With random coefficients, the joint chain explores a lone unit's variance too slowly to compare its interval.
    # An odd unit also widens a learned prior in the joint fit, and as a new unit it cannot.
    assert (errors[: 1 if name in ("random student", "learned prior") else 2] < 0.2).all()


@pytest.mark.parametrize("coefficients", ["fixed", "random"])
def test_a_twins_density_in_a_new_group_is_that_of_the_leave_one_out_criterion(coefficients, monkeypatch):
    data = pd.concat(split(make_panel(0.4))[:2])
    fit = bgfe.fit(LAGGED, data, common="z", individual="1", coefficients=coefficients, **SHORT | {"draws": 100})
    table = fit._target.errors.left_out_tables(fit._target, fit._draws)()
    theirs = np.array([table({name: array[0, at] for name, array in fit._draws.items()})[-1] for at in range(100)])
    ours = []

    def recording(candidates, rows, rng):
        weighed = weigh(candidates, rows, rng)
        masses = np.exp(weighed.log_mass).sum(axis=2) * np.exp(candidates.log_share)
        ours.append(masses.sum(axis=1).mean() / (2 * np.pi) ** (rows.y.shape[1] / 2))
        return weighed

    monkeypatch.setattr(placing, "weigh", recording)
    for unit in (0, USUAL, ODD):
        fit.classify(data[data["id"] == unit].assign(id=500))
        assert ours[-1] == pytest.approx(np.exp(theirs[:, unit]).mean(), rel=0.01)


@pytest.fixture(scope="module")
def fit():
    return bgfe.fit("y ~ x", OLD, common="z", n_groups=2, **SHORT)


BLANK = pd.DataFrame({"id": [USUAL, ODD], "t": LAST, "y": np.nan})


def pairs(*links):
    return bgfe.Constraints.from_pairs(pd.DataFrame(links, columns=["unit_a", "unit_b", "link", "accuracy"]))


def test_without_a_history_a_unit_is_like_a_fitted_one_picked_at_random(fit):
    np.testing.assert_allclose(fit.classify(BLANK), [[0.5, 0.5, 0]] * 2, atol=0.03)
    alike = AHEAD.assign(x=2.0, z=1.0)
    forecast = pickle.loads(pickle.dumps(fit.forecast(alike, history=BLANK)))
    draws = forecast.draws()
    assert stats.ks_2samp(draws.loc[USUAL].to_numpy()[0], draws[:N_UNITS].to_numpy().ravel()).pvalue > 0.001
    pd.testing.assert_frame_equal(draws[:N_UNITS], fit.forecast(alike[:N_UNITS]).draws(), check_index_type=False)


def test_a_link_multiplies_the_odds_that_it_states(fit):
    group = fit.partition()[1]
    assert fit.classify(BLANK, pairs((USUAL, 1, "same", 0.8))).loc[USUAL, group] == pytest.approx(0.8, abs=0.03)
    assert fit.classify(BLANK, pairs((USUAL, 1, "same", 0.8)), strength=0).loc[USUAL, group] < 0.53
    with pytest.warns(bgfe.DataWarning, match="placed on its own"):  # both avoid unit 1, but need not be together
        hard = fit.classify(BLANK, pairs((USUAL, ODD, "same", 1), (ODD, 1, "different", 1)))
    assert (hard[group] < 0.03).all()


def test_links_that_cannot_be_used_are_reported(fit):
    with pytest.warns(bgfe.DataWarning, match="placed on its own"):
        fit.classify(BLANK, pairs((USUAL, ODD, "same", 0.9)))
    known = bgfe.fit("y ~ x", OLD, common="z", groups=SIDES, **SHORT)
    with pytest.raises(bgfe.InputError, match="No group of the fit satisfies"):
        known.classify(BLANK, pairs((USUAL, 0, "same", 1), (USUAL, 1, "same", 1)))
    assert known.classify(BLANK, pairs((USUAL, 0, "different", 1), (USUAL, 1, "different", 1)))["new"][USUAL] == 1
    assert (known.refit(groups="pooled").classify(NEW)[1] == 1).all()


def test_characteristics_place_a_unit_that_has_no_history():
    fit = bgfe.fit("y ~ x", OLD, common="z", membership="center(size)", n_groups=2, **SHORT)
    table = fit.classify(BLANK.assign(size=[-1.0, 2.0]))
    assert table.loc[USUAL, fit.partition()[0]] > 0.85 and table.loc[ODD, fit.partition()[1]] > 0.85
    with pytest.raises(bgfe.InputError, match="no column 'size'"):
        fit.classify(BLANK)


def test_a_fixed_effect_needs_a_row_but_a_dynamic_panels_intercept_only_a_first_value():
    static = bgfe.fit("y ~ 0 + x", OLD, common="z", individual="1", **SHORT)
    assert static.classify(BLANK).shape[0] == 2
    with pytest.raises(bgfe.InputError, match="nothing is known of its fixed effect"):
        static.forecast(AHEAD, history=BLANK)
    panel = make_panel(0.4)
    old, new, ahead = split(panel)
    dynamic = bgfe.fit(LAGGED, old, common="z", individual="1", **SHORT)
    copies = panel[(panel["id"] < 30) & (panel["t"] <= 1)].eval("id = id + 1000").eval("t = t + @LAST")
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        forecast = dynamic.forecast(copies[copies["t"] > LAST], history=copies[copies["t"] == LAST])
    assert forecast.score(copies)["coverage"] > 0.75


def test_autocorrelated_errors_start_from_their_stationary_variance():
    data = OLD.assign(y=make_panel(0.7)["y"])
    fit = bgfe.fit("y ~ 1", data, serial=1, groups="pooled", **SHORT)
    table = fit.forecast(history=BLANK).frame().set_index("id")
    root = fit.posterior["serial"].to_numpy().ravel()
    variance = np.mean(fit.posterior["variance"].to_numpy().ravel() / (1 - root**2))
    assert table.loc[USUAL, "sd"] ** 2 == pytest.approx(variance + fit.posterior["grouped"].var().item())


def test_a_unit_that_was_too_short_to_fit_comes_back_as_new():
    data = pd.concat([OLD, NEW[NEW["t"] == LAST]]).astype({"id": str})
    fit = bgfe.fit("diff(y) ~ 1", data, **SHORT)
    forecast = fit.forecast(history=pd.DataFrame({"id": [USUAL], "t": LAST, "y": np.nan}), scale="level")
    assert forecast.left_out.tolist() == [str(ODD)]
    assert forecast.frame()["mean"].iloc[-1] == pytest.approx(data["y"].iloc[-2], abs=0.5)


def test_a_cross_section_takes_new_units():
    rows = OLD[OLD["t"] == 0]
    fit = bgfe.fit("y ~ x", rows, groups="pooled", **SHORT | {"time": None})
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        forecast = fit.forecast(pd.DataFrame({"id": [USUAL], "x": 2.0}), history=BLANK[["id", "y"]][:1])
    assert forecast.frame()["mean"].item() == pytest.approx(np.polyval(np.polyfit(rows["x"], rows["y"], 1), 2), abs=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.classify(OLD), "were in the fit"),
        (lambda fit: fit.classify(NEW.drop(columns="x")), "`data` has no column 'x'"),
        (lambda fit: fit.classify(NEW.assign(id="shop")), "whole numbers"),
        (lambda fit: fit.classify(pd.concat([NEW, BLANK[:1].assign(id=500, t=-3)])), "ends before .* for 500"),
        (lambda fit: fit.classify(NEW, SIDES), "is a Series"),
        (lambda fit: fit.classify(NEW, pairs((0, 1, "same", 0.9))), "names none of the new units"),
        (lambda fit: fit.classify(NEW, strength=-1), "at least 0"),
        (lambda fit: fit.forecast(AHEAD[:N_UNITS], constraints=pairs((0, 1, "same", 0.9))), "`history` has none"),
    ],
)
def test_bad_input_is_named(fit, call, message):
    with pytest.raises(bgfe.InputError, match=message):
        call(fit)


def shocked(by_group):
    """The panel with a shock in each period, which may differ by group."""
    frame = make_panel()
    shocks = np.random.default_rng(1).normal(0, 1.5, (2, LAST + 2))
    return frame.assign(y=frame["y"] + shocks[frame["id"] % 2 * by_group, frame["t"]])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {"common": "z + C(t)"}),
        ("y ~ 0 + x", {"common": "z + C(t)", "individual": "1", "serial": 1, "errors": "student"}),
        ("y ~ 0 + C(t) + x", {"common": "z"}),
    ],
)
def test_newer_period_effects_are_those_of_a_new_fit(formula, options):
    frame = shocked(by_group="C(t)" in formula)
    old, new, ahead = split(frame)
    twin = old[(old["id"] == 1) & (old["t"] > LAST - 4)].assign(id=USUAL)
    rows = pd.concat([old, twin])
    ahead = ahead[ahead["id"] != ODD]
    earlier = bgfe.fit(formula, old[old["t"] <= LAST - 2], groups=SIDES, **options, **SHORT)
    joint = bgfe.fit(formula, rows, groups=pd.concat([SIDES[:N_UNITS], pd.Series({USUAL: 1})]), **options, **SHORT)
    ours, theirs = earlier.forecast(ahead, history=rows).frame(), joint.forecast(ahead).frame()
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.3 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["upper"] - ours["lower"], theirs["upper"] - theirs["lower"], rtol=0.2)


def test_a_period_that_only_new_units_have_is_reported():
    old, new, ahead = split(shocked(by_group=False))
    fit = bgfe.fit("y ~ x", old[old["t"] < LAST], common="z + C(t)", groups=SIDES, **SHORT)
    with pytest.warns(bgfe.DataWarning, match="No fitted unit has a row in .8"):
        fit.forecast(ahead, history=new)
