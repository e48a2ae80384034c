"""Write the notebooks in nbs/reference from the docstrings of the public names."""

import inspect
import re
import textwrap
from pathlib import Path

import nbformat
import surface

FOLDER = Path(__file__).parent.parent / "nbs" / "reference"
PAGES = {
    "fitting": ("Fitting", "The main call and its result", "fit Fit CredibleBall load warm_up"),
    "beliefs": (
        "Links and priors",
        "What you believe beforehand",
        "Constraints Prior sample_prior PriorDraws log_eppf",
    ),
    "forecasts": ("Forecasts and backtests", "Predictions, and how good they were", "Forecast backtest Backtest"),
    "plots": ("Plots and tables", "Results for a screen or a paper", "Fit.plot explore_links compare FitTable"),
    "estimators": ("Other estimators", "What to compare with", "gfe GroupedEffects pckmeans Clusters flat FlatFit"),
    "mixture": ("Mixtures", "Clusters of points, with links", "mixture MixtureFit MixtureFit.plot MixtureEstimator"),
    "var": ("Panel VARs", "Several outcomes that move together", "var VarFit VarFit.plot JointForecast"),
    "data": (
        "Data",
        "Your files, real and simulated panels, and derived regressors",
        "read_panel read_links datasets.cpi datasets.read_bls datasets.unemployment datasets.democracy "
        "simulate Simulation hamilton_gap principal_component",
    ),
    "errors": (
        "Errors and warnings",
        "What the package raises",
        "InputError ConvergenceWarning DataWarning ModelWarning",
    ),
}
PREFACE = """\
These are the package's public names. With their members, they stay compatible from one release to the next; anything
else, the subpackages included, may change. The examples assume `import bgfe`, `import numpy as np` and
`import pandas as pd`. `help(bgfe.fit)` shows the same text, since these pages are made from the docstrings.
[The gallery](../guide/gallery.ipynb) shows what each plot draws."""


def prose(text):
    """Docstring text as Markdown that shows exactly what it says."""
    parts = re.split(r"(`[^`]*`)", text.replace("``", "`"))
    parts[::2] = [re.sub(r"([*$<|~^\[])", r"\\\1", part) for part in parts[::2]]
    return "".join(parts)


def listed(section, named):
    """A section's entries as bullets. Under Returns and Raises an entry has a type, and need not have a name."""
    for names, kind, description in surface.entries(section):
        head = ", ".join(f"**`{name.strip()}`**" for name in names.split(",")) if named else f"`{names}`"
        kind = kind and f" (`{kind}`)"
        yield f"- {head}{kind}{': ' if description else ''}{prose(description)}"


def section(heading, text):
    if heading == "Examples":
        text = re.sub(r" +# doctest: .*", "", text)
        blocks = [f"```python\n{part}\n```" if part.startswith(">>>") else prose(part) for part in text.split("\n\n")]
        return "\n\n".join(["*Examples*", *blocks])
    if heading in ("Parameters", "Attributes", "Returns", "Raises"):
        return f"*{heading}*\n\n" + "\n".join(listed(text, named=heading in ("Parameters", "Attributes")))
    return f"*{heading}*\n\n{prose(text)}" if heading else prose(text)


def entry(name, value, depth):
    """One name: its heading, how it is called, and its docstring."""
    parts, on_result = [f"{'#' * depth} `{name}`"], depth > 2 and not inspect.ismethod(value) or name.endswith(".plot")
    if (arguments := surface.signature(value)) is not None:
        call = f"{'' if on_result else 'bgfe.'}{name}{arguments}".replace("'", '"')
        parts.append(f"```python\n{textwrap.fill(call, 80, subsequent_indent='    ', break_on_hyphens=False)}\n```")
    return "\n\n".join(parts + [section(heading, text) for heading, text in surface.sections(value).items()])


def page(title, subtitle, names):
    cells = [f"# {title}\n\n> {subtitle}"]
    for name in names.split():
        owner = surface.top_level()[name]
        cells.append(entry(name, owner, 2))
        cells += [entry(f"{name}.{inner}", value, 3) for inner, value in surface.members(owner).items()]
    return cells


def anchors(names):
    """Where each name is on its page. Quarto ignores case, and numbers the second of `fit` and `Fit`."""
    lower = [name.lower() for name in names]
    return {name: lower[at] + "-1" * (lower[at] in lower[:at]) for at, name in enumerate(names)}


def contents():
    cells = ["# Reference\n\n> Every public name", PREFACE]
    for stem, (title, _, names) in PAGES.items():
        summaries = {name: surface.sections(surface.top_level()[name])[""].split("\n\n")[0] for name in names.split()}
        links = {name: f"[`{name}`]({stem}.ipynb#{anchor})" for name, anchor in anchors(names.split()).items()}
        rows = [f"| {links[name]} | {prose(' '.join(text.split()))} |" for name, text in summaries.items()]
        cells.append("\n".join([f"## {title}", "", "| Name | Purpose |", "|---|------|", *rows]))
    return cells


def pages():
    """The Markdown cells of each notebook, by its path."""
    found = {"index": contents()} | {stem: page(*parts) for stem, parts in PAGES.items()}
    return {FOLDER / f"{stem}.ipynb": cells for stem, cells in found.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    kernel = {"kernelspec": {"display_name": "python3", "language": "python", "name": "python3"}}
    for path, texts in pages().items():
        cells = [nbformat.v4.new_markdown_cell(text, id=f"cell-{number}") for number, text in enumerate(texts)]
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
