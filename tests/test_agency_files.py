"""Files shaped like the statistical agencies' downloads, and those of other programs, give the right values."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bgfe
from bgfe import DataWarning, InputError, read_panel
from bgfe.readers.separators import find_separator

pytestmark = pytest.mark.filterwarnings("error::bgfe.DataWarning")

PANEL = pd.DataFrame({"geo": ["BE"] * 3 + ["NA"] * 3, "year": [2020, 2021, 2022] * 2})
PANEL["value"] = [1.5, 2.5, 3.5, np.nan, 5.5, 6.5]
WIDE = "geo,2020,2021,2022\nBE,1.5,2.5,3.5\nNA,,5.5,6.5\n"
NAMES = {"unit": "geo", "time": "year"}


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "download").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "download"

    return write


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


TITLES = [
    ["Extracted today"],
    ["Dataset:", "Jobs"],
    ["Updated:", "May"],
    [],
    ["Sex", None, "Total"],
    ["Age", None, "All"],
    [],
]
LEGEND = [[], ["Special value"], [":", "not available"], [], ["Flags:"], ["bp", "break in series, provisional"]]
YEARS_ACROSS = [
    ["TIME", "2020", None, "2021", None, "2022", None],
    ["GEO (Labels)"],
    ["BE", 1.5, "b", 2.5, None, 3.5, "p"],
    ["NA", ":", "c", 5.5, None, 6.5, "bp"],
]
UNITS_ACROSS = [["GEO (Labels)", "BE", "NA"], ["TIME"], ["2020", 1.5, ":"], ["2021", 2.5, 5.5], ["2022", 3.5, 6.5]]
ABOUT = {"Summary": [["a"], ["b"]], "Structure": [["a"], ["b"]]}
BY_DATE = "year,BE,NA\n{}2020,1.5,\n2021,2.5,5.5\n2022,3.5,6.5\n"

SHAPES = {
    "zip with metadata": zipped({"Metadata_Country_API.csv": "a,b\nc,d\n", "API_1.csv": WIDE}),
    "zip of a folder": zipped({"d/": "", "d/a.csv": WIDE, "d/README.txt": "x", "__MACOSX/d/._a.csv": "x"}),
    "zip with footnotes": zipped({"T1.csv": WIDE, "T1__Footnotes.html": "<p>", "T1__definition.xml": "<a/>"}),
    "gzip in a zip": zipped({"a.csv.gz": gzip.compress(WIDE.encode())}),
    "bzip2": bz2.compress(WIDE.encode()),
    "xz": lzma.compress(WIDE.encode()),
    "compound key": "freq,sex,age,unit,geo\\TIME_PERIOD\t2020 \t2021 \t2022 \n"
    "A,T,15,PC,BE\t1.5 b\t2.5 \t3.5 ep\nA,T,15,PC,NA\t: @C\t5.5 d\t6.5 p\n",
    "compound key, units across": "unit,time\\geo\tBE \tNA \n"
    "PC,2020\t1.5 b\t: c\nPC,2021\t2.5\t5.5\nPC,2022\t3.5\t6.5\n",
    "key already split": "unit,geo\\time,2020,2021,2022\nPC,BE,1.5,2.5,3.5\nPC,NA,NaN,5.5,6.5\n",
    "row of codes": BY_DATE.format("Transform:,5,2\n"),
    "two rows of codes": BY_DATE.format("factors,0,1\ntransform,5,2\n"),
    "row of units": BY_DATE.format("Unit,Percent,Percent\n"),
    "legend": WIDE + "\n(D),Not shown,,\n:,not available,,\n",
    "legend directly below": WIDE + "Special value,,,\n:,not available,,\n",
    "numbered footnotes": WIDE + "\n1,Provisional figures\n2,Break in series\n",
    "definitions below": WIDE
    + ",,,\nData from database: X,,,\n,,,\nCode,Licence,Name,Source\nA.B,CC BY-4.0,Jobs,ILO\n",
    "text called xls": (WIDE.replace(",", "\t").replace("\t\t", "\tn/a\t") + "\nThe Fund, 2021").encode("utf-16-le"),
    "codes with words": "geo,IndustryCode,2020,2021,2022\nBE,11,1.5,2.5,3.5\nNA,31-33,(D),5.5,6.5\n",
    **{
        f"mark {mark}": WIDE.replace(",,", f",{mark},")
        for mark in ("(NA)", "(D)", "(L)", "(NM)", "--", ":", ": c", "[x]", "ND", ".a", "no data")
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_an_agencys_shape_gives_the_panel(file, shape):
    time = "time" if "units across" in shape else "year"
    panel = read_panel(file(SHAPES[shape]), unit="geo", time=time).rename(columns={time: "year"})
    assert_frame_equal(panel[list(PANEL)], PANEL)


@pytest.mark.parametrize(
    ("rows", "unit", "time"),
    [
        (YEARS_ACROSS, "GEO (Labels)", "TIME"),
        (YEARS_ACROSS, "TIME", "year"),
        (UNITS_ACROSS, "geo", "TIME"),
        (UNITS_ACROSS, "geo", "GEO (Labels)"),
    ],
)
def test_a_workbook_with_a_corner_in_two_rows_flags_and_a_legend(file, rows, unit, time):
    book = workbook(**ABOUT, Sheet1=TITLES + rows + LEGEND)
    for content in (book, zipped({"jobs.xlsx": book})):
        assert_frame_equal(read_panel(file(content), unit=unit, time=time).set_axis(list(PANEL), axis=1), PANEL)
    assert_frame_equal(read_panel(file(book)).set_axis(list(PANEL), axis=1), PANEL)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            WIDE.replace("2.5", "2.5 p").replace("3.5", "3.5(r)"),
            "flags after 2 of its numbers, such as '2.5 p' on line 2",
        ),
        (WIDE.replace("\nBE", "\n,USD,USD,USD\nBE"), "part of the header, and left out: 2, beginning 'USD'"),
        (PANEL.to_csv(index=False).replace("\nBE", "\nPlace,Year,Percent\nBE", 1), "2, beginning 'Place'"),
        (BY_DATE.format("CDID,AB,CD\nReleased,12-02-2024,13-02-2024\n"), "2, 3, beginning 'CDID', 'Released'"),
        (WIDE.replace("\nBE", "\nPlace,Census,Estimate,Forecast\nBE"), "2, beginning 'Place'"),
        (BY_DATE.format("Average,2.5,6\n"), "2, beginning 'Average'"),
    ],
)
def test_what_is_left_out_on_a_guess_is_reported(file, content, message):
    with pytest.warns(DataWarning, match=message):
        assert_frame_equal(read_panel(file(content), **NAMES), PANEL)


@pytest.mark.parametrize("corner", ["geo", ""])
@pytest.mark.parametrize("empty", [",,", ":,:,:", "(NA),(NA),(NA)"])
def test_a_unit_without_numbers_is_neither_header_nor_legend(file, corner, empty):
    content = f"{corner},2020,2021,2022\nAruba,{empty}\nBE,1.5,2.5,3.5\nNA,4.5,5.5,6.5\nZW,{empty}\n"
    assert read_panel(file(content)).iloc[::3, 0].tolist() == ["Aruba", "BE", "NA", "ZW"]


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_variables_over_years_become_columns(tmp_path, name, swap):
    panel = PANEL.assign(debt=np.arange(6) + 0.25)
    wide = panel.pivot(index="geo", columns="year").rename_axis(columns=[None, None])
    wide = wide.swaplevel(axis=1).sort_index(axis=1) if swap else wide
    (wide.to_csv if name == "a.csv" else wide.to_excel)(tmp_path / name)
    assert_frame_equal(read_panel(tmp_path / name, value="number", **NAMES), panel, check_like=True)


@pytest.mark.parametrize("years", ["2020,,2021,", "2020,2020,2021,2021"])
def test_years_over_quarters_become_quarters(file, years):
    panel = read_panel(file(f"geo,{years}\n,Q3,Q4,Q3,Q4\nBE,1.5,2.5,3.5,4.5\nNL,5.5,6.5,7.5,8.5\n"), unit="geo")
    assert panel["time"].astype(str).tolist() == ["2020Q3", "2020Q4", "2021Q3", "2021Q4"] * 2
    assert panel["value"].tolist() == list(np.arange(1.5, 9))


def test_a_compound_key_settles_the_layout_and_the_decimal_mark(file):
    panel = read_panel(file("unit,geo\\time\t2020M01 \nI,BE\t100.120 p\nI,FR\t99 \n"))
    assert panel["value"].tolist() == [100.12, 99] and set(panel["time"]) == {pd.Period("2020-01")}


def test_marks_and_flags_do_not_reach_text(file):
    frame = read_panel(file("id,state,class,y\na,ND,5 b,(D)\nb,NA,6 c,(D)\nc,TX,5 c,:\n"))
    assert frame["state"].tolist() == ["ND", "NA", "TX"] and frame["class"].tolist() == ["5 b", "6 c", "5 c"]
    assert frame["y"].dtype == float and frame["y"].isna().all()


def test_a_key_named_whole_is_kept_whole(file):
    assert set(read_panel(file(SHAPES["key already split"]), unit="geo\\time")["geo\\time"]) == {"BE", "NA"}
    whole = "freq,sex,age,unit,geo\\TIME_PERIOD"
    assert read_panel(file(SHAPES["compound key"]), unit=whole)[whole][0] == "A,T,15,PC,BE"


def test_one_of_several_files_in_a_zip_is_chosen_by_name(file):
    path = file(zipped({"AK.csv": WIDE, "AL.csv": "a,b\n1,2\n"}))
    assert_frame_equal(read_panel(path, sheet="AK.csv", **NAMES), PANEL)
    with pytest.raises(InputError, match="zip has data in the files 'AK.csv', 'AL.csv'.*`sheet`"):
        read_panel(path)


@pytest.mark.parametrize(
    "content", [zipped({"a.csv": WIDE * 500}), gzip.compress(WIDE.encode() * 500)], ids=["zip", "gz"]
)
def test_unpacking_stops_at_the_limit(file, monkeypatch, content):
    monkeypatch.setattr("bgfe.core.errors.MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked file would take"):
        read_panel(file(content))


REFUSALS = {
    "R data file": gzip.compress(b"X\n\0\0\0\x03\0\x04"),
    "netCDF.*bgfe.load": b"\x89HDF\r\n\x1a\n",
    "MATLAB": b"MATLAB 5.0 MAT-file, Platform: x",
    "SQLite": b"SQLite format 3\0",
    "pickle": b"\x80\x04\x95",
    "PC-Axis": b'CHARSET="ANSI";\nAXIS-VERSION="2010";\n',
    "OpenDocument": zipped({"mimetype": "x", "META-INF/manifest.xml": "<a/>"}),
    "xlsb": zipped({"[Content_Types].xml": "<a/>", "xl/workbook.bin": "x"}),
    "7-Zip archive. Unpack": b"7z\xbc\xaf\x27\x1c",
    "SDMX in its XML form": '<?xml version="1.0"?>\n<m:Data xmlns:m="http://www.sdmx.org/resources">',
    "web page": "<!DOCTYPE html><p>a, b</p>",
    "JSON": '{"a": 1, "b": 2}',
    "as a zip: it is damaged": zipped({"a.csv": WIDE})[:-30],
    "zip is empty": zipped({}),
    "archive of archives": gzip.compress(gzip.compress(gzip.compress(gzip.compress(WIDE.encode())))),
    "as SPSS: it is damaged": b"$FL2@(#) cut short",
    "Line 3 does not have one code for each of 'unit', 'geo'": "unit,geo\\time\t2020\t2021\nPC,BE\t1\t2\nNA\t1\t2\n",
    "either decimals or thousands": "Land\\Jahr;2020;2021\nA;2.500;987\n",
    "also '5 m' on line 4": "id,y\na,1\nb,2\nc,5 m\n",
    "also '-' on line 2": WIDE.replace("1.5,2.5,3.5", "-,-,-").replace(",,", ",4.5,") + "ZW,1,2,3\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_cannot_be_read_is_named(file, message):
    with pytest.raises(InputError, match=message):
        read_panel(file(REFUSALS[message]))


def test_a_missing_pyreadstat_is_named(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match="SPSS files needs pyreadstat"):
        read_panel(file("$FL2"))


SDMX = """DATAFLOW,FREQ,MEASURE,Measure name,REF_AREA,Area,TIME_PERIOD,OBS_VALUE,OBS_STATUS
X,A,10,Growth,BE,Belgium,2020,1.5,A
X,A,_T,Debt,BE,Belgium,2020,40.5,E
X,A,10,Growth,NL,Netherlands,2020,2.5,E
X,A,_T,Debt,NL,Netherlands,2020,50.5,A
X,A,10,Growth,NL,Netherlands,2021,3.5,
"""
SERIES = {"unit": "REF_AREA", "time": "TIME_PERIOD"}


@pytest.mark.parametrize("unit", ["REF_AREA", None])
def test_a_flag_is_no_key(file, unit):
    panel = read_panel(file(SDMX), unit=unit, time="TIME_PERIOD", variable="Measure name")
    assert list(panel) == ["DATAFLOW", "FREQ", "REF_AREA", "Area", "TIME_PERIOD", "Growth", "Debt"]
    np.testing.assert_array_equal(panel[["Growth", "Debt"]], [[1.5, 40.5], [2.5, 50.5], [3.5, np.nan]])


@pytest.mark.parametrize("unit", ["Land", None])
def test_a_note_on_a_series_is_no_key(file, unit):
    content = "Land,What,Note,2020,2021,Last\nA,x,n1,1,2,2019\nA,z,n2,3,4,2018\nB,x,n3,5,6,2017\nB,z,n4,7,8,2019\n"
    expected = {"Land": list("AABB"), "time": [2020, 2021] * 2, "x": [1, 2, 5, 6], "z": [3, 4, 7, 8]}
    assert_frame_equal(read_panel(file(content), unit=unit, variable="What"), pd.DataFrame(expected))


def test_countries_that_share_no_variable_are_not_merged(file):
    panel = read_panel(file("Country,What,2020,2021\nA,x,1,2\nB,z,3,4\n"), variable="What")
    assert panel["Country"].tolist() == list("AABB") and panel["x"].isna().tolist() == [False, False, True, True]


def test_the_column_that_tells_series_apart_is_named(file):
    with pytest.warns(DataWarning, match=r"told apart by 'MEASURE' \('10', '_T'\).*variable='MEASURE'"):
        assert len(read_panel(file(SDMX), **SERIES)) == 5
    content = "geo,sex,what,2020,2021,last\nA,F,x,1,2,1\nA,M,x,3,4,2\nA,F,z,5,6,3\nA,M,z,7,8,4\n"
    with pytest.warns(DataWarning, match="told apart by 'sex' .* and 'what'"):
        read_panel(file(content), **NAMES)
    with pytest.warns(
        DataWarning, match=r"told apart by 'sex' \('F', 'M'\). Keep the rows of one series before fitting\."
    ):
        panel = read_panel(file(content), variable="what", **NAMES)
    assert panel.query("sex == 'M'")[["x", "z"]].to_numpy().tolist() == [[3, 7], [4, 8]]


def test_mixed_frequencies_are_named(file):
    path = file(SDMX + "X,Q,10,Growth,NL,Netherlands,2021-Q1,0.5,\n")
    with pytest.raises(InputError, match=r"told apart by 'FREQ'.*text=\['TIME_PERIOD'\]"):
        read_panel(path, **SERIES)
    panel = read_panel(path, text=["TIME_PERIOD"], variable="Measure name", **SERIES)
    assert panel.query("FREQ == 'Q'")["Growth"].tolist() == [0.5]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["17000000000000000", "2300"], [1.7e16, 2300]),
        (["17000000000000000", "18000000000000000"], [1.7e16, 1.8e16]),
        (["17000000000000001", "17000000000000002"], [17000000000000001, 17000000000000002]),
        (["17000000000000001", "", "-18000000000000001"], [1.7e16, -1.8e16]),
        (["123456789012345678901", "5"], [1.23456789012345678901e20, 5]),
        (["17000000000000001", "", "17000000000000000"], ["17000000000000001", "17000000000000000"]),
    ],
)
def test_large_whole_numbers_are_numbers_unless_that_merges_them(file, cells, expected):
    assert read_panel(file("id,y\n" + "".join(f"a,{cell}\n" for cell in cells)))["y"].dropna().tolist() == expected


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.sampled_from(",;\t|"), st.integers(1, 6), st.integers(1, 4), st.booleans(), st.data())
def test_the_separator_is_found_whatever_the_header_holds(separator, n_rows, n_numbers, decimal_comma, data):
    others = [other + space for other in ",;|" if other != separator for space in ("", " ")]
    heading = st.builds(str.join, st.sampled_from(others), st.lists(st.just("word"), min_size=1, max_size=6))
    number = "1,5" if decimal_comma and separator != "," else "1.5"
    lines = [[data.draw(heading) for _ in range(n_numbers + 2)], *[["Chad", "2000", *[number] * n_numbers]] * n_rows]
    assert find_separator("\n".join(map(separator.join, lines))) == separator


LEVELS = ["low", "medium", "high"]
CODES = pd.DataFrame({"id": np.repeat([1, 2, 3], 3), "t": [1, 2, 3] * 3, "grade": [2, 0, 1, 0, 1, 2, 1, 1, 0]})
CODES["y"] = np.sqrt(np.arange(9))
GRADED = CODES.assign(grade=pd.Categorical.from_codes(CODES["grade"], LEVELS, ordered=True))
LABELS = {"grade": {2: "high", 0: "low", 1: "medium"}}
ENUM = pl.DataFrame(GRADED.to_dict("list")).with_columns(pl.col("grade").cast(pl.Enum(LEVELS)))
WRITERS = {
    "Stata": lambda path: GRADED.to_stata(path, write_index=False),
    "Stata 14": lambda path: CODES.to_stata(path, write_index=False, value_labels=LABELS, version=118),
    "Stata with a repeated label": lambda path: CODES.to_stata(
        path, write_index=False, value_labels={**LABELS, "t": {1: "early", 2: "early", 3: "late"}}
    ),
    "SPSS": lambda path: pyreadstat.write_sav(CODES, str(path), variable_value_labels=LABELS),
    "SPSS compressed": lambda path: pyreadstat.write_sav(CODES, str(path), variable_value_labels=LABELS, compress=True),
    "Parquet": GRADED.to_parquet,
    "Feather": GRADED.to_feather,
    "Parquet from polars": ENUM.write_parquet,
    "Feather from polars": ENUM.write_ipc,
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_declared_order_is_kept(tmp_path, writer):
    WRITERS[writer](tmp_path / "data")
    assert_frame_equal(read_panel(tmp_path / "data", unit="id", time="t"), GRADED)


def test_a_label_that_no_row_has_is_still_a_level(tmp_path):
    codes = CODES[CODES["grade"] != 1]
    codes.to_stata(tmp_path / "a.dta", write_index=False, value_labels=LABELS)
    pyreadstat.write_sav(codes, str(tmp_path / "a.sav"), variable_value_labels=LABELS)
    for path in tmp_path.iterdir():
        assert (read_panel(path)["grade"] >= "medium").tolist() == (codes["grade"] == 2).tolist()


def test_a_files_order_decides_the_base_level(tmp_path):
    WRITERS["SPSS"](tmp_path / "data")
    result = bgfe.gfe("y ~ C(grade)", read_panel(tmp_path / "data"), unit="id", time="t", n_groups=1, seed=0, n_jobs=1)
    assert result.coefficients()["term"].tolist() == ["Intercept", "C(grade)[medium]", "C(grade)[high]"]


def test_labels_of_missing_values_and_of_numbers(tmp_path):
    frame = pd.DataFrame({"grade": [1, 2, 9, 8], "income": [10.5, 20, 30, 99], "wave": [1, 2, 1, 2]})
    labels = {"grade": {1: "low", 2: "high", 8: "unsure", 9: "refused"}, "income": {99: "refused"}}
    labels["wave"] = {1: "1995", 2: "2000"}
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels, missing_ranges={"grade": [9], "income": [99]})
    grade = pd.Categorical(["low", "high", None, None], ["low", "high"], ordered=True)
    expected = pd.DataFrame({"grade": grade, "income": [10.5, 20, 30, None], "wave": [1995, 2000] * 2})
    assert_frame_equal(read_panel(path, missing=["unsure"]), expected)


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por, pyreadstat.write_sav])
def test_sas_and_spss_files_give_the_panel(tmp_path, write):
    write(PANEL, str(tmp_path / "data"))
    assert_frame_equal(read_panel(tmp_path / "data", **NAMES).rename(columns=str.lower), PANEL)


def in_both_layouts(file, times):
    """The time column that a long file gives, after checking that a wide one gives the same."""
    long = read_panel(file("id,t,y\n" + "".join(f"a,{time},1.5\n" for time in times)), unit="id", time="t")
    wide = read_panel(file(f"id,{','.join(times)}\na{',1.5' * len(times)}\n"), unit="id", time="t", value="y")
    assert_frame_equal(wide, long)
    return long["t"]


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (["2020-W52", "2020-W53", "2021-W01"], pd.period_range("2020-12-21", periods=3, freq="W")),
        (["2020w51", "2020w52", "2021w1"], pd.to_datetime(["2020-12-16", "2020-12-23", "2021-01-01"])),
        (["2020-S2", "2021-S1"], pd.PeriodIndex(["2020-07", "2021-01"], freq="M")),
        (["2020-3", "2020-4", "2021-1", "2021-2"], pd.period_range("2020Q3", periods=4, freq="Q")),
        (["2009-10", "2010-11", "2011-12"], [2009, 2010, 2011]),
        (["1998/1999", "1999/2000"], [1998, 1999]),
    ],
)
def test_codes_for_periods(file, times, expected):
    assert in_both_layouts(file, times).tolist() == list(expected)


@pytest.mark.parametrize("time", ["t", None])
def test_codes_for_periods_stay_text_beside_the_time_column(file, time):
    frame = read_panel(file("id,t,cohort,term\na,1,2012-13,2012S1\nb,1,2013-14,2012S2\n"), time=time)
    assert frame.loc[0].tolist() == ["a", 1, "2012-13", "2012S1"]


def test_the_hour_that_the_clocks_repeat_is_two_hours(file):
    hours = pd.date_range("2021-10-31", periods=5, freq="h", tz="Europe/Berlin")
    assert in_both_layouts(file, list(map(str, hours))).tolist() == list(hours)
    spoken = ["31/10/2021 01:00 GMT+2", "31/10/2021 02:00 GMT+2", "31/10/2021 02:00 GMT+1"]
    assert in_both_layouts(file, spoken).tolist() == list(hours[1:4])


def test_days_stay_days_across_a_clock_change(file):
    days = pd.date_range("2021-03-26", periods=5, tz="Europe/Berlin")
    assert in_both_layouts(file, list(map(str, days))).tolist() == list(days.tz_localize(None))


def test_statas_weeks_have_no_gap_at_the_new_year(tmp_path):
    weeks = pd.to_datetime(["2020-12-09", "2020-12-16", "2020-12-23", "2021-01-01", "2021-01-08"])
    frame = pd.DataFrame({"id": np.repeat([1, 2], 5), "t": np.tile(weeks, 2), "y": np.sqrt(np.arange(10))})
    frame.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"t": "tw"})
    frames = (read_panel(tmp_path / "a.dta"), frame.assign(t=[1, 2, 3, 4, 5] * 2))
    dated, counted = (bgfe.gfe("y ~ lag(y)", data, unit="id", time="t", n_groups=1, n_jobs=1) for data in frames)
    assert dated.ssr == pytest.approx(counted.ssr)
