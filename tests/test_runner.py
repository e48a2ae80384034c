"""Studies resume after a kill, and give the same results on threads, on processes and on a Dask cluster."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from joblib import parallel_config
from toy_study import STUDY

import bgfe
from bgfe.studies import monte_carlo
from bgfe.studies.command import find_study, main
from bgfe.studies.runner import read_results, run_study

TESTS = Path(__file__).parent
PATH = os.pathsep.join([str(TESTS), str(TESTS.parent)])


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def arguments(folder, *more):
    return ["toy_study", "--runs", str(folder), "--results", str(folder), *more]


def starts(folder):
    return sorted(int(path.name.split("-")[1]) for path in folder.glob("started-*"))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    run_study(STUDY, folder, folder, n_jobs=1, progress=False)
    return (folder / "toy-rows.csv").read_bytes()


def test_a_killed_command_resumes_where_it_stopped(tmp_path, undisturbed):
    given = arguments(tmp_path, "--workers", "1", "--set", f"folder={tmp_path}")
    command = [sys.executable, "-m", "bgfe.studies.command", *given]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": PATH}) as process:
        try:
            wait_for(lambda: 4 in starts(tmp_path))
        finally:
            process.kill()
    assert not (tmp_path / "toy.json").exists()
    (tmp_path / "toy" / "00004.json.part").write_text('{"key": 4, "sec')  # as a kill during a write leaves it

    main([*given, "--partial"])
    assert read_results("toy", tmp_path).record["finished"] == 4

    (tmp_path / "release").touch()
    main(given)
    assert starts(tmp_path) == [0, 1, 2, 3, 4, 4, 5, 6, 7]
    assert (tmp_path / "toy-rows.csv").read_bytes() == undisturbed
    record = read_results("toy", tmp_path).record
    assert (record["finished"], record["version"], record["settings"]["seed"]) == (8, bgfe.__version__, 0)


def test_processes_give_the_same_results(tmp_path, undisturbed):
    command = [sys.executable, "-m", "bgfe.studies.command", *arguments(tmp_path, "--workers", "2")]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": PATH}, capture_output=True, text=True, check=True)
    assert "8/8" in done.stderr and "8 of 8 tasks" in done.stdout
    assert (tmp_path / "toy-rows.csv").read_bytes() == undisturbed


def test_runs_with_different_settings_are_not_mixed(tmp_path, monkeypatch):
    run_study(STUDY, tmp_path, tmp_path, n_jobs=1, progress=False)
    with pytest.raises(bgfe.InputError, match="differs in 'seed'"):
        run_study(STUDY.having(seed=1), tmp_path, tmp_path)
    monkeypatch.setattr("bgfe.studies.runner.__version__", "99")
    with pytest.raises(bgfe.InputError, match="differs in 'package version'"):
        run_study(STUDY, tmp_path, tmp_path)


@pytest.mark.parametrize(
    "more, message",
    [
        (["--set", "sead=1"], "no setting 'sead'. Did you mean 'seed'"),
        (["--set", "seed"], "name=value"),
        (["--set", "size=many"], "'size' must be like 8"),
        (["--workers", "0"], "at least 1"),
        (["--partial"], "nothing to summarise"),
    ],
)
def test_a_bad_command_says_why(tmp_path, capsys, more, message):
    with pytest.raises(SystemExit) as stop:
        main(arguments(tmp_path, *more))
    assert stop.value.code and message in capsys.readouterr().err


def test_studies_are_found_by_module_name():
    assert find_study("monte_carlo") is monte_carlo.STUDY
    with pytest.raises(bgfe.InputError, match="Did you mean 'monte_carlo'"):
        find_study("montecarlo")
    with pytest.raises(bgfe.InputError, match="no study 'runner'"):
        find_study("runner")


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    size = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    with distributed.LocalCluster(**local, **size, env={"PYTHONPATH": PATH}) as cluster:
        yield cluster


@pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
def test_dask_gives_the_same_draws_as_threads(cluster):
    truth = bgfe.simulate(2, n_units=40, seed=0)
    options = {"unit": "unit", "time": "time", "common": truth.common, "draws": 50, "burn": 50, "thin": 1, "seed": 0}
    options |= {"constraints": bgfe.Constraints.from_pairs(truth.links), "strength": [0, 0.25], "progress": False}
    threads = bgfe.fit(truth.formula, truth.data, n_jobs=2, **options)
    with cluster.get_client() as client, parallel_config(backend="dask"):
        remote = bgfe.fit(truth.formula, truth.data, **options)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 12  # four chains for each of two strengths, and four for the fit
    assert remote.posterior.identical(threads.posterior)
    pd.testing.assert_frame_equal(remote.strength_path(), threads.strength_path(), check_exact=True)


def test_a_study_survives_the_death_of_a_worker(cluster, tmp_path, undisturbed):
    given = arguments(tmp_path, "--scheduler", cluster.scheduler_address, "--set", f"folder={tmp_path}")
    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(main, given)
        try:
            [marker] = wait_for(lambda: list(tmp_path.glob("started-4-*")))
            worker = int(marker.name.split("-")[2])
            assert worker in [nanny.pid for nanny in cluster.workers.values()]
            os.kill(worker, signal.SIGKILL)
        finally:
            (tmp_path / "release").touch()
        study.result()
    assert starts(tmp_path).count(4) == 2
    assert (tmp_path / "toy-rows.csv").read_bytes() == undisturbed
