"""The studies of real panels and of made-up laws at a small size, and the stored results of their runs."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.core.parallel import stream
from bgfe.studies import placebo, real_panels
from bgfe.studies.public_panels import PANELS, USUAL, load_panel
from bgfe.studies.runner import read_results, run_study

RESULTS = Path(__file__).parent.parent / "nbs" / "studies" / "results"
SHORT = {"draws": 50, "burn": 50, "thin": 1, "chains": 2}


def tables_of(study, folder, **changes):
    return run_study(study.having(**changes), folder, folder, n_jobs=1, progress=False).tables


def copy_of(name):
    path = Path(os.environ.get("BGFE_DATA", ""), "panels", f"{name}.csv")
    if not path.is_file():
        pytest.skip(f"BGFE_DATA has no panels/{name}.csv")
    return pd.read_csv(path)


@pytest.mark.parametrize("study", [placebo.STUDY, real_panels.STUDY], ids=lambda study: study.name)
def test_stored_results_have_the_studys_settings(study):
    tables, record = read_results(study.name, RESULTS)
    assert record["settings"] == json.loads(json.dumps(study.settings))
    assert record["tasks"] == len(study.tasks(study.settings))
    assert len(tables["fits"]) == 2 * record["finished"]
    assert "skipped" not in tables


@pytest.mark.parametrize("name", [name for name in PANELS if name not in ("savings", "pwt")])
def test_tidying_gives_an_independent_copy(name):
    keys = [USUAL[name].unit, USUAL[name].time]
    theirs, ours = (
        frame.astype(dict.fromkeys(keys, str)).set_index(keys).sort_index()
        for frame in (copy_of(name), load_panel(name))
    )
    shared = ours.columns.intersection(theirs.columns)
    assert USUAL[name].formula.split()[0] in shared
    pd.testing.assert_frame_equal(
        ours[shared], theirs[shared], check_dtype=False, check_column_type=False, rtol=1e-6, atol=1e-7
    )


def test_the_lag_of_standardised_saving_is_the_published_column():
    published = copy_of("savings").set_index(["country", "year"])
    ours = USUAL["savings"].load().set_index(["country", "year"]).sort_index()
    lags = ours["saving"].groupby("country").shift()[published.index]
    np.testing.assert_allclose(lags * published["saving"].groupby("country").transform("std"), published["lagsaving"])


def test_an_unknown_panel_is_refused():
    with pytest.raises(bgfe.InputError, match="guns"):
        load_panel("gun")


def test_a_missing_panel_is_skipped_with_the_reason(tmp_path, monkeypatch):
    monkeypatch.setenv("BGFE_DATA", str(tmp_path))
    tables = tables_of(real_panels.STUDY, tmp_path, chains=SHORT, panels=["savings", "fatalities"])
    assert "panels/savings.csv" in tables["skipped"]["reason"].item()
    assert tables["fits"]["fit"].tolist() == ["default", "refined"]
    assert tables["averages"].set_index("fit").loc["within, plain", "mean"] == pytest.approx(-0.64, abs=0.005)


def test_a_made_up_law_changes_the_outcome_by_its_effect_alone():
    guns = load_panel("guns")
    empty, planted = (placebo.made_up_law(guns, stream(0, 0), size) for size in (0.0, 0.2))
    assert empty["lvio"].equals(guns["lvio"]) and empty["law"].equals(planted["law"])
    steps = empty.groupby("state")["law"].diff().dropna()
    assert steps.value_counts().to_dict() == {0: 51 * 22 - 25, 1: 25}
    change = (planted["lvio"] - guns["lvio"]).round(9)
    assert (change[planted["law"] == 0] == 0).all()
    assert change[guns["year"] == 1999].value_counts().to_dict() == {0: 26, 0.2: 13, -0.2: 12}


def test_a_planted_law_records_each_adopting_states_group(tmp_path):
    tables = tables_of(placebo.STUDY, tmp_path, placebos=0, planted=1, sizes=[0.5], chains=SHORT)
    states = tables["states"].merge(tables["groups"]).query("fit == 'refined'")
    assert states["effect"].value_counts().to_dict() == {0.5: 13, -0.5: 12}
    assert tables["fits"]["one_group"].max() < 0.05
