"""Write fits of simulated data in the current file format, with the answers that they give.

Run this once for each new format version. A file that exists is never replaced: every release must open it as it is.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgfe
from bgfe.storage.fit_file import FORMAT_VERSION

FIRMS = ["007", "7", "NA", "Škoda", "a/b", "b", "c", "d", "e", "東芝"]


def panel():
    rng, quarters = np.random.default_rng(0), pd.period_range("2018Q1", periods=13, freq="Q")
    level, y, x = np.repeat([-1.5, 1.5], 5), np.zeros((10, 13)), rng.normal(size=(10, 13))
    for t in range(1, 13):
        y[:, t] = level + 0.3 * y[:, t - 1] + np.linspace(0, 1, 10) * x[:, t - 1] + 0.5 * rng.normal(size=10)
    columns = {"firm": np.repeat(FIRMS, 13), "quarter": np.tile(quarters, 10), "y": y.ravel(), "x": x.ravel()}
    return pd.DataFrame(columns).drop(index=[5, 40])


def read_by_the_second_rules(model):
    """A fit with a subtraction, a list of lags, a declared order, and a six-day week across a change of the clocks."""
    frame = panel()
    days = pd.bdate_range("2021-03-20", periods=13, freq="C", weekmask="1111110", tz="Europe/Paris")
    frame["quarter"] = days[pd.factorize(frame["quarter"], sort=True)[0]]
    frame["grade"] = pd.cut(frame["x"], [-np.inf, -0.5, 0.5, np.inf], labels=["low", "medium", "high"])
    terms = {"common": "lag(y, [1, 2]) + I(lag(grade) >= 'medium')", "individual": None}
    return bgfe.fit("y - lag(y) ~ 1", frame, groups="pooled", **model | terms)


def fits():
    sectors = dict(zip(FIRMS, ["old"] * 4 + ["new"] * 6, strict=True))
    pairs = {"unit_a": ["007", "NA", "b"], "unit_b": ["7", "c", "d"], "link": ["same", "different", "different"]}
    links = bgfe.Constraints.from_groups(sectors, same=0.8, different=0.6)
    links += bgfe.Constraints.from_pairs(pd.DataFrame(pairs | {"accuracy": [1, 1, 0.9]}))
    model = {"unit": "firm", "time": "quarter", "common": "lag(y)", "individual": "lag(x)"}
    model |= {"draws": 40, "burn": 200, "thin": 5, "chains": 2, "seed": 1, "progress": False, "check": False}
    linked = bgfe.fit("y ~ 1", panel(), constraints=links, strength=[0.05, 0.2, 0.5], **model)
    vars(linked)["_given_partition"] = {name: each[:, :40] for name, each in linked._given_partition.items()}  # small
    known = bgfe.fit("y ~ 1", panel(), groups=sectors, variance="common", prior=bgfe.Prior.paper(), **model)
    richer = model | {"individual": None, "constraints": links, "strength": 0.2, "membership": "first(y) + mean(x)"}
    student = bgfe.fit("y ~ lag(x)", panel(), errors="student", membership_index="gp", **richer)
    random = bgfe.fit("y ~ lag(x)", panel(), coefficients="random", **richer)
    effects = richer | {"individual": "1", "membership": None, "common": None}
    sized = panel().eval("size = 2 + abs(x)")
    errors = {"serial": 2, "weights": "size", "variance": "unit", "errors": "student"}
    components = bgfe.fit("y ~ 0 + lag(x)", sized, **effects | errors)
    dynamic = bgfe.fit("y ~ 0 + lag(y) + lag(x)", panel(), n_groups=range(1, 4), **effects)
    for fit in (student, random, components, dynamic):
        vars(fit)["_given_partition"] = {name: each[:, :40] for name, each in fit._given_partition.items()}
    return {
        "linked": linked,
        "known": known,
        "student": student,
        "random": random,
        "components": components,
        "dynamic": dynamic,
        "rules": read_by_the_second_rules(model),
    }


def answers(fit):
    """Results that follow from the stored draws alone, as columns of plain values."""
    simulated = {"df", "unit_variance", "effect_ratio"} & set(fit.posterior)  # their leave-one-out draws random numbers
    criteria = ("harmonic",) if simulated else ("loo", "harmonic")
    tables = {
        "partition": fit.partition().reset_index(),
        "n_groups": fit.n_groups().reset_index(),
        "similarity": fit.similarity(),
        "coefficients": fit.coefficients(0.9),
        "unit_coefficients": fit.unit_coefficients(0.9),
        "strength_path": fit.strength_path()[["strength", "chosen"]],
        "evidence": pd.DataFrame({name: [fit.evidence(name)] for name in criteria}),
        "overruled_links": fit.overruled_links(0.5),
        "forecast": fit.forecast().frame(0.9).astype({"quarter": str}),
    }
    return {name: json.loads(table.to_json(double_precision=10)) for name, table in tables.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgfe.ConvergenceWarning)  # the chains are short to keep the files small
    for name, fit in fits().items():
        path = Path(__file__).with_name(f"version_{FORMAT_VERSION}_{name}.nc")
        if not path.exists():
            fit.save(path)
            path.with_suffix(".json").write_text(json.dumps(answers(fit)) + "\n")
