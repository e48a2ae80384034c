"""Time in every form, and properties of lags on random unbalanced panels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgfe import InputError
from bgfe.data.panel import build_panel

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.DataWarning")  # random panels can be mostly gaps
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

LENGTH = 16
MONTHS = pd.period_range("2019-10", periods=LENGTH, freq="M")
QUARTERS = pd.period_range("2019Q3", periods=LENGTH, freq="Q")
DATES = ["D", "B", "W-FRI", "2W", "4W", "MS", "ME", "BME", "BMS", "QS", "QE", "6MS", "YS", "YE", "5YS", "h", "15min"]
EXACT = {  # forms whose labels come back as they were given
    "years": pd.Index(np.arange(LENGTH) + 1990),
    "five years": pd.Index(np.arange(LENGTH) * 5 + 1962),
    "negative": pd.Index(np.arange(LENGTH) * 3 - 20),
    "mid-month": MONTHS.to_timestamp() + pd.Timedelta(days=14),
    "nanoseconds": MONTHS.to_timestamp().as_unit("ns"),
    **{f"dates {name}": pd.date_range("2019-12-02", periods=LENGTH, freq=name) for name in DATES},
    **{f"periods {name}": pd.period_range("2019", periods=LENGTH, freq=name) for name in ["Y", "Q-MAR", "M", "W", "D"]},
    "periods 2M": pd.period_range("2019", periods=LENGTH, freq="2M"),
}
FORMS = EXACT | {
    "digits": pd.Index([str(k) for k in range(LENGTH)]),
    **{form: MONTHS.strftime(form) for form in ["%Y-%m", "%YM%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", " %Y-%m "]},
    **{form: QUARTERS.strftime(form) for form in ["%YQ%q", "%Y-Q%q", "%Yq%q", "Q%q %Y"]},
    "stata months": pd.Index([f"{month.year}m{month.month}" for month in MONTHS]),
    "iso dates": MONTHS.strftime("%Y-%m-%d"),
    "third fridays": pd.date_range("2019-10", periods=LENGTH, freq="WOM-3FRI"),
    "end of the last day": MONTHS.to_timestamp(how="end"),
    "days over a clock change": pd.date_range("2020-03-22", periods=LENGTH, tz="Europe/Paris"),
    "hours over a clock change": pd.date_range("2020-10-24 20:00", periods=LENGTH, freq="h", tz="Europe/Paris"),
}


def panel_on(times, cells, formula="y ~ 0 + lag(y)", **options):
    """A panel whose outcome spells out its cell: 100 * unit + position."""
    unit, position = np.array(cells).T
    frame = pd.DataFrame({"unit": unit, "time": times[position], "y": 100.0 * unit + position})
    return build_panel(formula, frame, unit="unit", time="time", **options)


GAPPY = [(1, t) for t in range(LENGTH - 1) if t != 6] + [(2, t) for t in (2, 3, 5, 8, 9, 10)]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_time_gives_the_clean_lags(form):
    panel, clean = panel_on(FORMS[form], GAPPY), panel_on(FORMS["years"], GAPPY)
    for each in (panel, build_panel(panel.spec, panel.history)):
        np.testing.assert_array_equal(each.y, clean.y)
        np.testing.assert_array_equal(each.grouped.values[:, 0], clean.y - 1)
    assert panel.calendar.positions(pd.Series(FORMS[form])).tolist() == list(range(LENGTH))
    if form in EXACT:
        assert str(panel.future().periods[0]) == str(FORMS[form][-1])


def test_a_step_bins_dates_and_overrides_inference():
    fiscal = pd.DataFrame(
        {"unit": [1, 1, 1, 2, 2], "time": ["2000-03-31", "2001-03-31", "2002-06-30", "2000-12-31", "2001-12-31"]}
    ).assign(y=[1, 2, 3, 4, 5])
    with pytest.raises(InputError, match="Lags follow the calendar '2000-03-31', '2000-06-30'.*`step=`"):
        build_panel("y ~ lag(y)", fiscal, unit="unit", time="time")
    panel = build_panel("y ~ lag(y)", fiscal, unit="unit", time="time", step="Y")
    assert panel.y.tolist() == build_panel(panel.spec, panel.history).y.tolist() == [2, 3, 5]
    every_other = [(1, t) for t in range(0, 10, 2)]
    assert panel_on(FORMS["years"], every_other, "y ~ lag(y, 2)", step=1).grouped.values[0, 1] == 100
    assert len(panel_on(pd.Index(np.arange(LENGTH) + 202001), GAPPY[:5], step=1).y) == 4


@pytest.mark.parametrize(
    ("times", "step", "message"),
    [
        (["01/02/2020", "01/03/2020", "01/04/2020"], None, "day and month is never guessed"),
        (["2020-01", "2020-02", "2020-13"], None, "Cannot read '2020-13' in column 'time'"),
        (["2020-01-31", "2020-02-30", "2020-03-31"], None, "Cannot read '2020-02-30'"),
        (["2019", "2020", "total"], None, "Cannot read 'total'"),
        (["2020-01", "2020Q2", "2020-03"], None, "in one form"),
        ([2000.0, 2000.25, 2000.5], None, "cannot be placed on a calendar"),
        ([202011, 202012, 202101], None, "packed into integers.*%Y%m'"),
        ([20201130, 20201231, 20210131], None, "packed into integers.*%Y%m%d"),
        ([20203, 20204, 20211], None, "packed into integers.*2020Q1"),
        ([2000, 2005, 2007], 5, "holds 2007, off the calendar 2000, 2005, 2010"),
        ([2000, 2001, 2002], 0, "`step` must be a whole number"),
        ([2000, 2001, 2002], "Y", "Pass a whole number for integers"),
        (["2020-01-01", "2020-02-01", "2020-03-01"], 1, "`step` needs a unit"),
        (["2020-01-01", "2020-02-01", "2020-03-01"], "fortnight", "`step` cannot be 'fortnight'"),
        (["2020-01-02", "2020-01-03", "2020-01-04"], "B", "off the calendar"),
        (["2020-01", "2020-02", "2020-03"], "Q", "more than one row for unit 1 in 2020Q1"),
    ],
)
def test_faults_of_time_are_named(times, step, message):
    with pytest.raises(InputError, match=message):
        panel_on(pd.Index(times), [(1, 0), (1, 1), (1, 2)], step=step)


# Unit 0 has a long run, so that the step can be inferred and every model has rows.
cells = st.sets(st.tuples(st.integers(1, 5), st.integers(0, LENGTH - 1)), max_size=50).map(
    lambda drawn: sorted(drawn | {(0, t) for t in range(4, 12)})
)


@seeded
@given(cells, st.sampled_from(sorted(FORMS)), st.integers(1, 4))
def test_a_lag_is_the_same_unit_k_periods_back(cells, form, k):
    panel = panel_on(FORMS[form], cells, f"y ~ 0 + lag(y, {k})")
    assert panel.y.tolist() == [100 * unit + t for unit, t in cells if (unit, t - k) in cells]
    np.testing.assert_array_equal(panel.grouped.values[:, 0], panel.y - k)
    assert len(panel.y) + len(panel.dropped.rows) == len(cells)


@seeded
@given(cells)
def test_nested_lags_and_lags_of_expressions(cells):
    panel = panel_on(FORMS["years"], cells, "y ~ 0 + lag(y * lag(lag(y)) + 1)")
    assert panel.y.tolist() == [100 * unit + t for unit, t in cells if {(unit, t - 1), (unit, t - 3)} <= set(cells)]
    np.testing.assert_array_equal(panel.grouped.values[:, 0], (panel.y - 1) * (panel.y - 3) + 1)


@seeded
@given(cells, st.lists(st.text("abcXYZé01", min_size=1), min_size=6, max_size=6, unique=True), st.integers(0, 99))
def test_row_order_and_unit_names_do_not_matter(cells, names, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(cells, columns=["unit", "time"]).assign(y=rng.normal(size=len(cells)))

    def build(frame):
        return build_panel("y ~ lag(y) + scale(time)", frame, unit="unit", time="time")

    panel, shuffled = build(frame), build(frame.sample(frac=1, random_state=seed))
    pd.testing.assert_frame_equal(shuffled.history, panel.history)
    np.testing.assert_array_equal(shuffled.grouped.values, panel.grouped.values)
    renamed = build(frame.assign(unit=[names[unit] for unit in frame["unit"]]))
    assert renamed.units.tolist() == sorted(names[unit] for unit in panel.units)
    for code, unit in enumerate(panel.units):
        rows = renamed.unit_codes == renamed.units.get_loc(names[unit])
        np.testing.assert_allclose(
            renamed.grouped.values[rows], panel.grouped.values[panel.unit_codes == code], atol=1e-12
        )
