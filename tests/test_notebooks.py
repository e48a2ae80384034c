"""Every notebook runs, and the package is exactly their export."""

import io
import multiprocessing
import re
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import nbformat
import pytest

import bgfe

ROOT = Path(__file__).parent.parent
TOOLS = Path(sys.executable).parent
NOTEBOOKS = sorted(path for path in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
PRELOADED = ["bgfe", "nbdev.test", "nbformat", "pytest", "matplotlib.pyplot", "scipy.stats", "xarray"]
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(ROOT).as_posix())


def skip_without_data(path):
    cells = nbformat.read(path, 4).cells
    code = "".join(cell.source for cell in cells if cell.cell_type == "code" and "#| export" not in cell.source)
    for name in ("democracy", "unemployment"):
        if f"{name}(" in code:
            try:
                getattr(bgfe.datasets, name)()
            except OSError as error:
                pytest.skip(str(error))


def run_notebook(path):
    """What `nbdev_test --path` does, with the report going to the parent."""
    from nbdev.test import test_nb

    with redirect_stderr(io.StringIO()) as report:
        passed, _ = test_nb(path, skip_flags=["notest", "slow"])
    return passed, report.getvalue()


@every_notebook
def test_notebook_runs(path):
    skip_without_data(path)
    context = multiprocessing.get_context("forkserver")  # a new process for each, with the imports already made
    context.set_forkserver_preload(PRELOADED)
    with ProcessPoolExecutor(1, context) as process:
        passed, report = process.submit(run_notebook, path).result()
    assert passed, report


@every_notebook
def test_stored_outputs_are_clean(path):
    notebook = nbformat.read(path, 4)
    assert "widgets" not in notebook.metadata  # the state of every progress bar, which can run to megabytes
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    text = "".join(output.get("text", "") + output.get("data", {}).get("text/plain", "") for output in outputs)
    assert not re.findall(r"/(?:tmp|home|root|Users)/|ipykernel_|it/s\]", text)  # local folders, and progress bars


def modules(root):
    return {path.relative_to(root).as_posix(): path.read_text() for path in (root / "bgfe").rglob("*.py")}


def test_package_is_the_export_of_the_notebooks(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs", ignore=shutil.ignore_patterns(".ipynb_checkpoints"))
    (tmp_path / "bgfe").mkdir()
    for name in ("settings.ini", "bgfe/__init__.py"):
        shutil.copy(ROOT / name, tmp_path / name)
    subprocess.run([TOOLS / "nbdev_export"], cwd=tmp_path, check=True)
    exported, committed = modules(tmp_path), modules(ROOT)
    assert not [name for name in exported | committed if exported.get(name) != committed.get(name)], "run `make export`"
