"""Frames and formulas: each form gives the clean result, and each fault its message."""

import datetime
import json
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formulaic import model_matrix

from bgfe import DataWarning, InputError
from bgfe.data.formulas import Spec, check_safe
from bgfe.data.panel import build_panel

FORMULA = "y ~ lag(y) + x"


def clean():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.repeat(list("abcdef"), 8), "year": np.tile(np.arange(2000, 2008), 6)})
    return frame.assign(
        y=rng.normal(size=48),
        x=rng.integers(1, 30, size=48).astype(float),
        z=rng.normal(size=48),
        sector=rng.choice(["farm", "mine", "shop"], size=48),
        big=rng.choice(["no", "yes"], size=48),
        age=np.repeat([3.0, 1, 4, 1, 5, 9], 8),
    )


def build(formula=FORMULA, frame=None, **options):
    return build_panel(formula, clean() if frame is None else frame, **({"unit": "firm", "time": "year"} | options))


def assert_same(one, other):
    np.testing.assert_array_equal(one.starts, other.starts)
    np.testing.assert_array_equal(one.y, other.y)
    for role in ("grouped", "common", "individual", "membership"):
        np.testing.assert_array_equal(getattr(one, role).values, getattr(other, role).values)


def numbered(frame):
    return frame["firm"].map({name: k for k, name in enumerate("abcdef")})


FORMS = {
    "multi-index": lambda f: f.set_index(["firm", "year"]),
    "time first": lambda f: f.set_index(["year", "firm"]),
    "one level": lambda f: f.set_index("year"),
    "index and column": lambda f: f.set_index(["firm", "year"], drop=False),
    "repeated index": lambda f: f.set_axis([0] * len(f)),
    "polars": pl.from_pandas,
    "lazy polars": lambda f: pl.from_pandas(f).lazy(),
    "polars categorical": lambda f: pl.from_pandas(f[::-1]).cast({"firm": pl.Categorical, "sector": pl.Categorical}),
    "polars dates": lambda f: pl.from_pandas(f).with_columns(year=pl.date("year", 12, 31)),
    "arrow": pa.Table.from_pandas,
    "arrow with index": lambda f: pa.Table.from_pandas(f.set_index(["firm", "year"])),
    "mapping": lambda f: f.to_dict("list"),
    "nullable": lambda f: f.convert_dtypes(),
    "arrow dtypes": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda f: f.astype(object),
    "decimals": lambda f: f.assign(x=[None if np.isnan(x) else Decimal(x) for x in f["x"]]),
    "integer ids": lambda f: f.assign(firm=numbered(f).astype("uint8")),
    "float ids": lambda f: f.assign(firm=numbered(f) * 1.0, year=f["year"] * 1.0),
    "categorical ids": lambda f: f.assign(firm=pd.Categorical(f["firm"], list("zfedcba"), ordered=True)),
    "categorical time": lambda f: f.assign(year=pd.Categorical(f["year"], range(2010, 1990, -1))),
    "categorical term": lambda f: f.assign(sector=pd.Categorical(f["sector"], ["shop", "bank", "mine", "farm"])),
    "date objects": lambda f: f.assign(year=[datetime.date(year, 7, 1) for year in f["year"]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_panel(form):
    frame = clean()
    frame.loc[11, ["x"]], frame.loc[20, ["sector"]] = np.nan, None
    options = {"common": "C(year) + C(sector)"}
    panel = build(frame=FORMS[form](frame), **options)
    assert_same(panel, build(frame=frame, **options))
    assert len(panel.y) == 40 and not isinstance(panel.units, pd.CategoricalIndex)
    assert_same(build_panel(panel.spec, panel.history), panel)


def test_names_with_spaces():
    frame = clean().rename(columns={"y": "real gdp", "x": "oil (usd)", "firm": "firm id", "year": "fiscal year"})
    formula = "`real gdp` ~ lag(`real gdp`) + `oil (usd)`"
    panel = build(formula, frame, unit="firm id", time="fiscal year", common="log(Q('oil (usd)'))")
    assert_same(panel, build(common="log(x)"))
    assert (panel.outcome, panel.grouped.names) == ("real gdp", ("Intercept", "lag(`real gdp`)", "oil (usd)"))


def test_the_callers_frame_is_neither_changed_nor_shared():
    frame = clean()
    panel = build(frame=frame, common="C(sector)")
    pd.testing.assert_frame_equal(frame, clean())
    frame.loc[:, "y"] = 0.0
    assert panel.history["y"].equals(clean()["y"])


def test_pickles_and_rebuilds_from_json():
    panel = build("y ~ bs(x, df=4) + lag(y)", common="C(sector)", membership="first(y) + age", step=np.int64(1))
    assert_same(pickle.loads(pickle.dumps(panel)), panel)
    assert_same(build_panel(Spec(**json.loads(json.dumps(panel.spec._asdict()))), panel.history), panel)


@pytest.mark.parametrize(
    "terms",
    [
        "x * z + I(x**2) + {z + 1}:np.log(x)",
        "center(x) + scale(z)",
        "standardize(z) + poly(x, 3)",
        "bs(x, df=5) + bs(z, knots=[-0.5, 0.5], degree=2)",
        "0 + cr(x, df=4)",
        "0 + cc(x, df=4)",
        "C(sector) * x",
        "0 + C(sector) + C(big)",
        "C(sector) * C(big)",
        "C(sector) / z",
        "C(sector, Treatment('mine'))",
        "(x + z + age)**2 - x:z - 1",
        "np.where(z > 0, x, -x) + np.maximum(z, 0)",
    ],
)
def test_columns_equal_formulaics(terms):
    np.testing.assert_allclose(build(f"y ~ {terms}").grouped.values, model_matrix(terms, clean()), atol=1e-12)


@pytest.mark.parametrize("terms", ["C(sector):C(big)", "0 + C(sector):C(big)", "C(big) + C(sector):C(big):x + x"])
def test_interactions_span_what_formulaics_do(terms):
    ours, theirs = build(f"y ~ {terms}").grouped.values, np.asarray(model_matrix(terms, clean()))
    assert ours.shape[1] == theirs.shape[1] == np.linalg.matrix_rank(np.hstack([ours, theirs]))


def test_names_are_the_text_of_the_formula():
    panel = build("log(x) ~ lag(y,2) + I(z**2) + lag(y, k=1):z + poly(age, 2)")
    assert panel.outcome == "log(x)"
    assert panel.grouped.names == (
        *("Intercept", "lag(y,2)", "I(z**2)", "poly(age, 2)[1]", "poly(age, 2)[2]", "lag(y, k=1):z"),
    )


def years(first):
    return tuple(f"C(year)[{year}]" for year in range(first, 2008))


def test_common_dummies_are_coded_against_any_constant():
    assert build(common="C(year)").common.names == years(2002)
    assert build("y ~ 0 + lag(y)", common="C(year)").common.names == years(2001)
    assert build("y ~ 0 + x", common="C(year)", individual="1").common.names == years(2001)
    assert build("y ~ 0 + C(year)", common="C(big)").common.names == ("C(big)[yes]",)
    assert build("y ~ x", common="x:C(big)").common.names == ("x:C(big)[yes]",)


def test_constant_and_indicator_flags():
    path = build("y ~ 0 + C(year) + lag(y)").grouped
    assert path.names == (*years(2001), "lag(y)")
    assert path.constant.tolist() == path.indicator.tolist() == [True] * 7 + [False]
    terms = build("y ~ C(big) + x:C(big)").grouped
    assert terms.constant.tolist() == [True, False, False, False]
    assert terms.indicator.tolist() == [True, True, False, False]
    own = build("y ~ 0 + I(z > 0) + I(big == 'no') + I(z <= 0)").grouped
    assert own.constant.tolist() == [True, False, True]
    assert not build("y ~ 0 + I(z > 0)").grouped.constant.any()
    assert build("y ~ 0", common="1 + x").grouped.values.shape == (48, 0)


def test_a_categorical_dtype_needs_no_c_and_an_ordered_one_sets_the_base():
    ordered = clean().astype({"sector": pd.CategoricalDtype(["shop", "bank", "mine", "farm"], ordered=True)})
    assert build("y ~ sector", ordered).grouped.names == ("Intercept", "sector[mine]", "sector[farm]")


def test_lags_are_taken_before_rows_are_dropped():
    frame = clean()
    frame.loc[3, "x"] = np.nan
    frame.loc[frame["firm"] == "f", "y"] = np.nan
    panel = build(frame=frame.drop(index=12))
    assert panel.grouped.values[2, 1] == frame.loc[3, "y"]
    assert panel.units.tolist() == list("abcde") and panel.dropped.units.tolist() == ["f"]
    assert panel.notes() == [
        "Periods run from 2000 to 2007 in steps of 1, inferred from the data.",
        "6 rows at the start of a unit's series served only as lags.",
        "Left out 7 rows where 'y' is missing: firm 'f' in 2001, firm 'f' in 2002, ...",
        "Left out 1 row where 'x' is missing: firm 'a' in 2003.",
        "Left out 1 row where a lag of 'y' falls on a gap: firm 'b' in 2005.",
        "Left out 1 unit with no usable row: 'f'.",
    ]


def test_a_missing_value_stays_missing_through_a_comparison():
    frame = clean()
    frame.loc[5, "z"] = np.nan
    assert len(build("y ~ I(z > 0)", frame).y) == 47


def test_small_and_odd_samples_work():
    frame = clean()
    assert build(frame=frame[frame["firm"] == "a"]).starts.tolist() == [0, 7]
    assert build("y ~ x", frame[7:]).starts[:2].tolist() == [0, 1]
    assert len(build(frame=frame.assign(y=frame["y"].where(frame["firm"] != "a", 1.0))).units) == 6
    section = build("y ~ x", frame[frame["year"] == 2000], time=None)
    assert section.starts.tolist() == list(range(7)) and section.periods.tolist() == [None] * 6


@pytest.mark.parametrize("change", [lambda x: x + 1e6, lambda x: x * 1e-6, lambda x: x * 1e150, lambda x: x + 1e9])
@pytest.mark.parametrize("start", ["", "0 +", "0 + C(year) +"])
def test_collinearity_is_free_of_units(change, start):
    frame = clean().assign(w=lambda f: change(f["z"]), v=lambda f: change(f["x"]))
    assert build(f"y ~ {start} w", frame, common="v").common.names == ("v",)
    with pytest.raises(InputError, match=r"'I\(2 \* w - v\)' is collinear with 'w', 'v'"):
        build(f"y ~ {start} w", frame, common="v + I(2 * w - v)")


def test_individual_terms_may_overlap_with_the_rest():
    assert build("y ~ 0 + C(year)", common="age", individual="1").individual.names == ("Intercept",)


def with_value(name, row, value):
    frame = clean().astype({name: object})
    frame.loc[row, name] = value
    return frame


FAULTS = [
    ({"frame": pd.concat([clean(), clean()[9:10]])}, "more than one row for firm 'b' in 2001.*Keep one row"),
    ({"formula": "y ~ x", "time": None}, "more than one row for firm 'a'.*`time=`"),
    ({"frame": clean()[::8], "time": None}, r"lag\(\) needs a calendar"),
    ({"frame": with_value("x", 9, np.inf)}, "'x' is infinite.*firm 'b' in 2001.*NaN"),
    ({"formula": "y ~ log(x)", "frame": with_value("x", 9, 0)}, r"'log\(x\)' is infinite.*firm 'b' in 2001"),
    ({"formula": "sqrt(y) ~ x"}, r"'sqrt\(y\)' is infinite or undefined"),
    ({"frame": with_value("x", 9, "n/a")}, r"'x' holds text, such as 'n/a'.*to_numeric.*C\(x\)"),
    ({"frame": with_value("y", 9, "1,5")}, "'y' holds text, such as '1,5'"),
    ({"frame": clean().astype({"x": str})}, "'x' holds text"),
    ({"formula": "y ~ sector"}, r"write C\(sector\)"),
    ({"formula": "y ~ I(sector > 2)"}, "'sector' holds text"),
    ({"formula": "y ~ I(x > 'a')"}, "'a' where a number is needed"),
    ({"formula": "C(big) ~ x"}, "outcome .* is categorical"),
    ({"formula": "y ~ d", "frame": clean().assign(d=pd.Timestamp("2020"))}, "'d' holds dates"),
    ({"formula": "y ~ lag(secter)"}, "no column 'secter'. Did you mean 'sector'"),
    ({"unit": "Firm"}, "no column 'Firm'. Did you mean 'firm'"),
    ({"time": "period"}, "no column 'period'. Its columns are 'firm', 'year'"),
    ({"time": "firm"}, "two different columns"),
    ({"unit": ["firm"]}, "two different columns"),
    ({"frame": clean().rename(columns={"z": "x"})}, "2 columns called 'x'"),
    ({"frame": clean().set_index(["firm", "year"]).unstack()}, "several levels"),
    ({"frame": "panel.csv"}, "not str.*read_panel"),
    ({"frame": clean()[:0]}, "no rows"),
    ({"frame": with_value("firm", 4, None)}, "'firm' is missing in 1 of the rows, first in row 4"),
    ({"frame": with_value("year", 4, None)}, "'year' is missing"),
    ({"frame": with_value("firm", 4, 7)}, "mixes numbers and text"),
    ({"frame": with_value("firm", 4, "a ")}, "differ only by spaces: 'a', 'a '"),
    ({"frame": clean().assign(y=2.0)}, "outcome 'y' is constant"),
    ({"frame": clean().assign(x=0.1)}, "'x' is collinear with 'Intercept'"),
    ({"frame": clean().assign(x=0.0)}, "'x' is zero"),
    ({"frame": clean().assign(x=np.nan)}, "None of the 48 rows.*'x' is missing"),
    ({"frame": clean()[:3]}, "collinear.*2 usable rows"),
    ({"formula": "y ~ lag(y, 8)"}, "None of the 48 rows.*calendar '2000', '2001'"),
    ({"common": "I(x / 100 + 3)"}, "is collinear with 'Intercept', 'x'"),
    ({"formula": "y ~ 0 + C(year)", "common": "year"}, r"'year' is collinear with 'C\(year\)\[2000\]'"),
    ({"formula": "y ~ 0 + C(year)", "common": "1"}, "'Intercept' is collinear"),
    ({"individual": "z + I(-z)"}, r"'I\(-z\)' is collinear with 'z'"),
    ({"common": "lag(y, 1)"}, "is both grouped and common"),
    ({"formula": "y ~ x:z", "individual": "z:x"}, "is both grouped and individual"),
    ({"common": "z", "individual": "z"}, "'z' is both common and individual"),
    ({"individual": "1"}, "both grouped and individual.*'0 \\+'"),
    ({"formula": "y ~ x + log(y)"}, "not among the regressors"),
    ({"formula": "x + z"}, "one outcome"),
    ({"formula": "y + z ~ x"}, "one outcome"),
    ({"formula": None}, "one outcome"),
    ({"formula": "y ~ oil price"}, "backticks"),
    ({"formula": "y ~ lag(oil price)"}, "backticks"),
    ({"formula": "y ~ lag(y"}, "Cannot read"),
    ({"formula": "y ~ x | firm"}, r"Cannot use '\|'"),
    ({"formula": "y ~ x / 100"}, "inside I"),
    ({"formula": "y ~ x * 2"}, "inside I"),
    ({"formula": "y ~ x + x**2"}, r"as in I\(x\*\*2\)"),
    ({"formula": "y ~ x^2"}, r"as in I\(x\*\*2\)"),
    ({"formula": "y ~ " + "*".join(f"(a{k} + b{k})" for k in range(30))}, "more than ten factors"),
    ({"formula": "y ~ lag(y, -1)"}, "periods back"),
    ({"formula": "y ~ lags(y)"}, "Did you mean 'lag'.*your own functions"),
    ({"formula": "y ~ C(big, Treatment('ye'))"}, "no level 'ye'. Did you mean 'yes'"),
    ({"formula": "y ~ C(big, Sum)"}, r"Write C\(x\)"),
    ({"formula": "y ~ poly(x, 100000)"}, "limit is 100"),
    ({"formula": "y ~ poly(x, wrong=2)"}, r"Cannot evaluate poly\(\)"),
    ({"formula": "y ~ log(poly(x, 2))"}, "several columns"),
    ({"formula": "y ~ mean(x)"}, "use it in `membership`"),
    ({"common": ["z"]}, "`common` must be text"),
    ({"common": "y ~ z"}, "terms only"),
    ({"membership": "mean(y)"}, "mean of the outcome"),
    ({"membership": "mean(log(lag(y)))"}, "mean of the outcome"),
    ({"membership": "y"}, r"Write first\(y\)"),
    ({"membership": "z"}, r"'z' changes within a unit, first for firm 'a' in 2001.*mean\(z\)"),
    ({"membership": "mean(year)"}, "collinear with 'Intercept'"),
    ({"formula": "y ~ x", "membership": "first(y)"}, r"'first\(y\)' is missing.*firm 'a'.*before the sample"),
]


@pytest.mark.parametrize(("arguments", "message"), FAULTS, ids=[message[:30] for _, message in FAULTS])
def test_faults_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        build(**arguments)


def test_a_stray_period_that_spoils_the_step_is_warned_about():
    frame = clean().assign(year=lambda f: (f["year"] * 5).replace({10035: 10031}) - 8000)
    with pytest.warns(DataWarning, match="36 rows lack a lag, and only 6 can be used.*`step=`"):
        build(frame=frame)


def test_size_limits(monkeypatch):
    wide = pd.DataFrame({"firm": np.arange(100_000), "k": np.arange(100_000), "y": np.arange(100_000.0)})
    with pytest.raises(InputError, match=r"'C\(firm\)' brings .* to 100,000; the limit is 1,000.*individual='1'"):
        build("y ~ C(firm)", wide, time=None)
    monkeypatch.setattr("bgfe.core.errors.MAX_BYTES", 10**8)
    with pytest.raises(InputError, match="100,000 rows of 500 regressors would take 0.4 GB"):
        build("y ~ C(k % 500)", wide, time=None)


def test_characteristics_match_pandas():
    frame = clean()
    frame.loc[1, "x"] = frame.loc[8, "z"] = frame.loc[3, "age"] = np.nan  # firm a's sample now starts in 2002
    panel = build(frame=frame, membership="first(y) + first(z) + log(mean(x)) + age")
    sample = frame[frame["year"] > 2000].dropna(subset="x")
    expected = [frame["y"][[1, 8, 16, 24, 32, 40]], frame["z"][[1, 9, 16, 24, 32, 40]]]
    expected += [np.log(sample.groupby("firm")["x"].mean()), [3, 1, 4, 1, 5, 9]]
    np.testing.assert_allclose(panel.membership.values, np.column_stack(expected))
    assert panel.membership.names == ("first(y)", "first(z)", "log(mean(x))", "age")
    assert panel.characteristics("1 + C(age > 3)").names == ("C(age > 3)[1]",)
    assert build().membership.values.shape == (6, 0)


@pytest.mark.parametrize(
    "term",
    [
        "open('{path}', 'w')",
        "{{open('{path}', 'w')}}",
        "log(open('{path}', 'w'))",
        "np.save('{path}', x)",
        "x.to_csv('{path}')",
        "poly(x, degree=open('{path}', 'w'))",
        "C(x, open('{path}', 'w'))",
        "C(x, Treatment(open('{path}', 'w')))",
        "log(`a b` + open('{path}', 'w'))",
        "np.log(x, out=x)",
        "scale(x, _state=1)",
        "I(x.__class__)",
        "I(x[0])",
        "I([k for k in x])",
        "I((lambda: x)())",
        "I(f'{{x}}')",
        "__import__('os')",
    ],
)
@pytest.mark.parametrize("argument", ["formula", "common", "individual", "membership"])
def test_unknown_code_is_refused_and_never_run(term, argument, tmp_path):
    text = term.format(path=tmp_path / "written")
    spec = Spec("y ~ x", "firm", "year")._replace(**{argument: f"y ~ {text}" if argument == "formula" else text})
    with pytest.raises(InputError):
        check_safe(spec)
    with pytest.raises(InputError):
        build_panel(spec, clean())
    assert not list(tmp_path.iterdir())


def test_backticks_hold_only_a_name():
    check_safe(Spec("`open('f')` ~ log(`x') + open('f`) + {x + np.pi}", "firm"))
    with pytest.raises(InputError, match="no column"):
        build("y ~ log(`open('f')`)")


def test_public_panels_need_no_reshaping():
    from linearmodels.datasets import jobtraining, munnell, wage_panel
    from statsmodels.datasets import grunfeld

    for formula, frame, unit, shape in [
        ("invest ~ lag(invest) + value", grunfeld.load_pandas().data, "firm", (11, 209)),
        ("lwage ~ union + C(occupation)", wage_panel.load(), "nr", (545, 4360)),
        ("lscrap ~ grant", jobtraining.load(), "fcode", (54, 162)),
        ("log(GSP) ~ log(PC) + lag(UNEMP)", munnell.load().rename(columns={"YR": "year"}), "STATE", (48, 768)),
    ]:
        panel = build_panel(formula, frame, unit=unit, time="year", common="C(year)")
        assert (len(panel.units), len(panel.y)) == shape


def test_the_column_that_tells_several_series_apart_is_named():
    stacked = pd.concat([clean().assign(measure=measure) for measure in ("real", "nominal")])
    with pytest.raises(InputError, match="several series, told apart by 'measure'"):
        build(frame=stacked)
