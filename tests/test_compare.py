"""Tables of fits: the numbers are the fits' own, and names stay text."""

import io
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.display.markup import show_number

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
MODEL = {"unit": "unit", "time": "time", "common": "lag(y)", "seed": 0}
SHORT = {"draws": 20, "burn": 20, "thin": 1, "chains": 2, "progress": False}
NAMES = ["<b>R&D</b>", "[a](b) *c* | _d_", r"\relax{} 5% #1 $x^2$ ~", "Zürich--Nord\n\"x\" it''s"]


@pytest.fixture(scope="module")
def data():
    return bgfe.simulate(1, n_units=16, seed=0).data


@pytest.fixture(scope="module")
def fits(data):
    links = bgfe.Constraints.from_groups({1: "a", 2: "a"})
    return {
        "pooled": bgfe.fit("y ~ 1", data, groups="pooled", **MODEL, **SHORT),
        "linked": bgfe.fit("y ~ 1", data, constraints=links, strength=0.25, **MODEL, **SHORT),
        "gfe": bgfe.gfe("y ~ 1", data, n_groups=4, **MODEL),
        "flat": bgfe.flat("y ~ 1", data, variance="common", **MODEL),
    }


@pytest.fixture(scope="module")
def awkward(data):
    rng = np.random.default_rng(0)
    frame = data.assign(**{name.replace("\n", " "): 1e12 * rng.normal(size=len(data)) for name in NAMES})
    common = " + ".join(f"`{name}`" for name in NAMES[:2]) + " + C(kind)"
    frame["kind"] = rng.choice(NAMES, len(frame))
    result = bgfe.gfe("y ~ 1", frame, n_groups=2, **MODEL | {"common": common})
    return bgfe.compare(dict.fromkeys(NAMES, result))


def line(table, start):
    return next(row for row in str(table).splitlines() if row.strip().startswith(start))


def test_numbers_are_those_of_the_fits(fits):
    frame = bgfe.compare(fits, level=0.8).frame()
    for name, fit in fits.items():
        own = fit.coefficients(0.8).rename(columns={"mean": "estimate", "se": "sd"})
        own = own[own["group"].isna()] if name == "flat" else own
        if name == "linked":  # what all share is averaged over partitions
            shared = fit.unit_coefficients(0.8).rename(columns={"mean": "estimate"})
            numbers = ["estimate", "sd", "lower", "upper"]
            own.loc[own["kind"] == "common", numbers] = shared.loc[shared["kind"] == "common", numbers].to_numpy()
        shown = frame[(frame["model"] == name) & ~frame["kind"].isin(["statistic", "average"])]
        columns = ["term", "estimate", "sd", "lower", "upper"]
        assert shown[columns].to_numpy().tolist() == own[columns].to_numpy().tolist()
    foot = frame[frame["kind"] == "statistic"].pivot(index="term", columns="model", values="estimate")
    assert set(foot.loc["Units"]) == {16} and set(foot.loc["Rows"]) == {16 * 10}
    assert foot.loc["Leave-one-out criterion", "linked"] == fits["linked"].evidence()
    assert foot.loc["Strength of links"].dropna().to_dict() == {"linked": 0.25}
    assert foot.loc["Sum of squared residuals", "gfe"] == fits["gfe"].ssr


def test_each_number_stands_in_its_own_cell(fits):
    table = bgfe.compare(fits, show="sd", digits=4)
    cells = pd.read_csv(io.StringIO(table.to_markdown().split("\n\n")[0]), sep=r"\s*\|\s*", engine="python", dtype=str)
    names = cells.iloc[:, 1].tolist()
    estimates = fits["gfe"].coefficients().set_index("group")
    at = names.index("**Group 3**")
    assert names[at + 1] == "Intercept"
    assert cells["gfe"][at + 1 : at + 3].tolist() == [
        f"{estimates.loc[3, 'estimate']:.4f}",
        f"({estimates.loc[3, 'se']:.4f})",
    ]
    assert cells.loc[names.index("lag(y)"), list(fits)].notna().all()
    assert line(table, "Converged").split()[1:] == ["NO", "NO", "yes"] and "another seed" in " ".join(
        str(table).split()
    )


def test_a_single_fit_has_its_groups_across(fits):
    table = bgfe.compare(fits["gfe"], digits=3)
    assert " ".join(line(table, "All units").split()) == "All units Average over units Group 1 Group 2 Group 3 Group 4"
    assert line(table, "Intercept").split()[2:] == [
        f"{value:.3f}" for value in fits["gfe"].coefficients()["estimate"][:4]
    ]
    assert line(table, "Units in group").split()[3:] == list(map(str, fits["gfe"].partition().value_counts()))


def test_individual_terms_are_averaged(data):
    fit = bgfe.fit("y ~ 0 + lag(y)", data, unit="unit", time="time", individual="1", seed=0, **SHORT)
    average = bgfe.compare([fit]).frame().query("kind == 'average' and term == 'Intercept'")
    assert average["estimate"].item() == pytest.approx(
        fit.unit_coefficients().query("kind == 'individual'")["mean"].mean()
    )


def test_every_grouped_term_has_its_average(fits):
    table = bgfe.compare(fits, terms="Intercept", digits=3)
    averages = table.frame().query("kind == 'average'").set_index("model")
    assert averages.index.tolist() == list(fits)
    for name, fit in fits.items():
        units = fit.unit_coefficients().rename(columns={"mean": "estimate"}).query("term == 'Intercept'")
        assert averages.loc[name, "estimate"] == pytest.approx(units["estimate"].mean())
    effect = fits["linked"].effect("b", terms={"b": "Intercept"}, by="all").iloc[0]
    assert averages.loc["linked", ["lower", "upper"]].tolist() == pytest.approx([effect["lower"], effect["upper"]])
    assert averages.eval("lower < estimate < upper").all()
    lines = str(table).splitlines()
    shown = lines[lines.index("Average over units") + 1]
    assert shown.split()[1:] == [f"{value:.3f}" for value in averages["estimate"]]
    assert "Average" not in str(bgfe.compare(fits["pooled"]))


def test_names_are_those_given(fits):
    series = pd.Series({"Four groups": fits["gfe"], "By unit": fits["flat"]})
    assert str(bgfe.compare(series)) == str(bgfe.compare(series.to_dict()))
    assert "(2)" in str(bgfe.compare(series.reset_index(drop=True)))
    alone = bgfe.compare({"Four groups": fits["gfe"]})
    assert all("Four groups" in text for text in (str(alone), alone.to_latex(), alone.to_html(), alone.to_markdown()))


def test_absorbed_terms_individual_terms_and_weights_are_shown(data):
    frame = data.assign(size=data["unit"], x=np.random.default_rng(0).normal(size=len(data)))
    model = {"unit": "unit", "time": "time", "common": "size", "n_groups": 1}
    with pytest.warns(bgfe.DataWarning, match="absorb"):
        within = bgfe.gfe("y ~ 0 + x", frame, individual="1", weights="size", **model)
    table = bgfe.compare([bgfe.gfe("y ~ x", frame, **model), within])
    assert line(table, "size").split()[2:] == ["n/a"] and "[n/a" not in str(table) and "absorb" in table.to_latex()
    assert line(table, "Individual terms").endswith("Intercept") and line(table, "Weights").endswith("size")
    assert line(table, "Sum of squared").count("(!)") == 2 and "different weights" in table.to_latex()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fits_serial_and_absorbed_rows(data):
    frame = data.assign(size=data["unit"], x=np.random.default_rng(0).normal(size=len(data)))
    model = {"unit": "unit", "time": "time", "groups": "pooled", "seed": 0, **SHORT}
    within = bgfe.fit("y ~ 0 + x + I(size**2)", frame, common="size", individual="1", serial=1, **model)
    table = bgfe.compare([within, bgfe.fit("y ~ x", frame, **model)])
    rows = table.frame().query("model == '(1)' and kind != 'statistic'")
    assert rows["estimate"].isna().equals(rows["term"].str.contains("size"))
    serial = rows.query("kind == 'serial'")
    assert serial["estimate"].item() == within.coefficients().query("kind == 'serial'")["mean"].item()
    names = [row.split()[0] for row in str(table).splitlines() if row.strip()]
    assert names.index("Intercept") < names.index(serial["term"].item()) < names.index("variance")
    assert line(table, "Passes its checks").split()[-1] == "NO" and "fails its checks" in table.to_latex()
    assert line(table, "Leave-one-out").count("(!)") == 2 and "different individual terms" in table.to_latex()


def test_criteria_are_flagged_when_the_rows_differ(data, fits):
    def pooled(frame, formula="y ~ 1"):
        return bgfe.gfe(formula, frame, n_groups=1, **MODEL)

    assert "(!)" not in str(bgfe.compare(fits)) + str(bgfe.compare([fits["gfe"], pooled(data.iloc[::-1])]))
    early, late = pooled(data[data["time"] < data["time"].max()]), pooled(data[data["time"] > data["time"].min()])
    for table in (bgfe.compare([early, late]), bgfe.compare([fits["gfe"], pooled(data, "I(2 * y) ~ 1")])):
        assert len(set(line(table, "Rows").split()[1:])) == 1
        assert line(table, "Sum of squared").count("(!)") == 2 and "cannot be compared" in table.to_latex()


def test_terms_choose_and_order_the_rows(data):
    path = bgfe.gfe("y ~ 0 + C(time)", data, n_groups=1, **MODEL)
    shown = (
        bgfe.compare(path, terms=["lag(y)", "C(time)"]).frame().query("kind not in ('statistic', 'average')")["term"]
    )
    assert shown.tolist() == np.roll(path.coefficients()["term"], 1).tolist()
    assert "C(time)" not in str(bgfe.compare(path, terms="lag(y)")).split("Rows")[0]


class Cells(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(source)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(" ".join(text.split()))


def assert_names_are_text(source):
    page = Cells(source)
    assert page.tags <= {"div", "table", "thead", "tbody", "tr", "th", "td", "p", "small", "strong"}
    for name in (" ".join(name.split()) for name in NAMES):
        assert name in page.texts


def test_names_stay_text_in_html(awkward):
    assert_names_are_text(awkward._repr_html_())


def test_names_stay_text_in_markdown(awkward):
    mistune = pytest.importorskip("mistune")
    assert_names_are_text(mistune.create_markdown(escape=False, plugins=["table", "math"])(awkward.to_markdown()))


def test_names_stay_text_in_latex(awkward):
    source = awkward.to_latex("50% & more", "tab:a_b")
    assert r"\textbackslash{}relax\{\} 5\% \#1 \$x\textasciicircum{}2\$ \textasciitilde{}" in source
    assert r"\caption{50\% \& more}" in source and "\n{}[a](b)" in source and r"\times 10^{-1" in source


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_latex_compiles(awkward, fits, tmp_path):
    tables = [
        awkward.to_latex("50% & more", "tab:a_b"),
        bgfe.compare(fits).to_latex(),
        bgfe.compare(fits["gfe"]).to_latex(),
    ]
    body = "\n".join([r"\documentclass{article}\usepackage{booktabs}\begin{document}", *tables, r"\end{document}"])
    (tmp_path / "paper.tex").write_text(body, encoding="utf-8")
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout


def test_tables_need_neither_jinja2_nor_tabulate():
    script = (
        "import sys; sys.modules.update(jinja2=None, tabulate=None); import bgfe;"
        "table = bgfe.compare(bgfe.load(sys.argv[1])); table.to_latex(), table.to_html(), table.to_markdown()"
    )
    subprocess.run([sys.executable, "-c", script, Path(__file__).with_name("saved") / "version_1_known.nc"], check=True)


@pytest.mark.parametrize(
    ("value", "precision", "text"),
    [
        (-0.0001, 0.5, "0.00"),
        (np.nan, 1, "n/a"),
        (1.23456, np.nan, "1.23"),
        (0, 0, "0.0"),
        (5.4321e12, 2e10, "5.432e+12"),
    ],
)
def test_awkward_numbers(value, precision, text):
    assert show_number(value, precision) == text


def test_errors(fits):
    one = fits["gfe"]
    for call, message in [
        (lambda: bgfe.compare([]), "at least one fit"),
        (lambda: bgfe.compare({1: one, "1": one}), "a different name for each"),
        (lambda: bgfe.compare({"old": "fit.nc"}), "'old' is a str.*bgfe.load"),
        (lambda: bgfe.compare(one, terms=["lag(x)"]), r"Did you mean 'lag\(y\)'"),
        (lambda: bgfe.compare(one, terms=[]), "`terms` is empty"),
        (lambda: bgfe.compare(one, show="se"), "`show` must be one of"),
        (lambda: bgfe.compare(one, level=90), "`level` must lie between"),
        (lambda: bgfe.compare(one, digits=-1), "`digits` must be a whole number"),
        (lambda: bgfe.compare(one).to_latex("Title", "a}b"), "plain key"),
        (lambda: bgfe.compare(one).to_latex(label="tab:a"), "needs a `caption`"),
    ]:
        with pytest.raises(bgfe.InputError, match=message):
            call()
