"""The benchmark's own code, at a tiny size. Nothing here depends on how fast anything is."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.posterior.convergence import ess
from bgfe.posterior.similarity import similarity_matrix
from bgfe.studies.bench import clock, jags, peers, race, searches, suite
from bgfe.studies.runner import read_results

COMPILES_A_LITTLE = """
import numpy as np
from bgfe.core.compiler import announce_compiling
from bgfe.posterior.similarity import similarity_matrix
with announce_compiling():
    similarity_matrix(np.zeros((2, 2), dtype=np.int32))
"""
TINY = suite.BENCHMARK.having(
    race={"n_units": 12, "draws": dict.fromkeys(race.PROGRAMS, 50), "seed": 0},
    chain={"n_units": 20, "n_sweeps": 20, "seed": 0},
    moves={"sizes": [20], "lengths": [3], "n_batches": 2, "seed": 0},
    units={"sizes": [20, 200], "seconds": 0.002, "seed": 0},
    periods={"n_units": 20, "lengths": [3, 30], "seconds": 0.002, "seed": 0},
    size={"sizes": [20, 200], "n_units": 100, "link_counts": [200, 2000], "sweeps": 20, "seed": 0},
    threads={"cases": [["baseline", 20, 1]], "seed": 0},
    gfe={"problems": [{"design": 3, "n_units": 20, "n_groups": 2}], "python": "no-such-python", "seed": 0},
    pckmeans={"problems": [{"n_units": 40, "n_groups": 2}], "python": "no-such-python", "seed": 0},
    models={
        "folders": {"present": str(Path(bgfe.__file__).parent.parent), "earlier": "no-such-folder"},
        "names": ["baseline", "Student-t"],
        "n_units": 20,
        "n_draws": 50,
        "seeds": [0],
    },
    numpyro=suite.BENCHMARK.settings["numpyro"] | {"n_units": 20, "n_draws": 50, "python": "no-such-python"},
    effects={"n_units": 20, "lengths": [3, 30], "n_sweeps": 2, "seed": 0},
    model_size={"names": ["baseline"], "sizes": [20, 200], "sweeps": 20, "seed": 0},
    large={"jobs": [[100, {"draws": 100, "burn": 100, "thin": 1}]], "seed": 0},
    compiling={"calls": {"nothing": "Prior()"}, "code": COMPILES_A_LITTLE},
    first={"code": COMPILES_A_LITTLE, "repeats": 1},
)


def test_everything_but_the_comparisons_is_measured_without_peers(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(jags.shutil, "which", lambda name: None)
    panels = {"results": str(tmp_path), "panels": ["parity"], "chains": {"draws": 20, "burn": 20, "thin": 1}}
    suite.main(TINY.having(panels=panels), tmp_path, tmp_path / "runs")
    printed, tables = capsys.readouterr().out, read_results("benchmark", tmp_path).tables
    assert all(
        f"{name}: missing" in printed for name in ("JAGS", "NumPyro", "earlier", peers.GFE_PEER, peers.PCKMEANS_PEER)
    )
    targets = tables["targets"]
    assert (targets["verdict"] == "not measured").equals(
        targets["what"].str.contains("JAGS|peer|NumPyro|release|nlswork")
    )
    assert tables["first"]["says_compiling"].tolist() == [False, True, False]
    assert tables["first"]["install_untouched"].all() and tables["threads"]["same_draws"].all()
    assert tables["large"][["groups", "misplaced"]].to_numpy().tolist() == [[4, 0]]


@pytest.mark.parametrize("program", ["NumPy", "JAGS"])
def test_a_peer_samples_the_same_posterior(program):
    if program == "JAGS" and not jags.has_jags():
        pytest.skip("JAGS is not installed")
    truth = bgfe.simulate(2, n_units=8, n_periods=3, seed=0)
    truth.data["y"] *= 3  # so that the number of groups is in doubt
    arguments = clock.panel_of(truth, "y ~ time"), np.zeros(8, dtype=np.int64), 500, 10_000, 0
    runs = [race.PROGRAMS[name](*arguments) for name in (program, "bgfe, default moves")]
    assert runs[1].n_groups.std() > 0.3
    for draws in ([run.common for run in runs], [run.common**2 for run in runs], [run.n_groups for run in runs]):
        error = np.sqrt(sum(chain.var() / ess(chain[None]) for chain in draws))
        assert abs(draws[0].mean() - draws[1].mean()) < 4 * error
    together = [similarity_matrix(run.labels.astype(np.int32)) for run in runs]
    assert np.abs(together[0] - together[1]).max() < 4 * 0.5 / np.sqrt(ess(runs[0].n_groups[None]))


def test_a_peer_is_judged_by_its_partition_and_a_broken_one_is_reported(tmp_path, monkeypatch):
    contest, script = searches.pckmeans_contest(40, 4, seed=0), tmp_path / "peer.py"
    assert searches.compete(sys.executable, "not-a-package", [contest], 0)["status"].item() == "missing"
    monkeypatch.setattr(peers, "__file__", str(script))
    script.write_text("import json; print(json.dumps({'version': '1', 'seconds': [2], 'labels': [[0] * 40]}))")
    row = searches.compete(sys.executable, "pooling", [contest], 0).iloc[0]
    points = pd.DataFrame(contest.theirs["points"])
    assert row["peer_objective"] == pytest.approx(39 * points.var().sum() + len(contest.theirs["different"]))
    assert row["peer"] == "pooling 1" and row["objective"] < row["peer_objective"]
    script.write_text("raise ValueError('an empty group')")
    assert (
        searches.compete(sys.executable, "pooling", [contest], 0)["status"].item()
        == "failed: ValueError: an empty group"
    )
