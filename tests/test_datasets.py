"""The shipped and downloaded data sets, the download itself, and the reader of the BLS's files."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline
from pandas.testing import assert_frame_equal

from bgfe import InputError, datasets
from bgfe.sources.downloads import Source
from bgfe.sources.outlines import world_outlines
from bgfe.sources.prices import FILES

RATES = b"observation_date,UNRATE\n2025-09-01,4.4\n2025-10-01,\n2025-11-01,4.5\n"


def test_cpi_has_the_leaves_and_windows_of_the_application():
    cpi = datasets.cpi()
    assert list(cpi) == ["item", "name", "category", "month", "inflation"]
    assert cpi[["item", "name", "category"]].nunique().tolist() == [165, 165, 8]
    assert cpi["month"].dtype == "period[M]" and np.isfinite(cpi["inflation"]).all()
    assert cpi.loc[cpi["month"] >= "2018-06", "month"].nunique() == 48 + 3
    assert cpi.loc[cpi["month"] >= "1995-04", "month"].nunique() == 329
    assert cpi.loc[cpi["month"] < "1995-04", "month"].nunique() >= 48 + 3
    assert (cpi[cpi["month"].between("2018-05", "2022-07")].groupby("item").size() == 51).sum() == 153


def test_democracy_has_the_papers_summary_statistics(democracy):
    lagged = democracy.groupby("iso3")[["democracy", "log_income"]].shift().add_prefix("lagged_")
    usable = democracy.join(lagged).drop(columns="log_income").dropna()
    assert (usable["iso3"].nunique(), len(usable)) == (89, 623)
    moments = usable[["democracy", "lagged_log_income"]].agg(["mean", "std"])
    np.testing.assert_allclose(moments, [[0.5535, 8.2534], [0.3727, 1.0763]], atol=5e-5)
    assert set(datasets.democracy("bm")["iso3"]) - set(democracy["iso3"]) == {"TWN"}


def test_regions_agree_with_the_economist_intelligence_unit(democracy, reference_file):
    theirs = pd.read_csv(reference_file("eiu_regions.csv"), index_col="iso3")["region"]
    assert datasets.democracy("bm").groupby("iso3")["region"].first().to_dict() == theirs.to_dict()


def test_unknown_sample_is_refused():
    with pytest.raises(InputError, match="`sample` must be one of 'paper', 'bm'"):
        datasets.democracy("all")


def test_unemployment_covers_the_backtest(unemployment):
    rate = unemployment.set_index("month")["unemployment"][:"2022-08"]
    assert rate.index.equals(pd.period_range("1948-01", "2022-08", freq="M")) and rate.notna().all()
    assert str(rate.idxmax()) == "2020-04"


def test_every_country_has_closed_outlines_that_stay_on_the_map():
    outlines = world_outlines()
    countries = " ".join(datasets._REGIONS.values()).split()
    assert len(set(countries)) == 90 and set(countries) <= set(outlines)
    for ring in (ring for rings in outlines.values() for ring in rings):
        assert (ring[0] == ring[-1]).all() and (np.abs(ring) <= [180, 90]).all()
        assert np.abs(np.diff(ring[:, 0])).max() < 90


@pytest.mark.parametrize(
    ("code", "place"),
    [("FRA", (2.35, 48.86)), ("COD", (25.2, 0.5)), ("RUS", (-177, 67)), ("LSO", (28.3, -29.5)), ("SGP", (103.8, 1.4))],
)
def test_the_last_country_drawn_over_a_place_is_its_own(code, place):
    over = [name for name, rings in world_outlines().items() if any(Outline(r).contains_point(place) for r in rings)]
    assert over[-1] == code


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(self.server.content) + self.server.withheld))
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A server on loopback that stands in for both downloads, with an empty cache and no BGFE_DATA."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.withheld, server.content = 0, 200, 0, RATES
        server.url = f"http://127.0.0.1:{server.server_port}/file"
        monkeypatch.setattr(datasets, "_UNEMPLOYMENT", Source("UNRATE.csv", server.url))
        monkeypatch.setattr(datasets, "_DEMOCRACY", Source("panel.dta", server.url, "0" * 64))
        monkeypatch.setenv("BGFE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("BGFE_OFFLINE")
        monkeypatch.delenv("BGFE_DATA", raising=False)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_democracy_is_downloaded_once_and_checked(server, monkeypatch, tmp_path):
    made = {"code": ["ROM", "ROM", "TWN", "AFG"], "year": [1960, 1965, 1965, 1965], "samplebalancefe": [1, 0, 1, 0]}
    pd.DataFrame(made).assign(country=made["code"], fhpolrigaug=0.5, lrgdpch=8.0).to_stata(tmp_path / "made.dta")
    server.content = (tmp_path / "made.dta").read_bytes()
    with pytest.raises(FileNotFoundError, match="checksum is not that of the original"):
        datasets.democracy()
    checksum = hashlib.sha256(server.content).hexdigest()
    monkeypatch.setattr(datasets, "_DEMOCRACY", Source("panel.dta", server.url, checksum))
    assert datasets.democracy().to_numpy().tolist() == [["ROM", "ROU", "Europe", 1965, 0.5, 8.0]]
    monkeypatch.setenv("BGFE_OFFLINE", "1")
    assert datasets.democracy("bm")["iso3"].tolist() == ["ROU", "TWN"]
    assert server.requests == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "download failed.*404"),
        ({"withheld": 100}, "download failed"),
        ({"content": b"<html><body>Please sign in, or go back</body></html>"}, "not the expected file"),
        ({"content": b""}, "not the expected file"),
        ({"content": RATES.replace(b"UNRATE", b"GDP")}, "not the expected file.*UNRATE"),
        ({"content": RATES.replace(b"4.4", b"440")}, "not the expected file.*percent"),
        ({"content": RATES.replace(b"-10-01", b"-09-15")}, "not the expected file.*month"),
    ],
)
def test_a_bad_download_is_reported_and_not_kept(server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(FileNotFoundError, match=f"{message}.*Save {server.url} as UNRATE.csv.*BGFE_DATA"):
        datasets.unemployment()
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_offline_asks_nothing_of_the_server(server, monkeypatch):
    monkeypatch.setenv("BGFE_OFFLINE", "1")
    with pytest.raises(FileNotFoundError, match="BGFE_OFFLINE forbids downloads.*BGFE_DATA"):
        datasets.unemployment()
    assert server.requests == 0


def test_the_cache_is_mended_refreshed_and_survives_a_failure(server, tmp_path):
    first = datasets.unemployment()
    (tmp_path / "cache" / "data" / "UNRATE.csv").write_text("damaged")
    assert_frame_equal(datasets.unemployment(), first)
    server.content += b"2025-12-01,4.4\n"
    assert [len(datasets.unemployment()), len(datasets.unemployment(refresh=True))] == [3, 4]
    server.content = b"busy"
    with pytest.raises(FileNotFoundError):
        datasets.unemployment(refresh=True)
    assert len(datasets.unemployment()) == 4


@pytest.mark.parametrize(
    "content",
    [
        RATES,
        b"UNRATE,Observation Date,Remarks\n4.4,2025-09-01,\n,2025-10-01,no survey\n4.5,2025-11-01,\n",
        b"DATE,UNRATE\n2025-09-01,4.4\n2025-10-01,.\n2025-11-01,4.5\n",
        b"DATE,UNRATE\r\n9/1/2025,4.4\r\n10/1/2025,\r\n11/1/2025,4.5\r\n",
        b"DATE;UNRATE\n01/11/2025;4,5\n01/10/2025;\n01/09/2025;4,4\n",
    ],
)
def test_the_users_folder_comes_first(server, monkeypatch, tmp_path, content):
    monkeypatch.setenv("BGFE_DATA", str(tmp_path))
    (tmp_path / "UNRATE.csv").write_bytes(content)
    months = pd.period_range("2025-09", periods=3, freq="M")
    assert_frame_equal(datasets.unemployment(), pd.DataFrame({"month": months, "unemployment": [4.4, np.nan, 4.5]}))
    (tmp_path / "UNRATE.csv").write_text("damaged")
    with pytest.raises(FileNotFoundError, match="the copy in BGFE_DATA is not the expected file"):
        datasets.unemployment()
    assert server.requests == 0


ITEMS = """item_code\titem_name\tdisplay_level\tselectable\tsort_sequence
SA0\tAll items\t0\tT\t1
SA0E\tEnergy\t1\tT\t11
SA0L5\tAll items less medical care\t1\tT\t10
SAF\tFood and beverages\t0\tT\t3
SAG\tOther goods and services\t0\tT\t9
SEFH\tEggs\t2\tT\t4
SEFK02\tBananas\t2\tT\t5
"""


def flat_file(path, *records):
    lines = [f"{series:17}\t{year}\t{period}\t{value:>12}\t" for series, year, period, value in records]
    path.write_text("\r\n".join(["series_id        \tyear\tperiod\t       value\tfootnote_codes", *lines, ""]))
    return path


@pytest.fixture
def items(tmp_path):
    (tmp_path / "cu.item").write_text(ITEMS)
    return tmp_path / "cu.item"


def test_read_bls_gives_the_shipped_frame_from_overlapping_files(tmp_path, items):
    prices = pd.read_csv(FILES / "cpi.csv.gz", index_col="item").loc[["SEFH", "SEFK02"], "1989-01":].stack().dropna()
    records = [(f"CUSR0000{item}", month[:4], f"M{month[5:]}", price) for (item, month), price in prices.items()]
    series = ["CUSR0000SA0", "CUSR0000SAF", "CUSR0000SA0E", "CUUR0000SEFH", "CUSR0100SEFH"]
    others = [(name, year, "M01", 100) for name in series for year in (2020, 2021)]
    others += [("CUSR0000SEFH", 2020, "M13", 1), ("CUSR0000SEFH", 2022, "M09", "-")]
    paths = [flat_file(tmp_path / "a", *records[:500]), flat_file(tmp_path / "b", *records[400:], *others)]
    expected = datasets.cpi().query("item in ['SEFH', 'SEFK02']").reset_index(drop=True)
    assert_frame_equal(datasets.read_bls(paths, items), expected)


def test_read_bls_on_the_bureaus_own_files(reference_file):
    frame = datasets.read_bls(reference_file("cu.data.sample"), reference_file("cu.item"))
    assert set(frame["name"]) == {"All items"} and str(frame["month"].min()) == "2017-01"
    assert 8 < frame.set_index("month")["inflation"]["2022-06"] < 9


def test_read_bls_takes_decimal_commas(tmp_path, items):
    path = flat_file(tmp_path / "a", ("CUSR0000SEFH", 2020, "M01", 100), ("CUSR0000SEFH", 2021, "M01", "110,125"))
    assert datasets.read_bls(path, items)["inflation"].item() == pytest.approx(100 * np.log(1.10125))


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (("CUSR0000SEFH", 2020, "M01", 101), "CUSR0000SEFH has two different prices for 2020-01"),
        (("CUSR0000SEFH", 2021, "M01", 0), "has the price 0 for 2021-01"),
        (("CUSR0000SEFH", 2021, "M01", "soon"), "prices: .*'value'.*'soon' on line 3"),
        (("CUSR0000SEFH", "", "M01", 101), "prices: Line 3 has no 'year'"),
        (("CUSR0000SEFH", "inf", "M01", 101), "prices: Line 3 has no 'year'"),
        (("*CUSR0000SEFH", 2021, "M01", 101), "Line 3 has .* not a series' code"),
        (("CUSR0000NEW", 2021, "M01", 101), "item table lacks 'NEW'"),
        (("CUSR0000SEFH", 2020, "M02", 101), "twelve months apart"),
    ],
)
def test_read_bls_names_what_is_wrong(tmp_path, items, record, message):
    with pytest.raises(InputError, match=message):
        datasets.read_bls(flat_file(tmp_path / "prices", ("CUSR0000SEFH", 2020, "M01", 100), record), items)


def test_read_bls_refuses_the_wrong_files(tmp_path, items):
    unadjusted = flat_file(tmp_path / "prices", ("CUUR0000SEFH", 2020, "M01", 100))
    with pytest.raises(InputError, match="no monthly series CUSR0000"):
        datasets.read_bls(unadjusted, items)
    with pytest.raises(InputError, match="cu.item: There is no column 'series_id'.*data files first"):
        datasets.read_bls(items, unadjusted)
    with pytest.raises(InputError, match="`data_paths` is empty"):
        datasets.read_bls([], items)


def test_the_log_prices_give_the_inflation():
    frame = datasets.cpi(prices=True)
    assert_frame_equal(frame.drop(columns="log_price"), datasets.cpi())
    pairs = frame.merge(frame.assign(month=frame["month"] + 12), on=["item", "month"], suffixes=("", "_before"))
    np.testing.assert_allclose(pairs["log_price"] - pairs["log_price_before"], pairs["inflation"], atol=1e-10)
    assert len(pairs) > 0.9 * len(frame) and frame["log_price"].notna().all()
