"""The wheel, in a new environment outside the checkout. `make test-wheel` runs this; plain pytest does not."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import readme

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, so that is checked too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_wheel_holds_the_package_its_data_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {path.relative_to(ROOT).as_posix() for path in (ROOT / "bgfe").rglob("*.py")}
    modules = {name for name in modules if not name.startswith(("bgfe/studies/", "bgfe/site/"))}
    assert held == modules | {"bgfe/py.typed", "bgfe/files/cpi.csv.gz", "bgfe/files/world.json.gz"}


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_example_runs_from_a_read_only_install_without_nbdev_or_jupyter(wheel, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "BGFE_DATA")}
    options = {"cwd": tmp_path, "env": environment | {"BGFE_CACHE": str(tmp_path / "cache")}}
    python = tmp_path / "env" / "bin" / "python"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(python, "-m", "pip", "install", wheel, **options)
    installed = run(python, "-m", "pip", "freeze", **options).lower()
    assert not [name for name in ("nbdev", "fastcore", "jupyter", "ipython") if name in installed]

    package = next((tmp_path / "env").glob("lib/python*/site-packages/bgfe"))
    run("chmod", "-R", "a-w", package)
    before = contents(package)
    (tmp_path / "example.py").write_text(readme.block("python"), encoding="utf-8")
    printed = run(python, "example.py", **options)
    assert contents(package) == before  # root could write in spite of the permissions
    readme.check(printed)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    run("chmod", "-R", "u+w", package)
    shutil.rmtree(tmp_path / "env")
