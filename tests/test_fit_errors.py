"""What `fit`, `Fit` and `Prior` say about bad input, and how they treat awkward input."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe import Constraints, InputError, Prior
from bgfe.core import errors

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning", "error::RuntimeWarning")
FIRMS = ["Acme", "Borealis", "Cyberdyne", "Dunder", "Encom", "Fabrikam"]
LINKS = Constraints.from_groups(dict(zip(FIRMS, "aaabbb", strict=True)))


def make_data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.repeat(FIRMS, 8), "year": np.tile(range(2001, 2009), 6)})
    frame["price"] = rng.normal(size=48)
    return frame.assign(sales=np.repeat([0, 3], 24) + frame["price"] + rng.normal(size=48))


DATA = make_data()


def run(formula="sales ~ price", data=DATA, **changes):
    short = {"draws": 20, "burn": 20, "thin": 1, "chains": 2, "seed": 0, "progress": False}
    return bgfe.fit(formula, data, **{"unit": "firm", "time": "year"} | short | changes)


def data_warnings(**changes):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bgfe.DataWarning)
        fit = run(**changes)
    return fit, [each for each in caught if each.category is bgfe.DataWarning]


def assert_usable(fit):
    assert np.isfinite(fit.coefficients()[["mean", "sd"]]).all(axis=None) and np.isfinite(fit.evidence())
    assert np.isfinite(fit.forecast().frame()[["mean", "lower", "upper"]]).all(axis=None)
    assert "Convergence" in str(fit.summary()) and fit.credible_ball().radius >= 0
    assert "Rows" in str(bgfe.compare(fit))


def edited(column, value):
    return DATA.assign(**{column: DATA[column].astype(type(value)).mask(DATA.index == 9, value)})


ARGUMENTS = [
    ({"variance": "groups"}, "`variance` must be one of 'group', 'common', 'unit', not 'groups'. Did you mean 'group'"),
    ({"sampler": "gibbs"}, "`sampler` must be one of"),
    ({"criterion": "waic"}, "`criterion` must be one of"),
    ({"errors": "t"}, "`errors` must be one of"),
    ({"draws": 0}, "`draws` must be a whole number of at least 1, not 0"),
    ({"burn": -1}, "`burn` must be a whole number of at least 0"),
    ({"thin": 1.5}, "`thin` must be a whole number"),
    ({"chains": True}, "`chains` must be a whole number"),
    ({"seed": -1}, "`seed` must be a whole number"),
    ({"n_jobs": 0}, "`n_jobs` must be a number of workers"),
    ({"strength": "strong", "constraints": LINKS}, "`strength` must be 'auto', a number of at least 0"),
    ({"strength": [1, -1], "constraints": LINKS}, "`strength` must be"),
    ({"strength": [], "constraints": LINKS}, "`strength` must be"),
    ({"strength": np.nan, "constraints": LINKS}, "`strength` must be"),
    ({"prior": {"spread": 2}}, "`prior` must be a bgfe.Prior"),
    ({"constraints": DATA}, "`constraints` is a DataFrame. Wrap it in Constraints.from_groups"),
    ({"constraints": LINKS, "groups": "pooled"}, "Pass one of the two"),
    ({"constraints": Constraints.from_groups({"Acme": 1, "Cyberdine": 1})}, "Did you mean 'Cyberdyne'"),
    ({"constraints": Constraints.from_groups({1: 1, 2: 1})}, "No linked unit is in the data"),
    ({"formula": "sales ~ 0", "common": "price", "variance": "common"}, "Nothing differs by group"),
    ({"groups": "firm"}, "`groups` must be 'pooled', or a Series or mapping"),
    ({"groups": pd.Series(1, FIRMS + ["Acme"])}, "lists 'Acme' more than once"),
    ({"groups": dict.fromkeys(["Acne", *FIRMS[1:]], 1)}, "no group for 'Acme'.*Did you mean 'Acne'"),
    ({"prior": Prior(coef_mean={"prices": 1})}, "`coef_mean` names 'prices'.*Did you mean 'price'"),
    ({"prior": Prior(common_var={"price": 1})}, "`common_var` names 'price', but the model has no such terms"),
    ({"prior": Prior(centre={"price": 1}), "formula": "sales ~ 0 + price"}, "no intercept can absorb"),
    ({"formula": "sales ~ prise"}, "no column 'prise'. Did you mean 'price'"),
    ({"formula": "sales ~ print(price)"}, "not allowed in a formula"),
    ({"formula": "sales"}, "one outcome"),
    ({"formula": "sales ~ price + I(2 * price)"}, "is collinear with 'price'"),
    ({"formula": "sales ~ lag(sales)", "time": None}, "lag.. needs a calendar"),
    ({"formula": "sales ~ lag(sales, 8)"}, "None of the 48 rows can be used"),
    ({"common": "price"}, "'price' is both grouped and common"),
    ({"unit": "Firm"}, "Did you mean 'firm'"),
    ({"time": None}, "more than one row for firm 'Acme'.*`time=`"),
    ({"data": "sales.csv"}, "use `bgfe.read_panel`"),
    ({"data": DATA[:0]}, "no rows"),
    ({"data": edited("year", 2001)}, "more than one row for firm 'Borealis' in 2001"),
    ({"data": edited("price", np.inf)}, "'price' is infinite.*'Borealis' in 2002"),
    ({"data": edited("price", "n.a.")}, "'price'.*'n.a.'"),
    ({"data": DATA.assign(sales=2.0)}, "outcome 'sales' is constant"),
]


@pytest.mark.parametrize(("changes", "message"), ARGUMENTS, ids=[message[:40] for _, message in ARGUMENTS])
def test_arguments_of_fit(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coef_var": 0}, "`coef_var` must be a finite, positive number, not 0"),
        ({"coef_var": {"price": -1}}, "`coef_var` must be a finite, positive number, not -1"),
        ({"common_mean": np.inf}, "`common_mean` must be a finite number"),
        ({"variance_shape": {"price": 1}}, "`variance_shape` must be a finite, positive number"),
        ({"concentration": "1"}, "`concentration` must be a finite, positive number, not '1'"),
        ({"spread": None}, "`spread` must be"),
        ({"centre": 0}, "`centre` must be a mapping"),
    ],
)
def test_arguments_of_prior(arguments, message):
    for make in (Prior, Prior.paper):
        with pytest.raises(InputError, match=message):
            make(**arguments)


@pytest.fixture(scope="module")
def fit():
    return run(individual="lag(sales)", constraints=LINKS, strength=0.1)


SLOPE = {"b": "price"}
METHODS = [
    ("similarity", [["Acme", "Dundee"]], "no unit 'Dundee' in the sample. Did you mean 'Dunder'"),
    ("partition", ["binder"], "`loss` must be one of"),
    ("credible_ball", [90], "`level` must lie between 0 and 1"),
    ("coefficients", [1], "`level` must lie between 0 and 1"),
    ("unit_coefficients", ["90%"], "`level` must lie between 0 and 1"),
    ("overruled_links", [2], "`below` must be a probability"),
    ("evidence", ["bic"], "`criterion` must be one of"),
    ("effect", ["b", SLOPE, "firm"], "`by` must be one of"),
    ("effect", ["b", ["price"]], "`terms` must map each symbol"),
    ("effect", ["b", {"b": "prices"}], "no term 'prices'.*Did you mean 'price'"),
    ("effect", ["b / r", SLOPE], "uses 'r', but `terms` names 'b'"),
    ("effect", ["b /", SLOPE], "is not arithmetic"),
    ("effect", ["b.sum()", SLOPE], "cannot contain"),
    ("effect", ["log(-abs(b))", SLOPE], "undefined in 100.0% of the draws"),
    ("effect", ["r", {"r": "lag(sales)"}], "differs by unit.*by='unit'"),
    ("forecast", [], "'price'.*`new_data`"),
    ("forecast", [DATA.tail(1).assign(year=2009), 0], "`horizon` must be a whole number"),
    ("forecast", [DATA.tail(1).assign(year=2009).drop(columns="price")], "'price'"),
    ("extend", [0], "`draws` must be a whole number"),
    ("extend", [10**9], "the limit is 5,000,000"),
]


@pytest.mark.parametrize(("method", "arguments", "message"), METHODS, ids=[each[0] for each in METHODS])
def test_methods_of_a_fit(fit, method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(fit, method)(*arguments)


def test_what_history_cannot_forecast():
    with pytest.raises(InputError, match="value of 'price'.*`new_data`"):
        run(data=DATA.assign(firm=range(48)), time=None).forecast()


# Limits on size


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"draws": 10**9}, "`draws` is 1000000000; the limit is 5,000,000"),
        ({"draws": 10**6, "chains": 1000, "thin": 2}, "sweeps; the limit is 1,000,000,000"),
        (  # the labels would fit, but not the coefficients
            {"draws": 10**6, "chains": 200, "thin": 1},
            "200,000,000 draws of 6 units would take .* GB; the limit is 4 GB. Pass fewer `draws`",
        ),
        (
            {
                "common": "C(code)",
                "data": pd.concat(DATA.assign(year=DATA["year"] + 8 * k, code=DATA.index + 48 * k) for k in range(22)),
            },
            "the limit is 1,000",
        ),
    ],
)
def test_limits_apply_before_anything_large_is_allocated(changes, message, monkeypatch):
    monkeypatch.setattr("bgfe.sampler.running.run_chain", lambda *_: pytest.fail("sampling began"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            run(**changes)
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()


def test_results_have_limits_too(monkeypatch):
    fit = run("sales ~ lag(sales)")
    with pytest.raises(InputError, match="horizon"):
        fit.forecast(horizon=10**9)
    monkeypatch.setattr(errors, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="would take.*units"):
        fit.similarity()


# Warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"prior": Prior.paper(), "data": DATA.assign(sales=DATA["sales"] / 100)},
            "expects error variances near 0.833",
        ),
        (
            {"prior": Prior.paper(), "data": DATA.assign(sales=DATA["sales"] + 100)},
            "'Intercept' is over 5 prior standard",
        ),
        ({"prior": Prior(coef_var=1e8)}, "over 100 times wider.*hides groups"),
    ],
)
def test_a_prior_far_from_the_data_gives_one_warning(changes, message):
    with pytest.warns(bgfe.DataWarning, match=f"far from the data's scale.*{message}") as caught:
        run(**changes)
    assert [each.filename for each in caught if each.category is bgfe.DataWarning] == [__file__]


def test_a_fitting_prior_gives_none():
    assert (
        not data_warnings(prior=Prior.paper())[1] and not data_warnings(data=DATA.assign(sales=DATA["sales"] * 1e9))[1]
    )


def test_links_to_dropped_units_give_one_warning_even_in_a_search():
    data = DATA.assign(sales=DATA["sales"].mask(DATA["firm"].isin(["Acme", "Encom"])))
    fit, caught = data_warnings(data=data, constraints=LINKS + LINKS, strength=[0, 0.1, 1])
    assert len(caught) == 1 and "(2 in all): 'Acme', 'Encom'" in str(caught[0].message)
    with warnings.catch_warnings(action="error", category=bgfe.DataWarning):
        assert "Left out 2 units" in str(fit.extend(5, progress=False).summary())


def test_short_chains_warn():
    with pytest.warns(bgfe.ConvergenceWarning, match="extend"):
        assert not run().converged


# Awkward panels


@pytest.mark.parametrize(
    "model", [{}, {"variance": "common"}, {"formula": "sales ~ 0", "individual": "1 + lag(sales)"}]
)
def test_constant_series_work(model):
    data = DATA.assign(sales=DATA["sales"].mask(DATA["firm"].isin(["Acme", "Dunder"]), 0.0))
    assert_usable(fit := run(**{"formula": "sales ~ lag(sales)"} | model, data=data))
    if not model:
        assert abs(fit.forecast().frame().set_index("firm").loc["Acme", "mean"]) < 0.5


def test_every_series_constant():
    assert_usable(run("sales ~ 1", DATA.assign(sales=np.repeat([1.0, 2.0], 24))))


def test_a_perfect_fit():
    fit = run("sales ~ year", DATA.assign(sales=2.0 * DATA["year"]), groups="pooled")
    assert fit.coefficients().set_index("term").loc["year", "mean"] == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("model", [{}, {"formula": "sales ~ 0", "individual": "1 + year"}])
def test_a_unit_with_one_row_is_used(model):
    assert_usable(fit := run(**{"formula": "sales ~ 1"} | model, data=DATA[7:]))
    assert "Acme" in fit.partition().index


def test_a_unit_whose_one_row_has_no_lag_is_reported():
    fit = run("sales ~ lag(sales)", DATA[7:])
    assert "Acme" not in fit.partition().index and "no usable row: 'Acme'" in str(fit.summary())


@pytest.mark.parametrize("sampler", ["split-merge", "slice"])
def test_a_single_unit_is_one_group(sampler):
    assert_usable(fit := run("sales ~ lag(sales)", DATA[:8], sampler=sampler))
    assert fit.n_groups().to_dict() == {1: 1.0}


def test_a_single_draw():
    assert_usable(fit := run("sales ~ 1", draws=1, chains=1, burn=0))
    assert not fit.converged


@pytest.mark.parametrize("indexed", [False, True])
def test_the_callers_objects_are_unchanged_and_not_kept(indexed):
    data = DATA.astype({"firm": "category", "price": "Float64"}).sample(frac=1, random_state=0)
    data = data.set_index(["firm", "year"]) if indexed else data
    groups, before = pd.Series([2, 2, 1, 1, 1, 1], FIRMS), data.copy(deep=True)
    fit = run("sales ~ lag(sales) + lag(price)", data, groups=groups)
    forecast = fit.forecast().frame()
    pd.testing.assert_frame_equal(data, before)
    assert groups.tolist() == [2, 2, 1, 1, 1, 1]
    data.iloc[:, -1] = 0.0
    pd.testing.assert_frame_equal(fit.forecast().frame(), forecast)
