"""Every ordinary form of a file gives the clean result, and every doubtful one a message."""

import gzip
import sys
import unicodedata
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bgfe
from bgfe import DataWarning, InputError, read_links, read_panel
from bgfe.readers.cells import parse_columns

pytestmark = pytest.mark.filterwarnings("error::bgfe.DataWarning")

TEXT = """iso2,name,code,year,price
NA,Namibia,007,2000,1234.5
NA,Namibia,007,2001,
CI,Côte d'Ivoire,012,2000,-0.25
CI,Côte d'Ivoire,012,2001,2000
"""
CLEAN = pd.DataFrame(
    {
        "iso2": ["NA", "NA", "CI", "CI"],
        "name": ["Namibia"] * 2 + ["Côte d'Ivoire"] * 2,
        "code": ["007", "007", "012", "012"],
        "year": [2000, 2001] * 2,
        "price": [1234.5, np.nan, -0.25, 2000],
    }
)
HEADER, BODY = TEXT.split("\n", 1)
GERMAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def file(tmp_path):
    def write(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


FORMS = {
    "clean": TEXT,
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "decomposed accents": unicodedata.normalize("NFD", TEXT),
    "gzip": gzip.compress(TEXT.encode()),
    "windows lines": TEXT.replace("\n", "\r\n") + "\x1a",
    "old mac lines": TEXT.replace("\n", "\r"),
    "tabs": TEXT.replace(",", "\t"),
    "bars": TEXT.replace(",", "|"),
    "semicolons and decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "quoted decimal commas": TEXT.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "thousands by commas": TEXT.replace("1234.5", '"1,234.5"').replace("2001,2000", '2001,"2,000"'),
    "thousands by points": GERMAN.replace("1234", "1.234").replace("2001;2000", "2001;2.000"),
    "thousands by spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands by apostrophes": TEXT.replace("1234", "1'234"),
    "currency": TEXT.replace("1234.5", "$1234.50").replace("-0.25", "-$0.25"),
    "typeset minus and exponent": TEXT.replace("-0.25", "−2.5E-01"),
    "title": "Prices, by country\nUpdated,2024-05-01\n\n" + TEXT,
    "padded title": "Prices;;;;\n;;;;\n" + GERMAN,
    "comments": f"# made by hand\n{HEADER}\n# provisional\n{BODY}",
    "empty rows": TEXT.replace("\n", "\n,,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in TEXT.splitlines()),
    "notes": TEXT + "\nSource: ministry of trade, 2024\nFigures are rounded, and provisional\n* revised,,,,\n",
    "note directly below": GERMAN + "Alle Angaben in Euro, gerundet;;;;\n",
    "repeated header": TEXT.replace("2001,\n", f"2001,\n{HEADER}\n"),
    "stray spaces": TEXT.replace(",", " \xa0, ").replace("Namibia", "Namibia\u200b"),
    "quotes and spaces": TEXT.replace("Namibia", ' "Namibia" '),
    "row numbers": "".join(f"{number},{line}\n" for number, line in zip(["", *"0123"], TEXT.splitlines(), strict=True)),
    "full-width digits": TEXT.replace("1234.5", "１２３４．５"),
    "ruled off": f"-----\n{TEXT}=====\n",
    "years as decimals": TEXT.replace(",2000,", ",2000.0,").replace(",2001,", ",2001.0,"),
    **{f"missing {mark}": TEXT.replace("2001,\n", f"2001,{mark}\n") for mark in (".", "..", "n/a", "NA", "#N/A")},
}


@pytest.mark.parametrize("names", [{}, {"unit": "iso2", "time": "year"}], ids=["bare", "named"])
@pytest.mark.parametrize("form", FORMS)
def test_ordinary_text_gives_the_clean_frame(file, form, names):
    assert_frame_equal(read_panel(file(FORMS[form]), **names), CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "read as 'cp1252', giving 'Côte'.*`encoding`"),
        (TEXT.replace("2001,\n", "2001\n"), "fewer cells than the header.*: 3"),
        (TEXT + "Total,,,,3234.25\n", "Line 6 holds totals"),
    ],
)
def test_an_assumption_is_reported(file, content, message):
    with pytest.warns(DataWarning, match=message):
        assert_frame_equal(read_panel(file(content)), CLEAN)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (TEXT.encode("mac_roman"), {"encoding": "mac_roman"}),
        (TEXT.replace(",", "~"), {"separator": "~"}),
        ("a,b,c,d,e\n" + TEXT, {"header": 2}),
        (TEXT.replace("2001,\n", "2001,-\n"), {"missing": "-"}),
        (TEXT.replace("2001,\n", "2001,-99.0\n"), {"missing": [-99]}),
    ],
)
def test_an_option_settles_it(file, content, options):
    assert_frame_equal(read_panel(file(content), **options), CLEAN)


WRITERS = {
    "a.xlsx": lambda path: CLEAN.to_excel(path, index=False, startrow=2, startcol=1),
    "merged.xlsx": lambda path: CLEAN.set_index(["iso2", "name", "code", "year"]).to_excel(path),
    "notes.xlsx": lambda path: workbook(path, README=[["a"], ["b"]], Data=[["Title"], *rows_of(CLEAN), ["Note: x"]]),
    "a.dta": lambda path: CLEAN.astype({"price": "float32"}).to_stata(path, write_index=False),
    "labels.dta": lambda path: CLEAN.astype({"name": "category"}).to_stata(path, write_index=False, version=118),
    "a.parquet": lambda path: CLEAN.convert_dtypes().to_parquet(path),
    "indexed.parquet": lambda path: CLEAN.set_index(["iso2", "name"]).to_parquet(path),
    "text.xls": lambda path: CLEAN.to_csv(path, sep="\t", index=False),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_formats_give_the_clean_frame(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_frame_equal(read_panel(tmp_path / name, unit="iso2", time="year"), CLEAN)


def test_old_excel_gives_the_clean_frame(tmp_path):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for line, row in enumerate([["Title"], *rows_of(CLEAN)]):
        for position, cell in enumerate(row):
            page.write(line, position, cell)
    book.save(tmp_path / "a.xls")
    assert_frame_equal(read_panel(tmp_path / "a.xls"), CLEAN)


def test_old_excel_dates_and_errors(tmp_path):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for position, name in enumerate(["date", "y"]):
        page.write(0, position, name)
    page.write(1, 0, datetime(2020, 3, 4), xlwt.easyxf(num_format_str="DD/MM/YY"))
    page.row(1).set_cell_error(1, "#DIV/0!")
    book.save(tmp_path / "a.xls")
    assert_frame_equal(read_panel(tmp_path / "a.xls"), pd.DataFrame({"date": [datetime(2020, 3, 4)], "y": np.nan}))


def test_excel_cells_are_read_as_shown(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["id", "date", "y"], [7, datetime(2020, 3, 4), 1.234]])
    book = openpyxl.load_workbook(path)
    book["Data"]["A2"].number_format = "000"
    book.save(path)
    assert read_panel(path).loc[0].tolist() == ["007", pd.Timestamp("2020-03-04"), 1.234]


def test_workbook_messages(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Prices=rows_of(CLEAN), Sums=[["a", "b"], [1, "=A2+1"]])
    assert_frame_equal(read_panel(path, sheet="Prices"), CLEAN)
    for sheet, message in [(None, "'Prices', 'Sums'.*`sheet`"), ("price", "mean 'Prices'"), ("Sums", "cell B2")]:
        with pytest.raises(InputError, match=message):
            read_panel(path, sheet=sheet)
    with pytest.raises(InputError, match="workbook is empty"):
        read_panel(workbook(tmp_path / "b.xlsx"))


@pytest.mark.parametrize("name", ["a.xlsx", "a.dta", "a.parquet"])
def test_a_truncated_file_is_refused(tmp_path, file, name):
    WRITERS[name](tmp_path / name)
    with pytest.raises(InputError, match="damaged or of another kind"):
        read_panel(file((tmp_path / name).read_bytes()[:-60], name))


@pytest.mark.parametrize(
    ("start", "package"), [(b"PK\x03\x04", "openpyxl"), (b"\xd0\xcf\x11\xe0", "xlrd"), (b"PAR1", "pyarrow")]
)
def test_a_missing_reader_is_named(file, monkeypatch, start, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"`readers`: pip install {package}"):
        read_panel(file(start))


SHORT = CLEAN[["iso2", "year", "price"]]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("iso2,2000,2001\nNA,1234.5,\nCI,-0.25,2000\n", {}),
        ("iso2;2000 [YR2000];2001 [YR2001]\nNA;1.234,5;..\nCI;-0,25;2.000\n", {}),
        ("iso2,Series Name,Series Code,2000,2001\nNA,Prices,FP,1234.5,\nCI,Prices,FP,-0.25,2000\n", {}),
        ("iso2,price2000,price2001\nNA,1234.5,\nCI,-0.25,2000\n", {"layout": "periods"}),
        ("NA,CI,YEAR\n1234.5,-0.25,2000\n.,2000,2001\n", {}),
        ("year,NA,CI\n2000,1234.5,-0.25\n2001,.,2000\n", {}),
        ("iso2,year,what,price\nNA,2000,p,1234.5\nNA,2001,p,\nCI,2000,p,-0.25\nCI,2001,p,2000\n", {"variable": "what"}),
    ],
)
def test_wide_gives_the_long_frame(file, content, options):
    assert_frame_equal(read_panel(file(content), unit="iso2", time="year", value="price", **options), SHORT)


def test_world_bank_indicators_become_columns(file):
    content = """\ufeff"Data Source","World Development Indicators",

"Last Updated Date","2024-06-28",

"Country Name","Country Code","Indicator Name","Indicator Code","1960","1961","1962",
"Korea, Rep.","KOR","Population, total","SP.POP","","25","26",
"Korea, Rep.","KOR","GDP","NY.GDP","","1.5","",
"Chad","TCD","GDP","NY.GDP","","","0.5",
"""
    expected = {
        "Country Name": ["Korea, Rep."] * 3 + ["Chad"] * 3,
        "Country Code": ["KOR"] * 3 + ["TCD"] * 3,
        "time": [1960, 1961, 1962] * 2,
        "Population, total": [None, 25, 26, None, None, None],
        "GDP": [None, 1.5, None, None, None, 0.5],
    }
    assert_frame_equal(read_panel(file(content)), pd.DataFrame(expected))


def test_fred_needs_no_options_and_keeps_a_blank_last_month(file):
    frame = read_panel(file("observation_date,CAUR,TXUR\n2025-09-01,5.6,4.1\n2025-10-01,,\n"))
    dates = pd.to_datetime(["2025-09-01", "2025-10-01"] * 2)
    expected = {"unit": ["CAUR"] * 2 + ["TXUR"] * 2, "observation_date": dates, "value": [5.6, None, 4.1, None]}
    assert_frame_equal(frame, pd.DataFrame(expected))


@pytest.mark.parametrize(
    "content",
    [
        "id,gdp1960,gdp1985\n1990,2,3\n1991,4,5\n",
        "year,id,y\n2000,a,3\n2001,a,5\n",
        "id,year,2000,2001\na,2000,1,0\na,2001,0,1\n",
    ],
)
def test_cross_sections_and_single_units_are_not_reshaped(file, content):
    assert_frame_equal(read_panel(file(content)), pd.read_csv(file(content)))


APRIL = [pd.Timestamp("2020-04-03"), pd.Timestamp("2020-04-25")]


@pytest.mark.parametrize("time", [None, "t"])
@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        ("2020-04-03;2020-04-25 00:00:00", {}, APRIL),
        ("2020/4/3;2020.04.25", {}, APRIL),
        ("03.04.2020;25.04.2020", {}, APRIL),
        ("4/3/2020 12:00:00 AM;4/25/2020 0:00", {}, APRIL),
        ("03apr2020;April 25, 2020", {}, APRIL),
        ("03/04/2020", {"dayfirst": True}, APRIL[:1]),
        ("04/03/2020", {"dayfirst": False}, APRIL[:1]),
        ("01/01/2020", {}, [pd.Timestamp("2020")]),
        ("2020-03;2020-04", {}, [pd.Period("2020-03"), pd.Period("2020-04")]),
        ("2020M03", {}, [pd.Period("2020-03")]),
        ("2020Q1", {}, [pd.Period("2020Q1")]),
    ],
)
def test_time_in_a_column_and_in_the_header(file, cells, options, expected, time):
    long = "id;t\n" + "".join(f"a;{cell}\n" for cell in cells.split(";"))
    assert read_panel(file(long), time=time, **options)["t"].tolist() == expected
    wide = f"id;{cells}\na{';1' * len(expected)}\n"
    assert read_panel(file(wide), time="t", layout="periods", **options)["t"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id;y\na;1.234\nb;5,5\n", {}, [1234, 5.5]),
        ("id;y\na;1.234\nb;0.125\n", {}, [1.234, 0.125]),
        ("id;y;x\na;1.234;0,5\n", {}, [1234]),
        ("id,y\na,1.234\n", {}, [1.234]),
        ("id,y\na,1.234\n", {"decimal": ","}, [1234]),
        ("id;y\na;1,234\n", {"decimal": "."}, [1234]),
        ("id;y\na;12,34,567\n", {}, [1234567]),
        ("id,y\na,TRUE\nb,FALSE\n", {}, [1, 0]),
        ("id,y\na,1.10\nb,1.1\n", {"unit": "y"}, ["1.10", "1.1"]),
        ("id,y\na,11\nb,21\nc,31-33\n", {"text": "y"}, ["11", "21", "31-33"]),
        ("id,y\na,12345678901234567891\n", {}, ["12345678901234567891"]),
        ("id,x,y\n#1,,5\n*2,,6\n", {}, [5, 6]),
        ("id,y\na,NA\n", {}, ["NA"]),
        ("id,y\na,03/04/2020\n", {"time": None, "text": ["y"]}, ["03/04/2020"]),
        ("id,t,y\na,1,03/04/2020\n", {"time": "t"}, ["03/04/2020"]),
    ],
)
def test_what_a_column_holds(file, content, options, expected):
    assert read_panel(file(content), **options)["y"].tolist() == expected


def test_percentages_and_day_numbers_are_reported(file):
    with pytest.warns(DataWarning, match="'3.5%' on line 2 is 0.035"):
        assert read_panel(file("id,y\na,3.5%\n"))["y"].item() == 0.035
    with pytest.warns(DataWarning, match="day numbers"):
        read_panel(file("id,date\na,43831\n"))


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,"]),
)
def test_numbers_are_read_exactly_or_refused(integers, places, marks):
    values = [integer / 10**places for integer in integers]
    cells = pd.DataFrame({"y": [f"{value:,.{places}f}".translate(str.maketrans(",.", marks)) for value in values]})
    assert parse_columns(cells, decimal=marks[1])["y"].tolist() == values
    try:
        assert parse_columns(cells)["y"].tolist() == values
    except InputError as error:
        assert "Pass decimal=" in str(error)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id;y\na;1.234\nb;987\n", {}, "'y' has '1.234' on line 2.*Pass decimal='.' or decimal=','"),
        ('id,y\na,"1,234"\n', {}, "'1,234' on line 2.*Pass decimal"),
        ("id;y;x;z\na;1.234;0,5;0.5\n", {}, "Pass decimal"),
        ("id;y\na;1.5\nb;2,5\n", {}, "mixes decimal marks: '1.5' on line 2 and '2,5' on line 3"),
        ("id;y\na;1.5\n", {"decimal": ","}, "no number with decimal=','"),
        ("id,y\na,1\nb,2\nc,1O\n", {}, r"'y' holds numbers, but also '1O' on line 4.*missing=\['1O'\].*text=\['y'\]"),
        ("id,y\na,-\nb,-\nc,-\nd,1\ne,2\n", {}, "also '-' on line 2"),
        ("id,y\na,5%\nb,5\n", {}, "percent sign, or none"),
        ("id,t\na,01/02/2020\na,01/03/2020\n", {}, "'01/02/2020'.*dayfirst=True or dayfirst=False"),
        ("id,t\na,13/02/2020\na,02/13/2020\n", {}, "mixes orders of day and month"),
        ("id,t\na,13/02/2020\n", {"dayfirst": False}, "contradicts dayfirst=False"),
        ("id,t\na,13/02/20\n", {"time": "t"}, "Cannot read '13/02/20'"),
        ("id,t\na,2020-13-02\n", {"time": "t"}, "Cannot read '2020-13-02'"),
        ("id,t\na,2009-10\na,2010-11\n", {}, "fiscal years"),
        ("id,t,y\na,1,2\n,2,3\n", {"unit": "id"}, "Line 3 has no 'id'"),
        (TEXT, {"time": "yaer"}, "no column 'yaer'.*Did you mean 'year'"),
        (TEXT.replace("Côte d'Ivoire", "Congo, Rep.", 1), {}, "Line 4 has the cell '-0.25' under no column name"),
        ("id,y\na,1,5\nb,2,5\n", {}, "Line 2 has the cell '5' under no column name"),
        (TEXT.replace("Namibia", '"Namibia', 1), {}, "Line 2 opens a quotation mark"),
        (TEXT.replace("code", "name"), {}, "More than one column is named 'name'"),
        (BODY, {}, "Line 1 holds numbers, not the columns' names.*header=1"),
        (HEADER, {}, "no data below the header on line 1"),
        (TEXT, {"header": 40}, "line 40 is empty"),
        (TEXT, {"separator": ";"}, "no row with two or more cells"),
        (TEXT, {"separator": ";;"}, "`separator` must be one character"),
        ("id y\na 1\n", {}, "Pass `separator`"),
        (TEXT, {"encoding": "western"}, "`encoding` must name an encoding"),
        (TEXT.encode("cp1252"), {"encoding": "utf-8"}, "Line 4 is not utf-8 text"),
        (TEXT.encode() + BODY.encode("cp1252"), {}, "Line 8 is not UTF-8 text.*pass `encoding`"),
        (TEXT.replace("Côte d'Ivoire", "Россия").encode("cp1251"), {}, "Line 4 is not UTF-8 text.*'cp1251'"),
        ("id,y\na,2.500\nb,987\n", {}, "'2.500' on line 2.*Pass decimal"),
        ("id,y\na,2\nb,3\nc,(1.5)\n", {}, r"also '\(1.5\)' on line 4"),
        (TEXT, {"layout": "wide"}, "`layout` must be one of"),
        (TEXT, {"decimal": ";"}, "`decimal` must be one of"),
        (TEXT, {"dayfirst": "yes"}, "`dayfirst` must be True or False"),
        (TEXT, {"layout": "periods"}, "No column is named for a period"),
        ("id,2000,2001,2002 (est.)\na,1,2,3\n", {}, r"'2002 \(est.\)' is nearly a period"),
        ("value,2000,2001\na,1,2\n", {}, "two columns 'value'"),
        ("id,2000,2001\na,x,y\n", {}, "must hold numbers, but has 'x' on line 2"),
        ("id,Series Name,2000,2001\na,GDP,1,2\na,GDP,3,4\n", {}, "two values for 'a', 2000, 'GDP'"),
        *[
            (content, {}, "holds no table")
            for content in ("", TEXT.replace("007", "\0"), "<html>a,b</html>", '[{"a": 1, "b": 2}]')
        ],
    ],
)
def test_a_doubtful_file_gives_a_message(file, content, options, message):
    with pytest.raises(InputError, match=message):
        read_panel(file(content), **options)


def test_nested_parquet_is_refused(tmp_path):
    pd.DataFrame({"id": [1], "tags": [["a", "b"]]}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="'tags' holds lists or records"):
        read_panel(tmp_path / "a.parquet")


def test_the_price_panel_survives_a_round_trip(file):
    cpi = bgfe.datasets.cpi().query("month >= '2022-01'").reset_index(drop=True)
    assert_frame_equal(read_panel(file(cpi.to_csv(sep=";", decimal=","))), cpi, check_exact=True)


def test_only_files_are_read(tmp_path):
    with pytest.raises(InputError, match="must name a file"):
        read_panel(CLEAN)
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_panel(tmp_path / "absent.csv")


LINKS = "unit_a,unit_b,link,accuracy\nNA,12,same,0.9\n007,13,different,1\n"
PAIRS = pd.DataFrame(
    {"unit_a": ["NA", "007"], "unit_b": ["12", "13"], "link": ["same", "different"], "accuracy": [0.9, 1]}
)


@pytest.mark.parametrize(
    "content",
    [
        LINKS,
        "Beliefs\n\nUnit A;Unit B;Link;Accuracy;Why\nNA ;12;Same;0,9;trade\n007;13;DIFFERENT;1;\n\nNote: a draft\n",
        LINKS.replace(",", "\t").encode("utf-16"),
    ],
)
def test_links_give_the_clean_frame(file, content):
    assert_frame_equal(read_links(file(content)), PAIRS)


def test_links_in_other_formats_are_ready_for_constraints(tmp_path):
    PAIRS.to_excel(tmp_path / "a.xlsx")
    PAIRS.to_stata(tmp_path / "a.dta")
    PAIRS.to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        assert_frame_equal(read_links(path), PAIRS)
        assert bgfe.Constraints.from_pairs(read_links(path)).weights().loc["NA", "12"] == pytest.approx(np.log(9))


def test_linked_integers_match_a_panels_unless_kept_as_text(file):
    path = file("unit_a,unit_b,link,accuracy\n1,2,same,1\n")
    assert read_links(path).loc[0].tolist() == [1, 2, "same", 1]
    assert read_links(path, text=True).loc[0].tolist() == ["1", "2", "same", 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINKS.replace("accuracy", "acuracy"), "no column 'accuracy'.*Did you mean 'acuracy'"),
        (LINKS.replace("0.9", ""), "Line 2 has no 'accuracy'"),
        (LINKS.replace("0.9", "NA"), "Line 2 has no 'accuracy'"),
        (LINKS.replace("0.9", "high"), "'accuracy' must hold numbers, but has 'high' on line 2"),
    ],
)
def test_bad_links_give_a_message(file, content, message):
    with pytest.raises(InputError, match=message):
        read_links(file(content))
