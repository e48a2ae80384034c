"""gfe and pckmeans against enumeration, scikit-learn, statsmodels and published results."""

import itertools
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.cluster import KMeans

import bgfe
from bgfe import Constraints, DataWarning, InputError
from bgfe.estimators.kmeans.solver import Solution, accept

IDS = {"unit": "unit", "time": "time", "seed": 0}
small_groups = pytest.mark.filterwarnings("ignore::bgfe.DataWarning")


def panel(seed=0, n_units=30, n_periods=6, keep=1.0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(itertools.product(range(n_units), range(n_periods)), columns=["unit", "time"])
    frame[["x", "z", "y"]] = rng.normal(size=(len(frame), 3))
    frame["y"] += frame["unit"] % 3 * (1 + frame["x"] / 2) + frame["z"]
    return frame[(rng.random(len(frame)) < keep) | (frame["time"] == frame["unit"] % n_periods)]


def random_links(seed, n):
    """Contradictory soft links, prior groups and, in every other case, hard links of both kinds."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.4), 1)
    if seed % 2:
        weights[0, 1], weights[1, 2], weights[3, 4] = np.inf, -np.inf, -np.inf
    return Constraints.from_weights(pd.DataFrame(weights + weights.T)) + Constraints.from_groups(
        pd.Series(rng.integers(2, size=n))
    )


def violated(weights, labels):
    same = np.equal.outer(labels, labels)
    return np.abs(weights[np.where(same, weights < 0, weights > 0)]).sum() / 2


def assignments(n, n_groups, named=False):
    return [np.array(g) for g in itertools.product(range(n_groups), repeat=n) if named or g[0] == 0]


@pytest.mark.parametrize(("n_groups", "spread"), [(1, 0), (3, 0), (5, 2), (8, 1)])
def test_pckmeans_matches_scikit_learn(n_groups, spread):
    rng = np.random.default_rng(n_groups)
    points = rng.normal(size=(80, 3)) + spread * rng.normal(size=(n_groups, 3))[np.arange(80) % n_groups]
    result, theirs = bgfe.pckmeans(points, n_groups, seed=0), KMeans(n_groups, n_init=200, tol=0, random_state=0)
    assert result.objective <= theirs.fit(points).inertia_ * (1 + 1e-9)
    assert result.objective == pytest.approx(theirs.inertia_, rel=1e-9 if n_groups < 8 else 0.01)
    polished = KMeans(n_groups, init=result.centers().to_numpy(), n_init=1).fit(points)
    assert polished.inertia_ == pytest.approx(result.objective)


@small_groups
@pytest.mark.parametrize("seed", range(12))
def test_pckmeans_finds_the_enumerated_optimum(seed):
    points, links, strength = (
        np.random.default_rng(seed).normal(size=(7, 2)),
        random_links(seed, 7),
        3.0 ** (seed // 4 - 1),
    )
    weights = links.weights().to_numpy()

    def objective(labels):
        ssr = sum(np.var(points[labels == k], axis=0).sum() * np.sum(labels == k) for k in set(labels))
        return ssr + strength * violated(weights, labels)

    result = bgfe.pckmeans(points, 3, links, strength, seed=seed)
    assert result.objective == pytest.approx(min(map(objective, assignments(7, 3))))
    assert result.objective == pytest.approx(objective(result.partition().to_numpy()))


@small_groups
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("terms", "common"), [("x", "z"), ("0 + C(time)", "x + z"), ("C(time) + x", None), ("0 + x", "C(time)")]
)
def test_gfe_finds_the_enumerated_optimum(terms, common, seed):
    frame, links = panel(seed, n_units=7, n_periods=4, keep=0.8), random_links(seed, 7)
    odds = pd.DataFrame(np.random.default_rng(seed).dirichlet([1, 1], size=7)) if seed > 1 else None
    dummies, weights = np.eye(4)[frame["time"]], links.weights().to_numpy()
    columns = {"x": frame[["x"]], "z": frame[["z"]], "C(time)": dummies, "0": np.empty((len(frame), 0))}
    own = np.column_stack([columns[term] for term in terms.split(" + ")] + [np.ones(len(frame))] * (terms[0] != "0"))
    shared = [columns[term] for term in common.split(" + ")] if common else []

    def objective(labels):
        design = np.column_stack([own * (labels[frame["unit"]] == k)[:, None] for k in range(2)] + shared)
        ssr = np.sum((frame["y"] - design @ np.linalg.lstsq(design, frame["y"])[0]) ** 2)
        prior = 0 if odds is None else -np.log(odds.to_numpy()[np.arange(7), labels]).sum()
        return ssr + 0.7 * (violated(weights, labels) + prior)

    result = bgfe.gfe(
        f"y ~ {terms}", frame, n_groups=2, common=common, constraints=links, probabilities=odds, strength=0.7, **IDS
    )
    assert result.objective == pytest.approx(min(map(objective, assignments(7, 2, named=True))))
    assert result.objective == pytest.approx(result.bic()["objective"].item())


@pytest.mark.parametrize(
    ("terms", "common", "theirs"),
    [("x", "z", "C(g) + C(g):x + z"), ("0 + C(time)", "x + z", "C(time):C(g) + x + z"), ("x", None, "C(g) + C(g):x")],
)
def test_standard_errors_match_statsmodels(terms, common, theirs):
    frame = panel(n_units=60, keep=0.9)
    result = bgfe.gfe(f"y ~ {terms}", frame, n_groups=3, common=common, **IDS)
    model = smf.ols(f"y ~ 0 + {theirs}", frame.assign(g=frame["unit"].map(result.partition())))
    fitted = model.fit(cov_type="cluster", cov_kwds={"groups": frame["unit"]}, use_t=True)
    expected = np.column_stack([fitted.params, fitted.bse, fitted.conf_int(0.1)])
    table = result.coefficients().sort_values("estimate")[["estimate", "se", "lower", "upper"]]
    np.testing.assert_allclose(table, expected[expected[:, 0].argsort()], atol=1e-10)
    assert result.ssr == pytest.approx(fitted.ssr)


def test_published_democracy_results(reference_file):
    published = pd.read_csv(reference_file("bm_gfe_estimates.csv"), index_col="G")
    groups = pd.read_csv(reference_file("bm_gfe_groups.csv"), index_col="iso3")["G4"]
    reference_file("5yearpanel.dta")
    data = "democracy ~ 0 + C(year)", bgfe.datasets.democracy(sample="bm")
    model = {"unit": "iso3", "time": "year", "common": "lag(democracy) + lag(log_income)", "seed": 0}
    path = bgfe.gfe(*data, n_groups=[*range(1, 11), 15], **model).bic()
    assert (path["objective"] <= published["objective"][path.index] + 0.001).all()
    np.testing.assert_allclose(path["bic"], published["bic"][path.index], atol=0.0006)
    four = bgfe.gfe(*data, n_groups=4, **model)
    np.testing.assert_allclose(
        [four.objective, *four.coefficients()["estimate"][-2:]], [14.319, 0.302, 0.082], atol=6e-4
    )
    table = pd.crosstab(four.partition(), groups)
    assert np.count_nonzero(table) == 4 and table.to_numpy().sum() == 90


def test_row_order_and_workers_do_not_matter():
    frame, model = panel(keep=0.9), {"n_groups": 4, "common": "z", "constraints": random_links(1, 30), **IDS}
    before, one = frame.copy(), bgfe.gfe("y ~ x", frame, n_jobs=1, **model)
    two = pickle.loads(pickle.dumps(bgfe.gfe("y ~ x", frame.sample(frac=1, random_state=0), n_jobs=2, **model)))
    assert str(one.summary()) == str(two.summary()) and one.objective == two.objective and frame.equals(before)
    grid = pd.DataFrame(itertools.product(range(4), repeat=2))  # many partitions tie
    first, second = (bgfe.pckmeans(points, 3, seed=0).partition() for points in (grid, grid[::-1]))
    assert first.equals(second[::-1])


@pytest.mark.parametrize("terms", ["x", "0 + C(time) + x"])
def test_units_and_origins_do_not_matter(terms):
    frame, model = panel(), {"n_groups": 3, "common": "z", "constraints": random_links(0, 30), **IDS}
    moved = frame.assign(x=frame["x"] + 1e7, z=frame["z"] * 1e-9 + 1e-3, y=frame["y"] * 1e4 + 1e11)
    plain, far = bgfe.gfe(f"y ~ {terms}", frame, **model), bgfe.gfe(f"y ~ {terms}", moved, **model)
    assert plain.partition().equals(far.partition()) and far.objective == pytest.approx(plain.objective * 1e8)
    slopes = [fit.coefficients().query("term == 'x'")[["estimate", "se"]] for fit in (plain, far)]
    np.testing.assert_allclose(slopes[0] * 1e4, slopes[1], rtol=1e-5)


def test_what_the_data_cannot_identify_is_missing():
    frame = panel().assign(y=lambda f: f["y"] + 50 * (f["unit"] < 10) - 50 * (f["unit"] == 29))
    frame = frame[(frame["unit"] >= 10) | (frame["time"] > 0)]
    with pytest.warns(DataWarning, match=r"cannot identify 'C\(time\)\[0\] in group 2'"):
        table = bgfe.gfe("y ~ 0 + C(time)", frame, n_groups=3, common="z", **IDS).coefficients()
    assert table["estimate"].isna().sum() == 1
    assert table["se"].isna().groupby(table["group"]).sum().tolist() == [0, 1, 6]  # the third group is one unit


def test_a_common_term_that_the_groups_absorb_is_missing():
    frame = panel().assign(z=lambda f: 1.0 * (f["unit"] < 10))
    links = Constraints.from_groups(frame.groupby("unit")["z"].first(), same=1, different=1)
    with pytest.warns(DataWarning, match="'Intercept in group 2', 'z'"):
        table = bgfe.gfe("y ~ x", frame, n_groups=2, common="z", constraints=links, **IDS).coefficients()
    assert table["estimate"].isna().tolist() == [False, False, True, False, True]


def test_certain_beliefs_hold_at_zero_strength():
    odds = pd.DataFrame({"low": [0.0, 1.0], "high": [1.0, 0.0]}, index=[0, 3])
    links = Constraints.from_groups({0: "a", 6: "a"}, same=1)
    result = bgfe.gfe("y ~ x", panel(), n_groups=2, constraints=links, probabilities=odds, strength=0, **IDS)
    assert result.partition()[[0, 3, 6]].tolist() == ["high", "low", "high"] and result.objective == result.ssr
    apart = Constraints.from_groups({0: 0, 1: 1, 2: 2}, different=1)
    path = bgfe.gfe("y ~ x", panel(), n_groups=range(1, 7), common="z", constraints=apart, **IDS).bic()
    assert path["bic"].isna().tolist() == [True, True, False, False, False, False]


def test_forecast_is_the_fitted_recursion():
    frame = panel()
    result = bgfe.gfe("y ~ lag(y)", frame, n_groups=2, **IDS)
    own = result.coefficients().pivot(index="group", columns="term", values="estimate").loc[result.partition()]
    level, rho = own["Intercept"].to_numpy(), own["lag(y)"].to_numpy()
    first, sd = level + rho * frame.groupby("unit")["y"].last().to_numpy(), np.sqrt(result.ssr / (150 - 4))
    np.testing.assert_allclose(result.forecast().frame()[["mean", "sd"]], np.column_stack([first, [sd] * 30]))
    second = result.forecast(horizon=2, seed=0).frame().query("horizon == 2")
    np.testing.assert_allclose(second["mean"], level + rho * first, atol=4 * sd * np.abs(rho).max() / np.sqrt(4000))


def test_doubtful_results_say_so():
    with pytest.warns(DataWarning, match="only 1 of the 2 groups"):
        bgfe.pckmeans([0, 1, 2], 2, Constraints.from_groups(pd.Series([0, 0, 0])), strength=100)
    with pytest.warns(DataWarning, match="Widen `n_groups`"):
        bgfe.gfe("y ~ x", panel(), n_groups=[1, 3], common="z", **IDS)
    with pytest.warns(DataWarning, match="splits groups on noise"):
        bgfe.gfe("z ~ 1", panel(n_units=100), n_groups=[1, 2], **IDS)
    with pytest.warns(bgfe.ConvergenceWarning, match="Only one of 8 starts"):
        accept(Solution(np.arange(2), ssr=1.0, penalty=0.0, starts=8, hits=1, lead=0.01), 2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_search(n_jobs):
    script = (
        "import signal, bgfe, numpy as np; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "points = np.random.rand(3000, 9); bgfe.pckmeans(points[:9], 2); print(flush=True);"
        f"bgfe.pckmeans(points, 40, starts=10_000, n_jobs={n_jobs})"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def fit(formula="y ~ x", **changes):
    return bgfe.gfe(formula, panel(), **({"n_groups": 2} | IDS | changes))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(n_groups=0), "`n_groups` must be a whole number of at least 1"),
        (lambda: fit(n_groups="auto"), "whole number of at least 1, not 'auto'"),
        (lambda: fit(n_groups=[]), "`n_groups` is empty"),
        (lambda: fit(n_groups=31), "only 30 units"),
        (lambda: fit("y ~ C(time)", n_groups=range(1, 30)), "BIC needs more rows"),
        (lambda: fit("y ~ 0", common="x"), "no grouped term"),
        (lambda: fit(strength=-1), "`strength` must be 'auto' or"),
        (lambda: fit(starts=0), "`starts` must be"),
        (lambda: fit(constraints={0: 1}), "must be a bgfe.Constraints"),
        (lambda: fit(constraints=Constraints.from_groups({0: 0, 1: 1, 2: 2}, different=1)), "No partition into 2"),
        (lambda: fit(probabilities=np.eye(2)), "must be a DataFrame"),
        (lambda: fit(probabilities=pd.DataFrame([["a", 1]])), "only numbers"),
        (lambda: fit(probabilities=pd.DataFrame([[0.5, 0.7]])), "of 0 must be at least 0 and add up to 1"),
        (lambda: fit(probabilities=pd.DataFrame(np.eye(3))), "has 3 columns"),
        (lambda: fit(probabilities=pd.DataFrame(np.eye(2), ["0", "1"])), "Did you mean 0"),
        (lambda: bgfe.pckmeans([], 1), "one row for each unit"),
        (lambda: bgfe.pckmeans(pd.Series([1, 2], ["a", "a"]), 1), "'a' twice"),
        (lambda: bgfe.pckmeans(pd.DataFrame({"name": ["a"]}), 1), "'name' of `points` is not numeric"),
        (lambda: bgfe.pckmeans([1, np.nan], 1), "missing or infinite for 1"),
    ],
)
def test_messages(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_near_ties_in_a_large_panel_end_where_patient_starts_do():
    data = bgfe.simulate(3, n_units=1000, seed=0).data
    model = {"unit": "unit", "time": "time", "n_groups": 4, "seed": 0, "n_jobs": 1}
    brief, patient = (bgfe.gfe("y ~ 0 + C(time) + lag(y) + x + z", data, starts=n, **model) for n in (None, 2))
    assert brief.objective <= patient.objective * (1 + 1e-6)
