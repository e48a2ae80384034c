"""The public surface: its names, their signatures and their docstrings. Run this to add new names to surface.json."""

import dataclasses
import inspect
import json
import re
import textwrap
from functools import cached_property
from pathlib import Path

import bgfe
from bgfe.display.mixture_plots import MixturePlots
from bgfe.display.plots import Plots
from bgfe.display.var_plots import VarPlots

SNAPSHOT = Path(__file__).with_suffix(".json")


def top_level():
    """What `bgfe.__all__` offers, by name. `datasets` stands for its functions, and `Fit.plot` has its own members."""
    found = {name: getattr(bgfe, name) for name in bgfe.__all__ if name != "datasets"}
    found |= {f"datasets.{name}": getattr(bgfe.datasets, name) for name in bgfe.datasets.__all__}
    return found | {"Fit.plot": Plots, "MixtureFit.plot": MixturePlots, "VarFit.plot": VarPlots}


def members(owner):
    """A class's public methods and properties, in the order of its source."""
    kinds = (classmethod, staticmethod, property, cached_property)
    own = vars(owner) if inspect.isclass(owner) else {}
    names = [name for name, value in own.items() if isinstance(value, kinds) or inspect.isfunction(value)]
    return {name: getattr(owner, name) for name in names if not name.startswith("_")}


def everything():
    """Each public function, class, method and property, by its dotted name."""
    owners = top_level()
    return {
        f"{name}.{inner}": value for name, owner in owners.items() for inner, value in members(owner).items()
    } | owners


def sections(value):
    """A numpydoc docstring by heading; the text before the first heading is under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return {heading: text.strip("\n") for heading, text in zip(["", *parts[1::2]], parts[::2], strict=True)}


def entries(section):
    """The (names, type, description) of each entry in a section such as Parameters."""
    for head, body in re.findall(r"^(\S.*)\n?((?: .*\n?|\n)*)", section, flags=re.MULTILINE):
        names, _, kind = head.partition(" : ")
        yield names, kind, " ".join(textwrap.dedent(body).split())


def described(value, heading):
    """The names that have an entry under this heading."""
    return {name.strip(" *") for names, _, _ in entries(sections(value).get(heading, "")) for name in names.split(",")}


def parameters(value):
    """What a user can pass, or None for a property and for a class that only the package constructs."""
    if not callable(value) or inspect.isclass(value) and "Parameters" not in sections(value):
        return None
    return [parameter for parameter in inspect.signature(value).parameters.values() if parameter.name != "self"]


def attributes(value):
    """A class's public data."""
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = {field.name for field in fields} | set(getattr(value, "_fields", ())) | described(value, "Attributes")
    return sorted(name for name in names if not name.startswith("_"))


def signature(value):
    """The arguments as they would be written in a definition, without types; None if there are none to pass."""
    if (given := parameters(value)) is None:
        return None
    return str(inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in given]))


def snapshot():
    """Each public name with its signature, or with None if it is not called."""
    found = {f"{name}.{inner}": None for name, owner in top_level().items() for inner in attributes(owner)}
    return dict(sorted((found | {name: signature(value) for name, value in everything().items()}).items()))


def extends(new, old):
    """Whether every call that the signature `old` allows means the same under `new`."""
    if old is None or new is None:
        return old == new
    before, after = (inspect.signature(eval(f"lambda {text[1:-1]}: None")).parameters for text in (old, new))
    in_place = [name for name, parameter in before.items() if parameter.kind < parameter.KEYWORD_ONLY]
    added = [parameter for name, parameter in after.items() if name not in before]
    return (
        all(after.get(name) == parameter for name, parameter in before.items())
        and list(after)[: len(in_place)] == in_place
        and all(
            item.default is not item.empty or item.kind in (item.VAR_POSITIONAL, item.VAR_KEYWORD) for item in added
        )
    )


def broken_promises():
    """The names in the snapshot that are gone, or that can no longer be called as they were."""
    now, promised = snapshot(), json.loads(SNAPSHOT.read_text())
    return [name for name, old in promised.items() if name not in now or not extends(now[name], old)]


if __name__ == "__main__":
    if broken := broken_promises():
        raise SystemExit(f"The public surface may only grow, but these were removed or changed: {', '.join(broken)}")
    SNAPSHOT.write_text(json.dumps(snapshot(), indent=2) + "\n")
