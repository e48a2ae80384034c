"""What the plots and widgets draw, and what they refuse."""

import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb

import bgfe
from bgfe.display.style import PALETTE, colour

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
NAMES = ["$5 to $10", "_x", r"$\frac$", "<b>&", "a^2", "NA", "Côte", "h", "i"]
KINDS = pd.Series([1, 1, 1, 1, 2, 2, 2, 3, 3], NAMES)
CLASSES = KINDS.map({1: "_low", 2: "$mid$", 3: "high"})
CODES = dict(zip(NAMES, ["FRA", "DEU", "ITA", "ESP", "BRA", "ARG", "CHL", "IND", "CHN"], strict=True))
SHORT = {"unit": "$shop$", "draws": 200, "burn": 200, "thin": 2, "seed": 0, "progress": False}
PLOTS = ["similarity", "network", "n_groups", "traces", "coefficients", "paths", "forecast", "strength", "prior_groups"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    frame = pd.DataFrame({"$shop$": np.repeat(NAMES, 12), "year": np.tile(np.arange(2000, 2012), 9)})
    noise = np.random.default_rng(0).normal(size=(3, len(frame)))
    return frame.assign(y=6.0 * frame["$shop$"].map(KINDS) + noise[0], x=noise[1], other=noise[2])


@pytest.fixture(scope="module")
def fit(data):
    links = bgfe.Constraints.from_groups(CLASSES)
    return bgfe.fit("y ~ 1", data, time="year", constraints=links, strength=[0, 0.2], **SHORT)


def drawn(ax):
    """The strings that reach the renderer, none of which may be mathematics."""
    renderer, seen = ax.figure.canvas.get_renderer(), []
    renderer.draw_text = lambda gc, x, y, text, prop, angle, ismath=False, mtext=None: seen.append((text, ismath))
    ax.figure.draw(renderer)
    assert not [text for text, ismath in seen if ismath]
    return [text for text, _ in seen]


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_draws_on_the_axes_given_with_title_and_labels(fit, name):
    _, ax = plt.subplots()
    assert getattr(fit.plot, name)(ax=ax) is ax and len(plt.get_fignums()) == 1
    assert ax.get_title() and ax.get_xlabel() and ax.get_ylabel() and drawn(ax)


def test_names_stay_text(fit):
    assert {*NAMES, "$shop$"} <= set(drawn(fit.plot.similarity()))
    assert set(NAMES) <= set(drawn(fit.plot.network()))
    assert set(CLASSES) <= set(drawn(fit.plot.prior_groups()))
    assert "Forecast for $5 to $10 (group 1)" in drawn(fit.plot.forecast("$5 to $10"))


def test_a_group_has_one_colour_everywhere(fit):
    assert fit.partition().to_dict() == KINDS.to_dict()
    expected = [colour(group) for group in (1, 2, 3)]
    for ax in (fit.plot.paths(), fit.plot.network(), fit.plot.coefficients()):
        assert [to_hex(line.get_color()) for line in ax.lines] == expected
    assert [to_hex(patch.get_facecolor()) for patch in fit.plot.similarity().patches[1::2]] == expected
    assert to_hex(fit.plot.forecast("h").collections[0].get_facecolor()[0]) == expected[2]
    fills = [to_hex(shape.get_facecolor()[0]) for shape in fit.plot.world(CODES).collections]
    assert [fills.count(each) for each in expected] == [4, 3, 2]


def test_plots_show_the_fits_own_numbers(fit, data):
    ax = fit.plot.similarity()
    names = [label.get_text().replace(r"\$", "$") for label in ax.get_yticklabels()]
    np.testing.assert_allclose(ax.images[0].get_array(), fit.similarity(names))
    for column, ax in {"y": fit.plot.paths(), "other": fit.plot.paths("other", data)}.items():
        means = data.groupby([data["$shop$"].map(KINDS), "year"])[column].mean().unstack()
        np.testing.assert_allclose([line.get_ydata() for line in ax.lines], means)
    row = fit.forecast().frame(0.8).set_index("$shop$").loc["h"]
    outline = fit.plot.forecast("h", level=0.8).collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(outline[outline[:, 0] == 2012, 1]), [row["lower"], row["upper"]])
    assert sorted(label.get_text() for label in fit.plot.prior_groups().texts) == ["2", "3", "4"]


@pytest.mark.parametrize("labels", [pd.period_range("2020Q1", periods=12, freq="Q"), pd.date_range("2020", periods=12)])
def test_dates_and_gaps(data, labels):
    dated = data.assign(year=labels[data["year"] - 2000])[data["year"] != 2004]
    fit = bgfe.fit("y ~ 1", dated, time="year", groups=KINDS, **SHORT)
    for ax in (fit.plot.paths(), fit.plot.paths("other", dated), fit.plot.forecast(horizon=3)):
        assert np.flatnonzero(np.isnan(ax.lines[0].get_ydata())).tolist() == [4] and drawn(ax)


def test_a_large_panel_is_sampled_and_short_chains_are_flagged():
    truth = bgfe.simulate(1, n_units=3000, seed=0)
    fit = bgfe.fit("y ~ 1", truth.data, unit="unit", time="time", draws=5, burn=5, thin=1, seed=0, progress=False)
    ax = fit.plot.similarity()
    assert ax.images[0].get_array().shape == (200, 200)
    assert "200 of 3,000 units" in ax.get_title() and "not converged" in ax.get_title()
    assert sum(len(line.get_xdata()) for line in fit.plot.network().lines) == 200
    with pytest.raises(bgfe.InputError, match="from 1 to 200 units"):
        fit.plot.network(fit.partition().index)


def test_one_unit_or_one_group(fit, data):
    pooled = bgfe.fit("y ~ x", data, time="year", groups="pooled", **SHORT).plot
    for ax in (fit.plot.similarity(["h"]), fit.plot.network(["h"]), pooled.network(), pooled.coefficients()):
        assert drawn(ax)


def test_plots_without_meaning_say_why(fit, data):
    section = bgfe.fit("y ~ 0", data[data["year"] == 2000], common="x", variance="common", groups=KINDS, **SHORT).plot
    for call, message in [
        (section.paths, "cross-section has no periods"),
        (section.forecast, "cross-section has no periods"),
        (section.n_groups, "given its `groups`"),
        (section.strength, "No strength was chosen"),
        (section.prior_groups, "Pass `labels`"),
        (section.coefficients, "No coefficient of this fit differs"),
        (fit.plot.world, "not ISO3 codes"),
        (lambda: fit.plot.world({"h": "FRA", "i": "FRA"}), "Several units have the code 'FRA'"),
        (lambda: fit.plot.world(data["year"]), "indexed by units"),
        (lambda: fit.plot.coefficients("Intercpt"), "Did you mean 'Intercept'"),
        (lambda: fit.plot.traces("n_group"), "Did you mean 'n_groups'"),
        (lambda: fit.plot.paths("other"), "pass `data`"),
        (lambda: fit.plot.paths("$shop$", data), "does not hold numbers"),
        (lambda: fit.plot.paths(groups=[4]), "from 1 to 3"),
        (lambda: fit.plot.forecast("Cote"), "no forecast for 'Cote'"),
        (lambda: fit.plot.n_groups(ax=plt.subplots(2)[1]), "one matplotlib Axes"),
    ]:
        with pytest.raises(bgfe.InputError, match=message):
            call()
    with pytest.warns(bgfe.DataWarning, match="no outline for 'XXX'"):
        fit.plot.world(CODES | {"h": "XXX"})


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISIONS = {
    "normal": np.eye(3),
    "protanopia": [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
    "deuteranopia": [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.01182, 0.04294, 0.968881]],
    "tritanopia": [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.3039]],
}


@pytest.mark.parametrize("vision", VISIONS)
def test_every_two_colours_differ_in_cielab(vision):
    rgb = np.array([to_rgb(each) for each in PALETTE])
    seen = np.clip(
        np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ np.transpose(VISIONS[vision]), 0, 1
    )
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    xyz = seen @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    assert min(np.linalg.norm(a - b) for a, b in combinations(lab, 2)) > 10  # about 2 is just noticeable


def test_sliders_redraw_remember_and_admit_short_chains(data):
    partly = CLASSES.drop("h")
    box = bgfe.explore_links("y ~ 1", data, labels=partly, time="year", **SHORT | {"draws": 10})
    same, _, _, remark, picture = box.children
    first = picture.value
    same.value = 0.9
    assert picture.value != first and "NOT CONVERGED" in remark.value
    same.value = 0.65
    assert picture.value.obj is first.obj and not plt.get_fignums()
    with pytest.raises(bgfe.InputError, match="Leave out `strength`"):
        bgfe.explore_links("y ~ 1", data, labels=CLASSES, strength=1, **SHORT)


def test_browser_escapes_names_and_explains_a_missing_forecast(data):
    menu, _, remark, picture = bgfe.fit("y ~ x", data, time="year", **SHORT).plot.browse().children
    first, menu.value = picture.value, "<b>&"
    assert picture.value != first and remark.value.startswith("&lt;b&gt;&amp; is in") and "No forecast" in remark.value
    section = bgfe.fit("y ~ 1", data[data["year"] == 2000], **SHORT)
    assert len(section.plot.browse(["h", "i"]).children[0].options) == 2


def test_widgets_name_the_missing_package(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match=r"pip install 'bgfe\[lab\]'"):
        fit.plot.browse()


def test_plots_of_the_residuals_and_checks(data, fit):
    lines = fit.plot.residuals().lines
    residuals = fit.residuals()
    assert np.allclose(lines[-1].get_ydata(), residuals.groupby("year")["residual"].mean()) and len(lines) == 10
    assert np.allclose(fit.plot.residuals("fitted").lines[0].get_xdata(), fit.fitted()["fitted"])
    assert np.corrcoef(fit.plot.residuals("quantiles").lines[0].get_data())[0, 1] > 0.98
    assert [label.get_text() for label in fit.plot.check().get_yticklabels()] == list(fit.check().index)
    section = bgfe.fit("y ~ 1", data[data["year"] == 2000], check=False, **SHORT)
    assert section.plot.residuals().get_xlabel() == "Fitted value"
    with pytest.raises(bgfe.InputError, match="no periods"):
        section.plot.residuals("time")


def test_units_may_be_tuples(data):
    pairs = {name: (CLASSES[name], name) for name in NAMES}
    classes = {pairs[name]: CLASSES[name] for name in NAMES}
    links = bgfe.Constraints.from_groups(classes)
    paired = data.assign(**{"$shop$": [pairs[name] for name in data["$shop$"]]})
    fit = bgfe.fit("y ~ 1", paired, time="year", constraints=links, strength=[0, 0.2], **SHORT)
    assert all(getattr(fit.plot, name)().get_title() for name in [*PLOTS, "residuals", "check"])
    assert "('high', 'h')" in fit.plot.forecast(pairs["h"]).get_title()
    assert fit.plot.prior_groups(classes).get_title() and fit.plot.world({pairs["h"]: "FRA"}).get_title()
    assert fit.similarity(pairs["h"]).shape == (1, 1)
    assert "group 3" in fit.plot.browse([pairs["h"]]).children[-2].value
