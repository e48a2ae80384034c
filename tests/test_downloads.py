"""The guide's lines take the agencies' own files to a fit, with the values that plain pandas finds in them."""

import json
import re
import zipfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bgfe

GUIDE = json.loads((Path(__file__).parents[1] / "nbs/guide/files.ipynb").read_text(encoding="utf-8"))
PROSE = "\n".join("".join(cell["source"]) for cell in GUIDE["cells"] if cell["cell_type"] == "markdown")
LINES = {name: code for code, name in re.findall(r'```python\n(data = bgfe.read_panel\("(.+?)".*?)\n```', PROSE, re.S)}


def by_year(wide, *keys):
    """The numbers under the headings that begin with a year."""
    block = wide.dropna(subset=list(keys)).set_index(list(keys)).filter(regex=r"^\d{4}")
    return block.rename(columns=lambda heading: int(heading[:4])).stack()


def world_bank(path, member, **options):
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if re.search(member, name))
        return by_year(pd.read_csv(archive.open(name), na_values="..", **options), "Country Code")


def outlook(path):
    wide = pd.read_csv(path, sep="\t", encoding="utf-16-le", thousands=",", na_values="--")
    return by_year(wide.dropna(subset="Units"), "Country")


def eurostat(path):
    wide = pd.read_csv(path, sep="\t", dtype=str)
    cells = by_year(wide.assign(geo=wide.iloc[:, 0].str.split(",").str[-1]), "geo")
    return cells.str.extract(r"([\d.]+)")[0].astype(float)


def eurostat_workbook(path):
    return pd.read_excel(path, "Sheet 1", header=9, nrows=21, index_col=0, na_values=":").rename(index=int).unstack()


def fred(path):
    return pd.read_csv(path, skiprows=[1], index_col=0, parse_dates=True, date_format="%m/%d/%Y").unstack()


def bea(path):
    wide = pd.read_csv(path, skipinitialspace=True, dtype={"GeoFIPS": str, "LineCode": str}, na_values="(NA)")
    return by_year(wide, "GeoFIPS", "LineCode").unstack(1)


INDEPENDENT = {
    "wdi_api.zip": lambda path: world_bank(path, "^API", skiprows=4).to_frame("inflation"),
    "databank.zip": lambda path: world_bank(path, "_Data").to_frame("gdp"),
    "weo_a.xls": lambda path: outlook(path).to_frame("gdp"),
    "weo_c.csv": lambda path: by_year(
        pd.read_csv(path, thousands=",", na_values="--"), "Country", "Subject Descriptor"
    ).unstack(1),
    "eurostat.tsv": lambda path: eurostat(path).to_frame("income"),
    "eurostat_a.xlsx": lambda path: eurostat_workbook(path).to_frame("rate"),
    "sdmx_b.csv": lambda path: by_year(pd.read_csv(path), "geo\\TIME_PERIOD", "deg_urb").unstack(1),
    "oecd_kei.csv": lambda path: pd.read_csv(path, index_col=["LOCATION", "TIME"])[["Value"]],
    "fredmd.csv": lambda path: fred(path).to_frame("value"),
    "bea_ak.csv": bea,
    "nlswork.dta": lambda path: pyreadstat.read_dta(path)[0].set_index(["idcode", "year"]).drop(columns="race"),
}


def test_the_guide_has_at_most_three_lines_for_each():
    assert set(LINES) == set(INDEPENDENT) and all(len(code.splitlines()) <= 3 for code in LINES.values())


@pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning", "ignore::bgfe.DataWarning")
@pytest.mark.parametrize("name", INDEPENDENT)
def test_a_download_reaches_a_fit_with_the_right_values(reference_file, name):
    path = reference_file(f"downloads/{name}")
    read = []

    def read_panel(_, **options):
        data = bgfe.read_panel(path, **options)
        read.append(data.set_index([options["unit"], options["time"]]))
        return data

    short = partial(bgfe.fit, groups="pooled", draws=10, burn=10, thin=1, chains=1, n_jobs=1, seed=0, progress=False)
    names = {"bgfe": SimpleNamespace(read_panel=read_panel, fit=short)}
    exec(LINES[name], names)
    assert np.isfinite(names["fit"].coefficients()["mean"]).all()
    expected = INDEPENDENT[name](path).astype(float)
    assert len(read[0]) == len(expected)
    np.testing.assert_allclose(read[0].loc[expected.index, expected.columns], expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["sample.sav", "sample.sas7bdat", "sample.xpt"])
def test_files_written_by_spss_and_sas(reference_file, name):
    frame = bgfe.read_panel(reference_file(f"downloads/{name}")).rename(columns=str.lower)
    assert frame["mynum"].tolist() == [1.1, 1.2, -1000.3, -1.4, 1000.3]
    assert frame["mydate"][0] == pd.Timestamp("2018-05-06")
    assert frame["myord"].max() == ("high" if name == "sample.sav" else 3)
