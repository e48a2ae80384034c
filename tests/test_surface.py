"""The public names stay compatible, and imports point in one direction."""

import ast
import json
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest
import surface

import bgfe

PACKAGE = Path(bgfe.__file__).parent
LAYERS = ["core", "data", "datasets", "prior", "sampler", "posterior", "estimators", "display", "studies"]
# `Fit.plot` and `Fit.save` import these when they are called, since both build on `Fit`.
ACCESSORS = {
    ("bgfe.estimators.bayes.result", "bgfe.display.plots"),
    ("bgfe.estimators.bayes.result", "bgfe.storage.fit_file"),
}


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
    assert bgfe.__all__ == sorted([*offered, "datasets"])


def imports():
    """For each module, the package's modules that it imports anywhere in its source."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("[!_]*.py")
    }
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
                named |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
        graph[module] = {other for other in named & set(paths) if (module, other) not in ACCESSORS}
    return graph


def test_imports_point_up_the_layers_and_form_no_cycle():
    graph = imports()
    layer = {module: LAYERS.index(module.split(".")[1]) for module in graph}
    assert "bgfe.data.panel" in graph["bgfe.estimators.bayes.fit"]
    assert not [(module, other) for module in graph for other in graph[module] if layer[other] > layer[module]]
    TopologicalSorter(graph).prepare()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bgfe; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "bgfe" in loaded
    assert not {"nbdev", "fastcore", "IPython", "matplotlib", "xarray"} & set(loaded)
