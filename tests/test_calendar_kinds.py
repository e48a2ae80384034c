"""Zones, working weeks, codes for weeks and school years, holidays and mistyped periods."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar

import bgfe
from bgfe import DataWarning, InputError
from bgfe.data.panel import build_panel

pytestmark = pytest.mark.filterwarnings("error::bgfe.DataWarning")
N = 4


def frame_on(times):
    frame = pd.DataFrame({"firm": range(N)}).merge(pd.Series(times, name="t"), how="cross")
    y, x = np.random.default_rng(0).normal(size=(2, len(frame)))
    return frame.assign(y=y, x=x)


def build(times, formula="y ~ lag(y)", **options):
    return build_panel(
        formula, times if hasattr(times, "columns") else frame_on(times), unit="firm", time="t", **options
    )


def assert_consecutive(times, following, **options):
    """The panel, and the one rebuilt from its history, have the lags of 0, 1, 2, ... and know what comes next."""
    panel = build(times, **options)
    for each in (panel, build_panel(panel.spec, panel.history)):
        np.testing.assert_array_equal(each.grouped.values, build(range(len(times))).grouped.values)
        assert str(each.future().periods[0]) == str(following)
    return panel


ZONES = [None, "UTC", "Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu", "America/Sao_Paulo"]
WEEKS = ["Mon Tue Wed Thu Fri", "Mon Tue Wed Thu Fri Sat", "Sun Mon Tue Wed Thu", "Sat Sun Mon Tue Wed", "Mon Wed Fri"]
CLOCK_CHANGES = ["2017-03-12", "2017-03-26", "2017-04-02", "2017-10-15", "2017-10-29", "2018-02-18", "2020-12-31"]


def random_calendar(rng, length):
    """Periods that pandas generates, near a change of the clocks."""
    zone = ZONES[rng.integers(len(ZONES))]
    start = pd.Timestamp(rng.choice(CLOCK_CHANGES))
    kind = rng.choice(
        ["instants", "days", "working days", "months", "stata", "periods"], p=[0.25, 0.2, 0.2, 0.2, 0.05, 0.1]
    )
    if kind == "instants":
        step = pd.Timedelta(rng.choice(["15min", "1h", "3h", "36h"]))
        times = pd.date_range(start - step * int(rng.integers(length)), periods=length, freq=step, tz="UTC")
        return times.tz_convert(zone)
    start -= pd.Timedelta(days=int(rng.integers(length)))
    if kind == "periods":
        return pd.period_range(start, periods=length, freq=rng.choice(["Y", "Q-MAR", "M", "W-WED", "D", "h"]))
    if kind == "stata":
        weeks = 35 + rng.integers(15) + np.arange(length)
        days = pd.DatetimeIndex([pd.Timestamp(start.year + k // 52, 1, 1) + pd.Timedelta(weeks=k % 52) for k in weeks])
    elif kind == "working days":
        days = pd.bdate_range(start, periods=length, freq="C", weekmask=rng.choice(WEEKS))
    else:
        steps = ["D", "2D", "W-FRI", "2W"] if kind == "days" else ["MS", "ME", "BME", "QS", "QE", "YS"]
        days = pd.date_range(start, periods=length, freq=rng.choice(steps))
    times = days + pd.Timedelta(rng.choice(["0h", "0h", "150min", "16h"]))
    return times.tz_localize(zone, ambiguous=np.ones(length, dtype=bool), nonexistent="shift_forward")


def test_shifted_calendars_give_the_same_fit_and_the_right_next_period():
    def fit(frame):
        return bgfe.flat("y ~ lag(y) + x", frame, unit="firm", time="t", seed=0)

    def split(times):
        frame = frame_on(times).drop(index=[3, 40])
        last = frame["t"] == times[-1]
        return frame[~last], frame[last]

    rng = np.random.default_rng(0)
    sample, new = split(range(25))
    expected = fit(sample).forecast(new).frame()["mean"]
    for _ in range(60):
        times = random_calendar(rng, 25)
        sample, new = split(times)
        if getattr(times, "tz", None):
            new = new.assign(t=new["t"].dt.tz_convert(rng.choice([str(times.tz), "UTC", "Asia/Tokyo"])))
        forecast = fit(sample).forecast(new).frame()
        np.testing.assert_array_equal(forecast["mean"], expected, err_msg=str(times))
        assert str(forecast["t"].iloc[0]) == str(times[-1]), times
        panel = build(sample)
        assert build_panel(panel.spec, panel.history).calendar == panel.calendar, times
        with pytest.raises(InputError, match="no row for"):
            panel.future(new.assign(t=times[-2]))


@pytest.mark.parametrize("step", ["D", "h"])
@pytest.mark.parametrize("form", ["text", "objects", "polars"])
def test_zones_across_a_clock_change_in_other_forms(step, form):
    times = pd.date_range(
        end="2021-03-28 06:00" if step == "h" else "2021-04-02", periods=12, freq=step, tz="Europe/Berlin"
    )
    frame = frame_on(times[:-1])
    text = frame["t"].astype(str)
    data = {
        "text": frame.assign(t=text),
        "objects": frame.assign(t=text.map(pd.Timestamp)),
        "polars": pl.from_pandas(frame),
    }
    panel = build(data[form])
    np.testing.assert_array_equal(panel.grouped.values, build(range(11)).grouped.values)
    future = panel.future(frame_on(times[-1:].astype(str)))
    assert future.periods[0].tz_localize(None) == times[-1].tz_localize(None)


def test_midnight_stays_midnight_when_only_the_new_rows_have_the_new_offset():
    days = pd.date_range(end="2021-03-29", periods=8, tz="Europe/Berlin").astype(str)
    assert build(days[:-1]).future(frame_on(days[-1:])).periods[0].day == 29


def test_hours_on_the_wall_and_days_in_utc():
    shifts = pd.date_range("2020-10-24", "2021-03-28 06:00", freq="2h")  # the last night has no two o'clock
    shifts = shifts.tz_localize("Europe/Berlin", ambiguous=np.ones(len(shifts), bool), nonexistent="shift_forward")
    panel = assert_consecutive(shifts[:-3], shifts[-3])
    assert panel.calendar.place(shifts).tolist() == list(range(len(shifts)))
    shifts = pd.date_range("2021-03-27", periods=12, freq="6h").tz_localize("Europe/Berlin")
    assert_consecutive(shifts[:-1], shifts[-1])
    days = pd.date_range("2021-03-24", periods=9, tz="UTC").tz_convert("Europe/Berlin")
    assert_consecutive(days[:-1], days[-1])


def test_a_given_step_bins_by_the_local_date():
    times = pd.DatetimeIndex(["2021-01-01 00:30", "2021-02-01 08:00", "2021-03-01 00:10", "2021-04-30 23:00"])
    assert_consecutive(times.tz_localize("Asia/Tokyo"), "2021-05", step="M")


def test_times_with_and_without_a_zone_do_not_mix_silently():
    hours = pd.date_range("2021-10-30 20:00", periods=8, freq="h", tz="Europe/Berlin")
    with pytest.raises(InputError, match="show twice or never"):
        build(hours[:6]).future(frame_on(hours[6:7].tz_localize(None)))
    with pytest.warns(DataWarning, match="taken to be in UTC"):
        build(hours[:6].tz_convert(None)).future(frame_on(hours[6:7]))
    with pytest.raises(InputError, match="mixes times with a zone"):
        build(["2021-01-01 00:00+01:00", "2021-01-02 00:00", "2021-01-03 00:00"])


CODES = {
    "iso weeks": (["2020-W51", "2020-W52", "2020-W53", "2021-W01"], "2021-01-11/2021-01-17", "2021W02", "1 week"),
    "stata weeks": (["2020w51", "2020w52", "2021w1", "2021w2"], "2021-01-15 00:00:00", "2021w3", "1 week (Stata's"),
    "quarters": (["2019-2", "2019-3", "2019-4", "2020-1"], "2020Q2", "2020-2", "1 quarter"),
    "months": (["2019-11", "2019-12", "2020-1", "2020-2"], "2020-03", "2020-3", "1 month"),
    "half-years": (["2019-S1", "2019-S2", "2020-S1", "2020-S2"], "2021-01", "2021H1", "2 quarters"),
    "school years": (["2007-08", "2008-09", "2009-10", "2010-11"], "2011", "2011-12", "1,"),
    "over a century": (["1997/98", "1998/99", "1999/00", "2000/01"], "2001", "2001-2002", "1,"),
    "weeks of one year": ([201820, 201821, 201822, 201823], "201824", 201824, "1,"),
    "early closing": (
        ["2021-11-23 16:00", "2021-11-24 16:00", "2021-11-25 13:00", "2021-11-26 16:00"],
        *("2021-11-27 16:00:00", "2021-11-27 13:00", "1 day"),
    ),
    "a week cut short": (
        ["2021-03-19", "2021-03-26", "2021-04-01", "2021-04-09", "2021-04-16", "2021-04-23"],
        *("2021-04-26/2021-05-02", "2021-04-30", "1 week"),
    ),
}


@pytest.mark.parametrize("kind", CODES)
def test_codes_for_periods(kind):
    times, following, spelling, step = CODES[kind]
    panel = assert_consecutive(times, following)
    assert len(panel.future(frame_on([spelling])).units) == N
    assert f"in steps of {step}" in panel.notes()[0] and "inferred" in panel.notes()[0]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([201751, 201752, 201801, 201802], "packed into integers.*weeks"),
        ([201749, 201750, 201751, 201752], "packed into integers.*weeks"),
        ([2019364, 2019365, 2020001], "packed into integers.*%j"),
        ([200304, 200405, 200506], "packed into integers.*school years"),
        (["2019-1", "2019-2", "2020-1", "2020-2"], "months, quarters or half-years"),
        (["2021-W52", "2021-W53", "2022-W01"], "'2021-W53', but that year has no such week"),
        (["2019-01-01", "20019-01-02", "2019-01-03"], "Cannot read '20019-01-02' in"),
    ],
)
def test_ambiguous_codes_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        build(times)


def test_months_that_stop_at_april_may_be_quarters():
    times = [f"{year}-0{part}" for year in (2019, 2020) for part in range(1, 5)]
    with pytest.warns(DataWarning, match="If they are quarters"):
        build(times, "y ~ x")
    for form in (times, [time.replace("-0", "-") for time in times]):
        assert str(build(form, "y ~ x", step="M").future(frame_on(["2020-5"])).periods[0]) == "2020-05"


def test_holidays_are_named_and_can_be_skipped():
    days = pd.date_range(
        "2021-01-04", "2021-12-22", freq=pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
    )
    with pytest.warns(DataWarning, match="working days '2021-01-18'.*holidays, pass `step='observed'`"):
        assert "holidays" in build(days).notes()[-1]
    panel = assert_consecutive(days, pd.Timestamp("2021-12-23"), step="observed")
    with pytest.raises(InputError, match="off the calendar"):
        panel.calendar.positions(pd.Series(["2021-01-18"]))
    ahead = frame_on([*days, *pd.to_datetime(["2021-12-23", "2021-12-27"])])
    ahead.loc[ahead["t"] > days[-1], "y"] = np.nan
    assert build(ahead, step="observed").future(horizon=3).periods.day.tolist() == [23, 27, 28]
    assert_consecutive([1990, 1992, 1995, 1999], 2000, step="observed")


@pytest.mark.parametrize(
    ("times", "typo"),
    [
        (range(2012, 2020), 20019),
        (range(2012, 2020), 219),
        (range(2005, 2020), 2021),
        (range(1970, 2005, 5), 1976),
        (pd.period_range("2000-01", "2019-12", freq="M").astype(str), "2029-03"),
        (pd.bdate_range("2019-01-01", periods=30).astype(str), "2091-01-09"),
    ],
)
def test_a_mistyped_period_is_named(times, typo):
    frame = frame_on(times)
    frame.loc[1, "t"] = typo
    with pytest.warns(DataWarning, match=f"mistyped for firm 0 in {typo}:"):
        build(frame, "y ~ x")


def test_a_year_mistyped_for_every_unit_is_named_and_a_ragged_edge_is_not():
    with pytest.warns(DataWarning, match="mistyped for firm 0 in 20019"):
        build([2015, 2016, 2017, 2018, 20019], "y ~ x")
    ragged = frame_on(range(2000, 2020))
    build(ragged[(ragged["firm"] == 0) | ragged["t"].between(2005, 2017)])


def test_losing_much_of_the_sample_to_gaps_is_a_warning():
    frame = frame_on(range(40))
    with pytest.warns(DataWarning, match=r"gaps cost 3\d% of the sample"):
        build(frame[(frame["t"] + frame["firm"]) % 4 > 0])
    with pytest.warns(DataWarning, match=r"gaps cost 1\d%.*steps of 1 hour.*'observed'"):
        build([hour for hour in pd.date_range("2021-01-04", periods=120, freq="h") if 9 <= hour.hour <= 16])
    with warnings.catch_warnings(action="error"):
        build(frame.drop(index=[7, 55, 90]))


def test_new_data_is_checked_and_chooses_units_when_the_model_has_only_lags():
    panel = build(range(2000, 2008))
    future = panel.future(pd.DataFrame({"firm": [1, 2, 99], "t": 2008}))
    assert future.units.tolist() == [1, 2] and future.left_out.tolist() == [0, 3, 99]
    assert panel.future(pd.DataFrame({"firm": [3, 3]}), horizon=4).units.tolist() == [3]
    for new, message in [({"firm": [1], "t": 2020}, "no row for 2008"), ({"t": [2008]}, "no column 'firm'")]:
        with pytest.raises(InputError, match=message):
            panel.future(new)


@pytest.mark.parametrize("count", [10**16, 10**400], ids=["huge", "beyond floats"])
def test_absurd_counts_are_refused_briefly(count):
    series = pd.Series(np.arange(40.0))
    for call in [
        lambda: build(range(5), step=count),
        lambda: build(range(5)).future(horizon=count),
        lambda: bgfe.hamilton_gap(series, ahead=count),
        lambda: bgfe.hamilton_gap(series, lags=count),
        *(lambda name=name: bgfe.simulate(1, **{name: count}) for name in ("n_units", "n_periods", "holdout")),
    ]:
        with pytest.raises(InputError, match="limit|at most") as caught:
            call()
        assert len(str(caught.value)) < 200
