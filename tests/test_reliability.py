"""The reliability study runs at a small size."""

from pathlib import Path

from bgfe.studies.reliability import STUDY
from bgfe.studies.runner import read_results, run_study

STORED = Path(__file__).parent.parent / "nbs/studies/results"


def test_a_short_study_has_the_form_of_the_stored_one(tmp_path):
    brief = {"draws": 10, "burn": 10, "thin": 1, "chains": 2}
    short = STUDY.having(models=["CPI"], seeds=2, data_sets=1, n_units=40, real=brief, simulated=brief)
    tables, stored = (
        run_study(short, tmp_path, tmp_path, n_jobs=1, progress=False).tables,
        read_results("reliability", STORED),
    )
    assert stored.record["settings"] == STUDY.settings and stored.record["finished"] == stored.record["tasks"]
    assert {name: list(table) for name, table in tables.items()} == {
        name: list(table) for name, table in stored.tables.items()
    }
    changes = tables["changes"].query("not links").set_index("change")["mean"]
    assert changes.drop("seed").max() < changes["seed"]
