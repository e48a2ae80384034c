"""`bgfe.mixture` and its scikit-learn estimator, as a user meets them."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.utils.estimator_checks import check_estimator

import bgfe

RUN = {"draws": 200, "burn": 200, "thin": 1, "chains": 2, "seed": 0, "n_jobs": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
TRUTH = np.repeat([1, 2, 3], [70, 50, 30])


def clouds(gap=7.0):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(150, 3)) @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]] * np.array([1, 0.5, 1.5])[TRUTH - 1, None]
    return pd.DataFrame(values + gap * np.eye(3)[TRUTH - 1], [f"p{150 - i}" for i in range(150)], ["a", "b", "c"])


@pytest.fixture(scope="module")
def fit():
    return bgfe.mixture(clouds(), **RUN)


def test_it_finds_the_groups_and_their_moments(fit):
    points = clouds()
    assert fit.partition().index.equals(points.index) and fit.partition().tolist() == TRUTH.tolist()
    by_group = points.groupby(fit.partition())
    pd.testing.assert_frame_equal(fit.means(), by_group.mean(), atol=0.06, rtol=0)
    pd.testing.assert_frame_equal(fit.covariances(), by_group.cov(), atol=0.12, rtol=0.25)
    assert "Posterior means" in str(fit.summary())


def test_a_change_of_units_changes_no_draw():
    points = clouds(2.5).round(1)
    one = bgfe.mixture(points, **RUN)
    other = bgfe.mixture(points.assign(a=points["a"] * 1e6 + 3e7, c=points["c"] / 1e5 - 1), **RUN)
    assert one.posterior["n_groups"].std() > 0 and one.posterior["group"].equals(other.posterior["group"])
    assert np.allclose(other.means()["a"], one.means()["a"] * 1e6 + 3e7)


def test_tight_groups_far_apart_keep_their_covariances():
    points = clouds(2000.0)
    fit = bgfe.mixture(points, **RUN)
    assert fit.partition().tolist() == TRUTH.tolist()
    pd.testing.assert_frame_equal(fit.covariances(), points.groupby(fit.partition()).cov(), atol=0.15, rtol=0.25)


def test_a_column_of_ratings_does_not_cut_one_group_into_many():
    points = np.random.default_rng(1).normal(size=(300, 2))
    assert bgfe.mixture(np.column_stack([points[:, 0], points[:, 1].round()]), **RUN).partition().max() == 1


def test_new_points_are_classified_by_name_or_by_position(fit):
    new = pd.DataFrame({"c": [0, 0, 7, 60], "note": "x", "b": [0, 7, 0, 60], "a": [7, 0, 0, -60]}, list("wxyz"))
    table = fit.classify(new)
    assert table.idxmax(axis=1).to_dict() == {"w": 1, "x": 2, "y": 3, "z": "new"} and np.allclose(table.sum(axis=1), 1)
    assert np.array_equal(fit.classify(new[["a", "b", "c"]].to_numpy()), table)
    assert np.array_equal(fit.classify(pl.from_dict(new.to_dict("list"))), table)
    with pytest.raises(bgfe.InputError, match="no column 'b'"):
        fit.classify(new.drop(columns="b"))
    with pytest.raises(bgfe.InputError, match="3 columns, not 2"):
        fit.classify([[1, 2]])


def test_a_stated_number_of_groups_leaves_no_room_for_a_new_one():
    fit = bgfe.mixture(clouds(), n_groups=2, **RUN)
    assert fit.n_groups().to_dict() == {2: 1.0} and fit.classify([[90, 90, 90]])["new"].item() == 0


def test_true_links_are_given_strength_and_help():
    points = clouds(1.5)
    links = bgfe.Constraints.from_groups(pd.Series(TRUTH, points.index), same=0.9, different=0.9)
    fit = bgfe.mixture(points, links, **RUN)
    assert fit.strength > 0 and (fit.partition() == TRUTH).mean() > 0.95
    assert fit.plot.strength() and fit.plot.prior_groups() and len(fit.overruled_links()) < 500
    plt.close("all")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p: p.assign(d=3.7), "'d' is constant"),
        (lambda p: p.assign(d=p["a"] - 2 * p["c"] + 1), "'d' is collinear with 'a', 'c'"),
        (lambda p: p.assign(b=p["b"].mask(p.index == "p7")), "'b' of `points` is missing or infinite for 'p7'"),
        (lambda p: p.assign(d="x"), "'d' of `points` is not numeric"),
        (lambda p: p.assign(a=p["a"] * 1e200), "'a' are too large"),
        (lambda p: p.head(4), "too few rows: 4 can be used, and even one group needs 5"),
        (lambda p: p.set_axis(["a", "a", "c"], axis=1), "more than one column called 'a'"),
        (lambda p: p.iloc[[0, 0, *range(1, 9)]], "twice"),
        (lambda p: p.head(0), "must be a table"),
    ],
)
def test_bad_points_are_refused(change, message):
    with pytest.raises(bgfe.InputError, match=message):
        bgfe.mixture(change(clouds()), **RUN)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_groups": 151}, "151 groups of 150"),
        ({"prior": bgfe.Prior(coef_var={"a": 1})}, "cannot differ by term"),
        ({"prior": {"spread": 2}}, "must be a bgfe.Prior"),
        ({"constraints": bgfe.Constraints.from_groups({0: 1, 1: 1})}, "No linked unit"),
        ({"draws": 5_000_000}, "would take"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bgfe.InputError, match=message):
        bgfe.mixture(clouds(), **RUN | arguments)


def test_plots(fit):
    assert "discriminant" in fit.plot.groups().get_xlabel()
    assert sum(len(each.get_offsets()) for each in fit.plot.groups(["c", "a"]).collections) == 150
    assert fit.plot.groups("b").get_ylabel() == "Points"
    assert fit.plot.similarity() and fit.plot.traces("mean_precision")
    with pytest.raises(bgfe.InputError, match="one or two of"):
        fit.plot.groups(["a", "z"])
    plt.close("all")


def test_threads_give_the_same_draws_and_extend_keeps_them(fit):
    assert bgfe.mixture(clouds(), **RUN | {"n_jobs": 2}).posterior.equals(fit.posterior)
    longer = fit.extend(50, n_jobs=1, progress=False)
    assert longer.posterior["group"][:, :200].equals(fit.posterior["group"])
    assert longer.partition().equals(fit.partition())


@pytest.mark.filterwarnings("ignore")
def test_the_estimator_passes_scikit_learns_checks():
    model = bgfe.MixtureEstimator(draws=10, burn=60, thin=1, chains=1, n_jobs=1, random_state=0)
    results = check_estimator(model, on_fail=None)
    assert len(results) > 30 and not [each["check_name"] for each in results if each["status"] == "failed"]


def test_the_package_imports_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from bgfe import *; MixtureEstimator()"
    assert (
        "MixtureEstimator needs scikit-learn"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
