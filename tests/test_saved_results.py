"""Every result pickles and crosses processes; those of all estimators but `fit` come back whole from a file."""

import json
import pickle
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from saved_results.make_results import KEYS, SHOPS, answers, panel, results, tables

import bgfe
from bgfe.core.parallel import run_tasks
from bgfe.storage.archive import read_archive, to_bytes
from bgfe.storage.result_file import RESULT_VERSION

SAVED = Path(__file__).with_name("saved_results")
NAMES = ["gfe", "pckmeans", "flat_exact", "flat_common", "flat_student", "backtest", "mixture", "var"]
SHORT = {"draws": 20, "burn": 20, "thin": 1, "chains": 2, "seed": 0, "progress": False, **KEYS}
short_chains = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def made():
    with warnings.catch_warnings(action="ignore", category=bgfe.ConvergenceWarning):
        return results()


def reopened(result, folder):
    result.save(folder / "result.nc")
    with warnings.catch_warnings(action="error"):
        return bgfe.load(folder / "result.nc")


def everything(result):
    found = {name: pd.DataFrame(table) for name, table in tables(result).items()}
    if hasattr(result, "extend"):
        with warnings.catch_warnings(action="ignore"):
            found["longer"] = result.extend(5, n_jobs=1, progress=False).posterior["log_likelihood"].to_pandas()
    elif hasattr(result, "forecast"):
        found |= {"all": result.coefficients(), "paths": result.forecast(seed=0).draws()}
        found["compared"] = bgfe.compare(result).frame()
    return found | {name: pd.DataFrame(vars(result)[name]) for name in ("fits", "left_out") if name in vars(result)}


def assert_same(one, other):
    assert type(one) is type(other) and repr(one) == repr(other)
    assert not hasattr(one, "summary") or str(one.summary()) == str(other.summary())
    expected = everything(one)
    for name, table in everything(other).items():
        pd.testing.assert_frame_equal(table, expected[name], check_exact=True)


@pytest.mark.parametrize("name", NAMES)
def test_a_result_comes_back_whole(made, name, tmp_path):
    loaded = reopened(made[name], tmp_path)
    for again in (loaded, reopened(loaded, tmp_path), pickle.loads(pickle.dumps(made[name]))):
        assert_same(made[name], again)


@pytest.mark.parametrize("name", NAMES)
def test_files_of_earlier_releases_give_their_answers(name):
    paths = sorted(SAVED.glob(f"version_*_{name}.nc"))
    assert SAVED / f"version_{RESULT_VERSION}_{name}.nc" in paths
    for path in paths:
        found = answers(bgfe.load(path))
        for key, expected in json.loads(path.with_suffix(".json").read_text()).items():
            numbers = all(isinstance(value, float) for value in expected)
            assert found[key] == (pytest.approx(expected, rel=1e-6, abs=1e-9) if numbers else expected), key


@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
def test_units_that_were_left_out_stay_out(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"shop": np.repeat(range(8), 40), "month": np.tile(range(40), 8), "y": rng.normal(size=320)})
    frame.loc[(frame["shop"] == 3) & (frame["month"] > 1), "y"] = 0.0
    result = bgfe.flat("y ~ 1", frame[38:], errors="student", seed=0, **KEYS)
    assert result.left_out.index.tolist() == [0, 3]
    assert_same(result, reopened(result, tmp_path))


@pytest.mark.parametrize(
    "labels",
    [
        pd.MultiIndex.from_product([["a", "b", "c"], [1, 2]], names=["letter", None]),
        pd.Index([(letter, number) for letter in "abc" for number in (1, 2)], tupleize_cols=False),
        pd.period_range("2020Q1", periods=6, freq="Q"),
        pd.CategoricalIndex(list("fedcba"), ordered=True, name=7),
        pd.Index([1, "1", 2.5, "b", "c", "d"]),
    ],
)
def test_labels_of_points_survive(labels, tmp_path):
    result = bgfe.pckmeans(pd.DataFrame(np.random.default_rng(0).normal(size=(6, 6)), labels, labels), 2, seed=0)
    loaded = reopened(result, tmp_path)
    assert loaded.partition().to_dict() == result.partition().to_dict()
    assert loaded.centers().to_dict() == result.centers().to_dict() and loaded.partition().index.names == labels.names


def edit_array(group, name, change):
    def edit(archive):
        axes, values = archive.groups[group][name]
        archive.groups[group][name] = axes, change(values)

    return edit


def edit_facts(**changes):
    return lambda archive: archive.description["facts"].update(changes)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("gfe", edit_array("partition", "column_2", lambda labels: labels - 1), "label is out of range"),
        ("gfe", edit_array("partition", "column_2", lambda labels: np.roll(labels, 1)), "stated sum of squares"),
        ("gfe", edit_array("partition", "column_2", lambda labels: 0 * labels), "each have one name"),
        ("gfe", edit_facts(strength=-1), "'strength' is negative"),
        ("gfe", edit_facts(seed="0"), "`seed` must be"),
        ("gfe", lambda archive: archive.description["facts"]["model"].update(common="open('f')"), "open"),
        ("gfe", lambda archive: archive.description.update(estimator="later"), "results of 'later'.*upgrade"),
        ("gfe", lambda archive: archive.groups.pop("bic"), "lacks 'bic'"),
        ("pckmeans", edit_array("points", "column_1", lambda values: values * np.nan), "missing or infinite"),
        ("pckmeans", edit_array("points", "column_1", lambda values: 2 * values), "stated sum of squares"),
        ("flat_exact", edit_facts(draws=10**12), "the limit is"),
        ("flat_exact", edit_facts(variance="unit"), "lacks 'common'"),
        ("flat_common", edit_facts(variance="common"), "holds draws"),
        ("flat_common", edit_facts(draws=99), "shape of the model"),
        ("flat_student", edit_array("posterior", "scales", np.negative), "not positive"),
        ("flat_student", edit_array("posterior", "dfs", lambda values: values * np.inf), "not all finite"),
        ("mixture", edit_array("posterior", "variance", np.negative), "not all covariance matrices"),
        ("mixture", edit_array("posterior", "group", lambda labels: labels + 100), "label is out of range"),
        ("mixture", edit_array("posterior", "mean_precision", np.negative), "not all finite and positive"),
        ("var", edit_facts(outcomes=["x", "open('f')"]), "open"),
        ("var", edit_facts(lags=2), "do not fit together"),
        ("var", edit_array("data", "column_3", lambda values: values**3), "do not give the prior"),
        ("backtest", edit_facts(unit="firm"), "lack 'firm'"),
        ("backtest", edit_array("fits", "column_1", np.zeros_like), "not those of its fits"),
    ],
)
def test_an_inconsistent_file_is_refused(name, edit, message, tmp_path):
    archive = read_archive(SAVED / f"version_2_{name}.nc", RESULT_VERSION)
    edit(archive)
    (tmp_path / "edited.nc").write_bytes(to_bytes(archive))
    with pytest.raises(bgfe.InputError, match=f"does not hold a valid.*{message}"):
        bgfe.load(tmp_path / "edited.nc")


@short_chains
def test_fits_forecasts_and_tables_pickle(made):
    def again(value):
        return pickle.loads(pickle.dumps(value))

    fit = bgfe.fit("y ~ lag(y)", panel(), n_jobs=1, **SHORT)
    assert str(fit.summary()) == str(again(fit).summary()) == str(again(fit.summary()))
    future = panel().assign(month=lambda frame: frame["month"] + 16)
    for result in (fit, *(each for each in made.values() if hasattr(each, "forecast"))):
        is_var = isinstance(result, bgfe.VarFit)  # which has no regressors, and no column in a table
        forecast = result.forecast(horizon=2, new_data=None if is_var else future, seed=0)
        pd.testing.assert_frame_equal(again(forecast).frame(), forecast.frame())
        pd.testing.assert_frame_equal(again(forecast).draws(), forecast.draws())
        assert is_var or str(again(table := bgfe.compare(result))) == str(table)
    prior = bgfe.sample_prior(None, units=SHOPS, draws=40, seed=0)
    assert again(prior).similarity().equals(prior.similarity())


@short_chains
@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_joblibs_backends_give_the_same_results(backend):
    def run(n_jobs):
        models = {"lambda": lambda rows: bgfe.gfe("y ~ 1", rows, n_groups=1, seed=0, **KEYS)}
        models["partial"] = partial(bgfe.flat, "y ~ 1", seed=0, **KEYS)
        return [
            bgfe.backtest(models, panel(), start="2020-07", progress=False, n_jobs=n_jobs, **KEYS).scores,
            bgfe.gfe("y ~ lag(x)", panel(), n_groups=2, starts=3, seed=0, n_jobs=n_jobs, **KEYS).coefficients(),
            bgfe.fit("y ~ lag(y)", panel(), n_jobs=n_jobs, **SHORT).unit_coefficients(),
        ]

    expected = run(1)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert all(map(pd.DataFrame.equals, run(None), expected))


def test_tasks_run_in_order_on_fresh_processes():
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert list(run_tasks(lambda base, power: base**power, [(2, power) for power in range(4)])) == [1, 2, 4, 8]
