"""The public names stay compatible, and importing them is light."""

import json
import subprocess
import sys

import pytest
import surface

import bgfe


def test_no_public_name_is_removed_or_changed():
    assert not surface.broken_promises()


def test_additions_to_the_public_surface_are_recorded():
    assert surface.snapshot() == json.loads(surface.SNAPSHOT.read_text()), "run `make surface` if they are meant"


@pytest.mark.parametrize(
    "new, allowed",
    [
        ("(a, b=1, *, c=2)", True),
        ("(a, b=1, d=0, *, e=None, c=2)", True),
        ("(a, d=0, b=1, *, c=2)", False),
        ("(a, b=1, *, c=2, d)", False),
        ("(a, b=1, *, c=3)", False),
        ("(a, *, b=1, c=2)", False),
        ("(a, b=1)", False),
        (None, False),
    ],
)
def test_what_counts_as_an_extension(new, allowed):
    assert surface.extends(new, "(a, b=1, *, c=2)") == allowed


def test_all_is_sorted_and_complete():
    offered = [name for name, value in vars(bgfe).items() if callable(value) and not name.startswith("_")]
    assert bgfe.__all__ == sorted([*offered, "datasets", "MixtureEstimator"])  # the last is imported on first use


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bgfe; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bgfe" in loaded
    assert not {"nbdev", "fastcore", "IPython", "matplotlib", "xarray", "sklearn"} & set(loaded)
