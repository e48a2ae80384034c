"""Blocks and switching in every member of a fit, in files, and what they refuse."""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from saved.layers.make import answers
from scipy import stats

import bgfe
from bgfe.posterior.agreement import adjusted_rand
from bgfe.storage.fit_file import from_archive, to_archive
from bgfe.studies.layer_designs import crossed_panel, switching_panel

RUN = {"unit": "unit", "time": "time", "draws": 200, "burn": 200, "thin": 2, "chains": 2}
RUN |= {"seed": 0, "n_jobs": 1, "progress": False}
BLOCKS = {"level": "1", "slope": "x", "noise": "variance"}
CROSSED = crossed_panel(48, 20, np.random.default_rng(0))
TRUTH = CROSSED.groupby("unit")[list(BLOCKS)].first()
CHANGING = switching_panel(24, 16, 0.25, np.random.default_rng(0), distance=4)
CHANGING = CHANGING.query("not (unit == 0 and time < 5) and not (unit == 1 and 6 < time < 9)")  # late entry, and a gap

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")


@pytest.fixture(scope="module")
def blocked():
    links = {"slope": bgfe.Constraints.from_groups(TRUTH["slope"])}
    return bgfe.fit("y ~ x", CROSSED, blocks=BLOCKS, constraints=links, strength={"slope": [0, 0.05]}, **RUN)


@pytest.fixture(scope="module")
def changing():
    links = bgfe.Constraints.from_neighbours([(2, 5), (3, 4)])
    return bgfe.fit("y ~ x", CHANGING, switching=True, constraints=links, strength=[0, 0.5], **RUN)


def test_each_block_has_its_own_groups_and_coefficients(blocked):
    for name, groups in blocked.partitions().items():
        assert adjusted_rand(groups.to_numpy(), TRUTH[name].to_numpy()) > 0.8
        assert groups.equals(blocked.partition(block=name).rename(name))
        assert blocked.credible_ball(block=name).radius < 1
    assert blocked.partition().nunique() == len(blocked.partitions().drop_duplicates())
    table = blocked.coefficients()
    assert table.groupby("block")["term"].unique().map(list).to_dict() == {
        "level": ["Intercept"],
        "noise": ["variance"],
        "slope": ["x"],
    }
    assert np.allclose(np.sort(blocked.coefficients(block="slope")["mean"]), np.unique(CROSSED["true_slope"]), atol=0.1)
    assert (blocked.agreement()["mean"].abs() < 0.1).all()


def test_an_effect_is_by_the_groups_of_its_terms(blocked):
    assert np.allclose(blocked.effect("b", {"b": "x"})["mean"], blocked.coefficients(block="slope")["mean"])
    cells = blocked.effect("a + b", {"a": "Intercept", "b": "x"}).set_index("group")["mean"]
    truth = CROSSED.groupby("unit")[["true_level", "true_slope"]].first().sum(axis=1)
    assert np.abs(blocked.partition().map(cells) - truth).median() < 0.1
    with pytest.raises(bgfe.InputError, match="differ within the groups of 'level'"):
        blocked.effect("b", {"b": "x"}, block="level")


def test_links_belong_to_their_block(blocked):
    assert blocked.strength["level"] == 0 and blocked.strength_path()["strength"].tolist() == [0, 0.05]
    assert len(blocked.overruled_links(1.0)) > 0 and blocked.overruled_links(1.0, block="level").empty
    assert {"number of groups: slope", "similarity matrix: noise"} < set(blocked.diagnostics().index)


def test_memberships_and_switches_are_the_true_ones(changing):
    found = changing.memberships()
    assert len(found) == 24 * 16
    both = CHANGING.merge(found, on=["unit", "time"], suffixes=("_true", ""))
    assert adjusted_rand(both["group"].to_numpy(), both["group_true"].to_numpy()) > 0.95
    assert both["group"].value_counts().index.tolist() == [1, 2, 3]
    true = CHANGING[CHANGING.groupby("unit")["group"].diff().fillna(0) != 0].set_index("unit")["time"]
    switches = changing.switches().set_index("unit")
    assert switches.index.tolist() == true.index.tolist() and (switches["time"] - true).abs().max() <= 2
    assert changing.partition(period=3).tolist() == found.query("time == 3")["group"].tolist()
    assert changing.partition().tolist() == found.query("time == 15")["group"].tolist()


def test_rows_follow_the_path_and_units_average_over_it(changing):
    assert changing.residuals()["residual"].std() == pytest.approx(1, abs=0.1)
    assert changing.check()["ok"].all()
    squares = changing.effect("b ** 2", {"b": "x"}, by="unit")["mean"]
    assert np.allclose(squares, (CHANGING["true_slope"] ** 2).groupby(CHANGING["unit"]).mean(), rtol=0.2, atol=2)


def test_a_forecast_is_the_mixture_over_future_switches(changing):
    ahead = pd.DataFrame({"unit": 7, "time": [16, 17, 18], "x": 1.0})
    with pytest.warns(bgfe.DataWarning, match="leaves out"):
        found = changing.forecast(ahead, 3).frame()
    draws = changing.posterior[["group", "grouped", "variance", "transition"]]
    draws = draws.stack(sample=["chain", "draw"]).transpose("sample", ...).fillna(0)
    moves = draws["transition"].to_numpy()
    moves = moves / np.maximum(moves.sum(axis=2, keepdims=True), 1e-300)
    chances = np.linalg.matrix_power(moves, 3)[np.arange(len(moves)), draws["group"].sel(unit=7)]
    means = draws["grouped"].sum("grouped_term").to_numpy()
    mean = (chances * means).sum(axis=1).mean()
    sd = np.sqrt((chances * ((means - mean) ** 2 + draws["variance"].to_numpy())).sum(axis=1).mean())
    assert sd > 1.3  # much more than that of an error
    assert found["mean"].iloc[-1] == pytest.approx(mean, abs=4 * sd / np.sqrt(len(moves)))
    assert found["sd"].iloc[-1] == pytest.approx(sd, rel=0.3)


def test_newer_rows_can_show_a_switch(changing):
    last = CHANGING.query("time == 15").set_index("unit")
    other = last.query("group != @last.group[7]").iloc[0]
    newer = pd.DataFrame({"unit": 7, "time": [16, 17, 18], "x": 1.0, "y": other["true_level"] + other["true_slope"]})
    ahead = pd.DataFrame({"unit": last.index, "time": 19, "x": 1.0})
    mean = changing.forecast(ahead, history=newer).frame().set_index("unit")["mean"]
    assert mean[7] == pytest.approx(newer["y"][0], abs=1)


def test_a_time_path_by_group_is_forecast_with_switches():
    fit = bgfe.fit("y ~ 0 + C(time)", CHANGING.query("time < 6"), switching=True, n_groups=3, check=False, **RUN)
    frame = fit.forecast(horizon=2).frame()
    assert np.isfinite(frame["sd"]).all()
    level = CHANGING.query("time == 5").set_index("unit")["true_level"]
    assert stats.spearmanr(frame.groupby("unit")["mean"].first(), level)[0] > 0.6


@pytest.mark.parametrize("name", ["blocked", "changing"])
def test_a_saved_fit_answers_extends_and_refits_as_the_original(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    fit.save(tmp_path / "fit.nc")
    again = bgfe.load(tmp_path / "fit.nc")
    assert str(again.summary()) == str(fit.summary())
    assert again.extend(20, n_jobs=1, progress=False).posterior.equals(
        fit.extend(20, n_jobs=1, progress=False).posterior
    )
    assert again.refit(n_jobs=1, progress=False).posterior.equals(fit.posterior)


@pytest.mark.parametrize(
    ("name", "variable", "value"),
    [
        ("blocked", "block_group", 40),
        ("blocked", "block_n_groups", 40),
        ("changing", "path", 40),
        ("changing", "transition", 2),
    ],
)
def test_damaged_draws_are_refused(name, variable, value, request):
    archive = to_archive(request.getfixturevalue(name))
    axes, values = archive.groups["posterior"][variable]
    values = values.copy()
    values.flat[0] = value
    archive.groups["posterior"][variable] = axes, values
    with pytest.raises(bgfe.InputError):
        from_archive(archive)


@pytest.mark.parametrize(("name", "block"), [("blocked", "slope"), ("changing", None)])
def test_plots_and_tables(name, block, request):
    fit = request.getfixturevalue(name)
    for plot in ("similarity", "network", "n_groups", "strength", "paths", "coefficients"):
        assert getattr(fit.plot, plot)(block=block).has_data()
    assert fit.plot.memberships().images[0].get_array().shape[:2] == ((48, 3) if block else (24, 16))
    assert fit.plot.residuals("quantiles").has_data()
    plt.close("all")
    assert ("Group slope 2" if block else "Likely switches") in str(bgfe.compare({"fit": fit}))
    assert fit.to_arviz().log_likelihood["outcome"].shape[:2] == (2, 200)


@pytest.mark.parametrize("kind", ["blocks", "switching"])
def test_the_files_of_every_version_give_their_answers(kind):
    paths = list(Path(__file__).with_name("saved").glob(f"layers/*_{kind}.nc"))
    assert paths
    for path in paths:
        found = answers(bgfe.load(path))
        for name, table in json.loads(path.with_suffix(".json").read_text()).items():
            pd.testing.assert_frame_equal(pd.DataFrame(found[name]), pd.DataFrame(table), atol=1e-8)


def test_an_outcome_with_few_values_gets_a_warning_unless_the_groups_are_fewer():
    coarse = CHANGING.assign(y=CHANGING["y"].clip(-2, 2).round())
    brief = RUN | {"draws": 10, "burn": 0, "check": False, "switching": True}
    with pytest.warns(bgfe.DataWarning, match=r"one of \d values"):
        bgfe.fit("y ~ 1", coarse, **brief)
    with warnings.catch_warnings(action="error", category=bgfe.DataWarning):
        bgfe.fit("y ~ 1", coarse, variance="common", n_groups=2, **brief)


def test_a_cure_that_the_model_refuses_is_not_offered():
    wild = CHANGING.assign(y=CHANGING["y"] + 3 * np.sin(CHANGING["unit"] + CHANGING["time"] / 2))
    with pytest.warns(bgfe.ModelWarning, match="serial=1, does not go with"):
        fit = bgfe.fit("y ~ x", wild, switching=True, n_groups=3, **RUN)
    assert fit.check().loc["autocorrelation", "cure"] == {}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"blocks": "x"}, "must map names to terms"),
        ({"blocks": {}}, "must map names to terms"),
        ({"blocks": {"slope": "x"}}, "No block has 'Intercept'"),
        ({"blocks": {"a": "1 + x", "b": "x"}}, "in both 'a' and 'b'"),
        ({"blocks": {"a": "1 + x", "b": "varianse"}}, "Did you mean 'variance'"),
        ({"blocks": BLOCKS, "variance": "common"}, "has the variance"),
        ({"blocks": BLOCKS, "n_groups": {"slopes": 2}}, "Did you mean 'slope'"),
        ({"blocks": BLOCKS, "constraints": {"slope": TRUTH["slope"]}}, "Wrap it"),
        ({"blocks": BLOCKS, "switching": True}, "`switching`"),
        ({"blocks": BLOCKS, "coefficients": "random"}, "one group's mean"),
        ({"blocks": BLOCKS, "groups": "pooled"}, "hard links"),
        ({"blocks": BLOCKS, "prior": bgfe.Prior(learn=True)}, "learn=True"),
        ({"formula": "y ~ 0 + lag(y)", "individual": "1", "blocks": {"root": "lag(y)"}}, "Nickell"),
        ({"formula": "y ~ 0 + x + level", "individual": "1", "blocks": {"a": "x", "b": "level"}}, "absorb its terms"),
        ({"constraints": {"slope": bgfe.Constraints.from_groups(TRUTH["slope"])}}, "no `blocks`"),
        ({"switching": "yes"}, "True or False"),
        ({"switching": True, "n_groups": range(1, 4)}, "one number"),
        ({"switching": True, "n_groups": 100}, "at most 63"),
        ({"switching": True, "serial": 1}, "depends on two groups"),
        ({"switching": True, "errors": "student"}, "normal errors"),
        ({"switching": True, "variance": "unit"}, "changes with it"),
        ({"switching": True, "membership": "mean(x)"}, "fixed over time"),
        ({"switching": True, "data": CROSSED.query("time == 0")}, "two usable periods"),
        ({"switching": True, "formula": "y ~ 0 + lag(y)", "individual": "1"}, "Nickell"),
        ({"switching": True, "formula": "y ~ 0 + x", "individual": "1", "common": "level"}, "absorb 'level'"),
    ],
)
def test_what_cannot_be_combined_is_refused_with_the_reason(arguments, cause):
    with pytest.raises(bgfe.InputError, match=cause):
        bgfe.fit(**{"formula": "y ~ x", "data": CROSSED} | RUN | arguments)


def test_a_member_says_which_argument_the_fit_lacks(blocked, changing):
    calls = {
        "switching=True": blocked.switches,
        "leave out `period`": lambda: blocked.partition(period=3),
        "one of 'level'": lambda: blocked.n_groups(block="levels"),
        "no blocks": changing.agreement,
        "leave out `block`": lambda: changing.coefficients(block="slope"),
        "from 0 to 15": lambda: changing.similarity(period=40),
    }
    for cause, call in calls.items():
        with pytest.raises(bgfe.InputError, match=cause):
            call()
