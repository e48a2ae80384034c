"""Write fits whose formula, categories or calendar release 0.1 misread, with the answers that it gave.

These files were written by commit 74a6cd2, and only that code can write them: later code reads the same input
rightly, or refuses it. The last two are near misses, which it read rightly. A file that exists is never replaced.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgfe

YEARS = range(2001, 2013)
GRADES = ["low", "medium", "high"]
HOURS = pd.date_range("2021-06-01", periods=14, freq="h", tz="Europe/Berlin")
CASES = {  # the formula, further arguments and the periods
    "minus_in_outcome": ("y - lag(y) ~ lag(y)", {}, YEARS),
    "minus_in_terms": ("y ~ lag(y) - lag(x)", {"common": "lag(y, 2) + (lag(x, 2) - lag(x, 3))"}, YEARS),
    "ordered_comparison": ("y ~ I(lag(grade) >= 'medium')", {"common": "lag(grade, 2)"}, YEARS),
    "ordered_membership": ("y ~ lag(y)", {"membership": "I(size > 'low')"}, YEARS),
    "packed_weeks": ("y ~ lag(y)", {}, [*range(201746, 201753), *range(201801, 201806)]),
    "quarters_as_months": ("y ~ lag(y)", {}, [f"{year}-{part}" for year in (2018, 2019, 2020) for part in range(1, 5)]),
    "school_years": ("y ~ lag(y)", {}, [f"{year}-{year - 1999:02}" for year in range(2002, 2012)]),
    "stata_weeks": ("y ~ 1", {}, [*pd.date_range("2010-11-19", "2010-12-24", freq="7D"), pd.Timestamp("2011-01-01")]),
    "six_day_week": ("y ~ lag(y)", {}, pd.date_range("2021-03-01", "2021-03-20").drop(["2021-03-07", "2021-03-14"])),
    "holiday": ("y ~ lag(y)", {}, pd.bdate_range("2021-03-22", "2021-04-13").drop("2021-04-02")),
    "mistyped_year": ("y ~ 1", {}, YEARS),
    "sound_removal": ("y ~ lag(y) * lag(x) - lag(y):lag(x) - 1", {"common": "I(lag(grade) == 'low')"}, YEARS),
    "sound_zoned_hours": ("y ~ x", {}, HOURS[:12]),
}


def frame_of(name):
    times = pd.Series(CASES[name][2])
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": list("abcdef")}).merge(times.rename("t"), how="cross")
    frame["x"] = rng.normal(size=len(frame)).round(2)
    frame["y"] = 3 * (frame["firm"] > "c") + rng.normal(size=len(frame)).round(2)
    frame["grade"] = pd.Categorical.from_codes(rng.integers(3, size=len(frame)), GRADES, ordered=True)
    frame["size"] = pd.Categorical.from_codes(np.repeat([0, 1, 2] * 2, len(times)), GRADES, ordered=True)
    if name == "mistyped_year":
        frame.loc[len(times) - 1, "t"] = 20012
    return frame


def answers(fit, name):
    """Results that follow from the stored draws alone, as columns of plain values."""
    future = pd.DataFrame({"firm": list("abcdef")}).merge(pd.DataFrame({"t": HOURS[12:], "x": [1, 2]}), how="cross")
    forecast = fit.forecast(future, horizon=2) if name == "sound_zoned_hours" else fit.forecast()
    tables = {
        "coefficients": fit.coefficients(0.9),
        "unit_coefficients": fit.unit_coefficients(0.9),
        "forecast": forecast.frame(0.9).astype({"t": str}),
    }
    return {key: json.loads(table.to_json(double_precision=6)) for key, table in tables.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    short = {"draws": 10, "burn": 50, "thin": 2, "chains": 2, "seed": 1, "n_jobs": 1, "progress": False}
    for name, (formula, options, _) in CASES.items():
        path = Path(__file__).with_name(f"{name}.nc")
        if not path.exists():
            fit = bgfe.fit(formula, frame_of(name), unit="firm", time="t", **options, **short)
            vars(fit)["_given_partition"] = {key: each[:, :10] for key, each in fit._given_partition.items()}  # small
            fit.save(path)
            path.with_suffix(".json").write_text(json.dumps(answers(fit, name)) + "\n")
