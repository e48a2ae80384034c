import os
from pathlib import Path

import pytest

os.environ["BGFE_OFFLINE"] = "1"
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def loaded_or_skipped(loader):
    try:
        return loader()
    except OSError as error:
        pytest.skip(str(error))


@pytest.fixture
def democracy():
    from bgfe import datasets

    return loaded_or_skipped(datasets.democracy)


@pytest.fixture
def unemployment():
    from bgfe import datasets

    return loaded_or_skipped(datasets.unemployment)


@pytest.fixture(scope="session")
def reference_file():
    """A function from a file's name to its path in BGFE_DATA, which skips the test if the file is not there."""

    def find(name):
        folder = os.environ.get("BGFE_DATA")
        if not folder or not Path(folder, name).is_file():
            pytest.skip(f"{name} may not be redistributed; put it in the folder that BGFE_DATA names")
        return Path(folder, name)

    return find
