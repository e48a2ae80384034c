"""Imports point in one direction, and each model keeps to its own folder."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bgfe

PACKAGE = Path(bgfe.__file__).parent
LAYERS = [
    "core",
    "data",
    "readers",
    "sources",
    "datasets",
    "prior",
    "forecast",
    "sampler",
    "models",
    "posterior",
    "checks",
    "estimators",
    "storage",
    "display",
]
LAYERS += ["site", "studies"]
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("[!_]*.py")
}
# `Fit.plot` and `Fit.save` import these when they are called, since both build on `Fit`.
ACCESSORS = {("bgfe.estimators.bayes.result", other) for other in ("bgfe.display.plots", "bgfe.storage.fit_file")}
# So do the other results' `save`, and `refit` and `refine`, which call `fit`.
ACCESSORS |= {("bgfe.estimators.bayes.result", f"bgfe.estimators.bayes.{name}") for name in ("refit", "refine")}
ACCESSORS |= {
    (f"bgfe.estimators.{name}", "bgfe.storage.result_file")
    for name in ("flat.flat", "kmeans.gfe_result", "kmeans.pckmeans", "backtest.result", "multivariate.result")
}
ACCESSORS |= {(f"bgfe.estimators.{name}.result", f"bgfe.display.{name}_plots") for name in ("mixture", "var")}
# A part is asked about a target, which holds the part. These serve its annotations only.
ANNOTATIONS = {("bgfe.sampler.parts", f"bgfe.sampler.{name}") for name in ("chain", "steps", "target")}


def imports(module):
    """The package's modules that this one imports, anywhere in its source."""
    named = set()
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import):
            named |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            named |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return {other for other in named & set(SOURCES) if (module, other) not in ACCESSORS | ANNOTATIONS}


def test_imports_point_up_the_layers_and_form_no_cycle():
    graph = {module: imports(module) for module in SOURCES}
    layer = {module: LAYERS.index(module.split(".")[1]) for module in graph}
    assert "bgfe.data.panel" in graph["bgfe.estimators.bayes.fit"]
    assert not [(module, other) for module in graph for other in graph[module] if layer[other] > layer[module]]
    TopologicalSorter(graph).prepare()


BASELINE = {"normal", "dirichlet"}
MODELS = sorted({module.split(".")[2] for module in SOURCES if re.match(r"bgfe\.models\.\w+\.", module)} - BASELINE)
MODELS.remove("multivariate")  # `fit` cannot choose it: it has estimators of its own
# The words that give a model away, where its folder's name will not do, and the names of its draws.
WORDS = {
    "random": r"'random'|Random[A-Z]|(?i:random.coefficients)",
    "finite": r"Finite|lah_",
    "components": "Components|Dynamic",
    "switching": "Sticky|PathChain",
}
DRAWS = {
    "components": {"partial_autocorrelation", "own_variance", "variance_df", "mean_effect", "effect_ratio"},
    "student": {"df"},
    "overlapping": {"block_group", "block_n_groups"},
    "switching": {"n_switches", "transition"},
    "probit": {"stick", "bandwidth", "index_variance"},
    "random": {"gradient", "unit_grouped", "unit_variance"},
}
CHOOSERS = {"bgfe.estimators.bayes.fit", "bgfe.estimators.bayes.settings", "bgfe.models.choose"}
CHOOSERS |= {"bgfe.estimators.multivariate.posing"}  # for the mixture and the VAR
CHOOSERS |= {"bgfe.checks.cures", "bgfe.data.bars"}  # whose advice quotes arguments of `fit`
CHOOSERS |= {"bgfe.estimators.bayes.warm_up"}  # which calls `fit` for each model
# `flat` is another estimator, with an argument `errors` of its own. Formulas have a `df` of their own, for splines.
OTHER_MEANINGS = {"student": ("bgfe.estimators.flat.", "bgfe.data.")}
# A model that gives a unit several labels has a result and a file of its own, and is put together from other models.
BLOCKS = ("bgfe.estimators.bayes.by_block", "bgfe.estimators.bayes.block_sampling", "bgfe.storage.layered_file")
BUILT_ON = {
    "overlapping": BLOCKS,
    "switching": ("bgfe.estimators.bayes.by_period", "bgfe.storage.layered_file"),
    "components": ("bgfe.models.overlapping.grouping",),
    "student": ("bgfe.models.overlapping.grouping",),
    "finite": ("bgfe.models.overlapping.labels", *BLOCKS[1:]),
    "random": ("bgfe.models.overlapping.grouping", "bgfe.models.switching.grouping"),  # which say why they refuse it
}


def code_of(source):
    """The source without its docstrings and comments, and the text constants that are left."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value = ast.Constant(None)
    return ast.unparse(tree), {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}


def names_model(source, model):
    code, constants = code_of(source)
    word = WORDS.get(model, f"(?i){model}")
    return bool(re.search(word, code) or f"models.{model}" in code or constants & DRAWS.get(model, set()))


@pytest.mark.parametrize("model", MODELS)
def test_only_its_own_folder_and_the_choosers_name_a_model(model):
    exempt = (f"bgfe.models.{model}.", "bgfe.studies.", *OTHER_MEANINGS.get(model, ()), *BUILT_ON.get(model, ()))
    naming = {module for module, source in SOURCES.items() if names_model(source, model)}
    assert naming & {"bgfe.models.choose", "bgfe.estimators.bayes.fit"}
    assert not {module for module in naming - CHOOSERS if not module.startswith(exempt)}


def test_only_the_mixture_and_the_var_use_the_multivariate_model():
    own = r"bgfe\.(studies|(models|estimators)\.(multivariate|mixture|var))\.|.*\.(multivariate_file|var_plots)$"
    using = {module for module in SOURCES if any(".models.multivariate." in other for other in imports(module))}
    assert "bgfe.estimators.var.var" in using
    assert not {module for module in using if not re.match(own, module)}


@pytest.mark.parametrize(
    ("source", "model"),
    [
        ("heavy = 'df' in draws", "student"),
        ("from ..models.random.units import Units", "random"),
        ("if settings.coefficients == 'random': pass", "random"),
        ("isinstance(grouping, ProbitSticks)", "probit"),
    ],
)
def test_a_stray_mention_is_caught(source, model):
    assert names_model(source, model)


def test_formulaic_is_imported_whole():
    """It is first imported in a backtest's threads. Two that began with different submodules could block each other."""
    importing = {module for module, source in SOURCES.items() if re.search(r"^ *(from|import) formulaic", source, re.M)}
    assert importing
    assert not {module for module in importing if re.search(r"(from|import) formulaic\.", SOURCES[module])}
