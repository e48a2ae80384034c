"""A declared order holds in comparisons and sets the base level, whatever the frame, and in forecasts."""

import operator

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bgfe
from bgfe import DataWarning, InputError
from bgfe.data.panel import build_panel

pytestmark = pytest.mark.filterwarnings("error::bgfe.DataWarning")
LEVELS = ["low", "fair", "medium", "high", "top"]  # no row is fair or top
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}


def graded(levels=LEVELS):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.repeat(list("abcd"), 12), "year": np.tile(range(12), 4), "y": rng.normal(size=48)})
    return frame.assign(grade=pd.Categorical.from_codes([-1, *rng.choice([0, 2, 3], 47)], levels, ordered=True))


def as_enum(frame):
    return pl.from_pandas(frame.astype({"grade": object})).cast({"grade": pl.Enum(LEVELS)})


FORMS = {
    "pandas": lambda f: f,
    "polars": as_enum,
    "lazy polars": lambda f: as_enum(f).lazy(),
    "polars columns": lambda f: as_enum(f).to_dict(),
    "arrow": lambda f: pa.Table.from_pandas(f).replace_schema_metadata(),
    "arrow dtypes": lambda f: pa.Table.from_pandas(f).to_pandas(types_mapper=pd.ArrowDtype),
}


def build(formula, frame, **options):
    return build_panel(formula, frame, unit="firm", time="year", **options)


@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_frame_declares_an_order(form):
    frame = graded()
    data = FORMS[form](frame)
    assert build("y ~ grade", data).grouped.names == ("Intercept", "grade[medium]", "grade[high]")
    for sign, test in TESTS.items():
        found = build(f"y ~ 0 + I(grade {sign} 'medium')", data).grouped.values[:, 0]
        np.testing.assert_array_equal(found, test(frame["grade"], "medium")[1:])
    found = build("y ~ 0 + I('fair' < grade)", data).grouped.values[:, 0]
    np.testing.assert_array_equal(found, (frame["grade"] > "fair")[1:])


@pytest.mark.parametrize("sign", TESTS)
def test_a_grade_is_compared_with_its_own_past(sign):
    frame = graded()
    past = frame.groupby("firm")["grade"].shift()
    found = build(f"y ~ 0 + I(grade {sign} lag(grade))", frame).grouped.values[:, 0]
    np.testing.assert_array_equal(found, TESTS[sign](frame["grade"], past)[past.notna()])


def test_ordered_numbers_follow_their_order_too():
    falling = graded([5, 4, 3, 2, 1])
    np.testing.assert_array_equal(build("y ~ I(grade > 3)", falling).grouped.values[:, 1], (falling["grade"] > 3)[1:])
    with pytest.raises(InputError, match="no level 2.5"):
        build("y ~ I(grade > 2.5)", falling)
    rising = graded([1, 2, 3, 4, 5])
    assert build("y ~ I(grade > 2.5)", rising).grouped.values[:, 1].sum() == (rising["grade"] >= 3).sum()


def test_units_and_their_characteristics_keep_a_declared_order():
    frame = graded().astype({"firm": pd.CategoricalDtype(list("cadb"), ordered=True)})
    panel = build("y ~ C(firm)", frame, membership="I(firm > 'a')")
    assert panel.grouped.names[1:] == ("C(firm)[a]", "C(firm)[d]", "C(firm)[b]")
    assert panel.membership.values[:, 0].tolist() == [0, 1, 0, 1]
    assert build("y ~ 0 + I(firm > 'a')", frame).future().design(0, slice(None), None)[0].ravel().tolist() == [
        0,
        1,
        0,
        1,
    ]
    assert build_panel(panel.spec, panel.history).grouped.names == panel.grouped.names


@pytest.mark.parametrize("dtype", [object, "category", pd.CategoricalDtype(LEVELS[::-1], ordered=True)], ids=str)
def test_the_samples_order_holds_in_the_future(dtype):
    new = pd.DataFrame({"firm": list("abcd"), "grade": ["top", "fair", "high", "low"]}).astype({"grade": dtype})
    future = build("y ~ 0 + I(grade >= 'medium')", graded()).future(new)
    assert future.design(0, slice(None), None)[0].ravel().tolist() == [1, 0, 1, 0]


def test_what_has_no_rank_is_refused_or_warned_of():
    frame = graded()
    with pytest.raises(InputError, match="no level 'meduim'.*Did you mean 'medium'"):
        build("y ~ I(grade > 'meduim')", frame)
    future = build("y ~ I(grade > 'low')", frame).future(pd.DataFrame({"firm": ["a"], "grade": ["superb"]}))
    with pytest.raises(InputError, match="'superb', which its declared order"):
        future.design(0, slice(None), None)
    words = frame.astype({"grade": object})
    with pytest.raises(InputError, match="no common order"):
        build("y ~ I(grade > lag(grade))", words)
    with pytest.warns(DataWarning, match="compared by the alphabet"):
        build("y ~ I(grade > 'low')", words)


@pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
def test_the_order_survives_a_saved_file(tmp_path):
    short = {"draws": 10, "burn": 10, "thin": 1, "chains": 2, "progress": False, "n_jobs": 1, "seed": 0}
    fit = bgfe.fit("y ~ 1", as_enum(graded()), unit="firm", time="year", common="I(grade > 'fair')", **short)
    fit.save(tmp_path / "fit.nc")
    again = bgfe.load(tmp_path / "fit.nc")
    top, high = (pd.DataFrame({"firm": list("abcd"), "grade": grade}) for grade in ("top", "high"))
    pd.testing.assert_frame_equal(again.forecast(top).frame(), fit.forecast(high).frame())
