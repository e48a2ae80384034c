"""Write results of all estimators but `fit` in the current file format, with the answers that they give.

Run this once for each new format version. A file that exists is never replaced: every release must open it as it is.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bgfe
from bgfe.storage.result_file import RESULT_VERSION

SHOPS = ["007", "7", "NA", "Škoda", "a/b", "東芝"]
KEYS = {"unit": "shop", "time": "month"}


def panel():
    rng = np.random.default_rng(0)
    months = pd.period_range("2020-01", periods=16, freq="M")
    frame = pd.DataFrame({"shop": np.repeat(SHOPS, 16), "month": np.tile(months, 6)})
    frame["x"], frame["z"], noise = rng.normal(size=(3, 96))
    frame["staff"] = rng.integers(1, 9, 96)
    frame["kind"] = np.repeat(["old", "new"], 48)
    slope = np.repeat([-2.0, 2.0], 48)
    frame["y"] = np.repeat(rng.normal(size=6), 16) + slope * frame["x"].shift(fill_value=0) + noise
    return frame.drop(index=[5, 40])


def results():
    frame = panel()
    odds = pd.DataFrame({"falling": [0.9, 0.2], "rising": [0.1, 0.8]}, SHOPS[::5])
    model = {"common": "lag(z)", "weights": "staff", "seed": 1, **KEYS}
    points = frame.groupby("shop")[["x", "y"]].mean()
    models = {name: partial(bgfe.flat, f"y ~ {name}", seed=0, **KEYS) for name in ("1", "lag(x)")}
    linked = bgfe.Constraints.from_groups({"007": 1, "7": 1, "a/b": 2}, same=1)
    chains = {"draws": 60, "burn": 50, "thin": 1, "chains": 2, "seed": 1, "n_jobs": 1, "progress": False}
    chains["strength"] = [0, 0.5]
    return {
        "gfe": bgfe.gfe("y ~ 0 + lag(x)", frame, n_groups=2, individual="1", probabilities=odds, **model),
        "pckmeans": bgfe.pckmeans(points, 2, bgfe.Constraints.from_groups({"007": 1, "7": 1}), seed=1),
        "flat_exact": bgfe.flat("y ~ lag(x)", frame, variance="common", **model),
        "flat_common": bgfe.flat("y ~ lag(x)", frame, draws=100, **model),
        "flat_student": bgfe.flat("y ~ lag(x)", frame, errors="student", draws=200, seed=1, **KEYS),
        "mixture": bgfe.mixture(frame[["x", "y"]], bgfe.Constraints.from_groups({0: 1, 1: 1, 95: 2}), **chains),
        "var": bgfe.var(["x", "y"], frame, individual="1", constraints=linked, check=False, **chains, **KEYS),
        "backtest": bgfe.backtest(models, frame, start="2020-12", progress=False, n_jobs=1, **KEYS),
    }


def tables(result):
    """The tables that follow from the file alone, without new random numbers."""
    if isinstance(result, bgfe.Clusters):
        return {"partition": result.partition(), "centers": result.centers()}
    if isinstance(result, bgfe.MixtureFit):
        moments = {"means": result.means(), "covariances": result.covariances(), "new": result.classify([[0.0, 1.0]])}
        return moments | {"partition": result.partition(), "path": result.strength_path()}
    if isinstance(result, bgfe.VarFit):
        dynamics = {"responses": result.impulse_responses(3), "forecast": result.forecast(horizon=2).frame()}
        return dynamics | {"partition": result.partition(), "coefficients": result.coefficients()}
    if isinstance(result, bgfe.Backtest):
        test = result.diebold_mariano("1")
        return {"scores": result.scores, "table": result.table(by="kind", benchmark="1"), "test": test}
    shared = {"residuals": result.residuals(), "forecast": result.forecast().frame()}
    if isinstance(result, bgfe.FlatFit):
        return shared | {"coefficients": result.coefficients().query("kind == 'common'")}
    own = {"partition": result.partition(), "units": result.unit_coefficients(), "bic": result.bic()}
    return shared | own | {"coefficients": result.coefficients()}


def answers(result):
    """Those tables as columns of numbers or text."""
    flat = {name: table.reset_index() for name, table in tables(result).items()}
    return {
        f"{name}: {label}": [value if isinstance(value, float) else str(value) for value in column.dropna().tolist()]
        for name, table in flat.items()
        for label, column in table.items()
    }


if __name__ == "__main__":
    for name, result in results().items():
        path = Path(__file__).with_name(f"version_{RESULT_VERSION}_{name}.nc")
        if not path.exists():
            result.save(path)
            path.with_suffix(".json").write_text(json.dumps(answers(result)) + "\n")
