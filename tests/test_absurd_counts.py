"""An absurd count is refused before any work, in a short message that states the limit."""

from functools import partial

import pytest
from saved_results.make_results import KEYS, SHOPS, panel

import bgfe

MEAN = partial(bgfe.flat, "y ~ 1", **KEYS)
CALLS = {
    "flat": (partial(MEAN, panel()), ["draws"]),
    "gfe": (partial(bgfe.gfe, "y ~ 1", panel(), n_groups=2, **KEYS), ["starts", "n_groups", "n_jobs"]),
    "pckmeans": (partial(bgfe.pckmeans, [0, 1, 5], n_groups=2), ["starts", "n_groups", "n_jobs"]),
    "backtest": (
        partial(bgfe.backtest, {"mean": MEAN}, panel(), window=8, **KEYS),
        ["window", "every", "horizon", "lags", "n_jobs"],
    ),
    "compare": (lambda **options: bgfe.compare(MEAN(panel()), **options), ["digits"]),
    "forecast": (lambda **options: MEAN(panel()).forecast(**options), ["horizon"]),
    "fit": (partial(bgfe.fit, "y ~ 1", panel(), progress=False, **KEYS), ["draws", "burn", "thin", "chains", "n_jobs"]),
    "sample_prior": (partial(bgfe.sample_prior, None, units=SHOPS), ["draws"]),
}


@pytest.mark.parametrize("power", [9, 20])
@pytest.mark.parametrize(("call", "name"), [(call, name) for call, (_, names) in CALLS.items() for name in names])
def test_counts(call, name, power):
    with pytest.raises(bgfe.InputError, match=r"limit is \d|at most \d|only \d") as caught:
        CALLS[call][0](**{name: 10**power})
    assert name in str(caught.value) and len(str(caught.value)) < 160


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        ("gfe", {"starts": 10**5000}, r"`starts` is 1e\+5000; the limit is 100,000"),
        ("gfe", {"n_groups": range(1, 10**20)}, "only 6 units"),
        ("flat", {"common": "C(month) * x", "variance": "common", "draws": 5_000_000}, "limit is 4 GB"),
        ("backtest", {"window": 10**6}, "data span 16 periods"),
        ("backtest", {"start": "1700-01"}, "enough history is 2020-09"),
    ],
)
def test_combinations(call, options, message):
    with pytest.raises(bgfe.InputError, match=message):
        CALLS[call][0](**options)


def test_paths_that_would_not_fit_in_memory():
    forecast = bgfe.flat("y ~ lag(y)", panel(), draws=100_000, **KEYS).forecast(horizon=10_000)
    with pytest.raises(bgfe.InputError, match="limit is 4 GB"):
        forecast.frame()
