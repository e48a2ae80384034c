"""The greedy pass against a plain one written from its definition, and the fit that it gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgfe
from bgfe.sampler.greedy import Held, greedy_labels
from bgfe.sampler.target import weigh

QUICK = {"unit": "unit", "time": "time", "seed": 0, "progress": False, "check": False, "chains": 2, "draws": 300}
QUICK |= {"burn": 50, "thin": 1, "sampler": "sugs"}


def links(*pairs):
    return bgfe.Constraints.from_pairs(pd.DataFrame(pairs, columns=["unit_a", "unit_b", "link", "accuracy"]))


def plain_pass(y, order, pulls, variance, concentration):
    """Intercepts are N(0, 9). `pulls` is the log odds that each pair gains by being together."""

    def log_marginal(units):
        rows = y[units].ravel()
        return stats.multivariate_normal.logpdf(rows, cov=9 + variance * np.eye(len(rows)))

    groups = []
    for unit in order:
        scores = [np.log(len(g)) + pulls[unit, g].sum() + log_marginal([*g, unit]) - log_marginal(g) for g in groups]
        best = int(np.argmax([*scores, np.log(concentration) + log_marginal([unit])]))
        groups = [*groups, []] if best == len(groups) else groups
        groups[best].append(unit)
    return [next(k for k, members in enumerate(groups) if unit in members) for unit in range(len(y))]


@pytest.mark.parametrize("seed", range(3))
def test_a_pass_makes_the_most_probable_choices(seed):
    rng = np.random.default_rng(seed)
    y = rng.normal(rng.normal(0, 3, (40, 1)), 0.4, (40, 3))
    data = pd.DataFrame({"unit": np.repeat(range(40), 3), "time": np.tile(range(3), 40), "y": y.ravel()})
    pairs = [(a, a + 20, "same" if a % 2 else "different", 0.999) for a in range(20)]
    pulls = np.zeros((40, 40))
    for a, b, link, _ in pairs:
        pulls[a, b] = pulls[b, a] = 4 * 2.0 * np.log(999) * (1 if link == "same" else -1)
    prior = bgfe.Prior(coef_mean=0, coef_var=9)
    target = bgfe.fit(
        "y ~ 1", data, variance="common", prior=prior, constraints=links(*pairs), strength=2, **QUICK
    )._target
    order = rng.permutation(40)
    held = Held(np.array([0.0, -1.0]), 0.16 / target.standard.outcome_scale**2, 0.7)
    labels = greedy_labels(target.regression, weigh(target.bound.links, 2.0), held, order).tolist()
    assert labels == plain_pass(y, order, pulls, 0.16, 0.7) != plain_pass(y, order, 0 * pulls, 0.16, 0.7)
    assert max(labels) >= 8  # more than its first room


@pytest.fixture(scope="module")
def quick():
    hard = links((1, 40, "same", 1), (2, 3, "different", 1))
    return bgfe.fit("y ~ 1", bgfe.simulate(1, n_units=40, seed=0).data, common="lag(y)", constraints=hard, **QUICK)


def test_every_draw_has_one_partition_that_keeps_hard_links(quick, tmp_path):
    quick.save(tmp_path / "quick.nc")
    longer = bgfe.load(tmp_path / "quick.nc").extend(50, progress=False)
    labels = longer.posterior["group"].to_numpy().reshape(-1, 40)
    assert len(labels) == 700 and (labels == labels[0]).all()
    assert labels[0, 0] == labels[0, 39] and labels[0, 1] != labels[0, 2]


def test_it_is_labelled_wherever_it_is_shown(quick):
    shown = [repr(quick), quick.summary(), bgfe.compare({"quick": quick}), quick.plot.similarity().get_title()]
    assert all("approximate" in str(each).lower() for each in shown)
    assert np.isnan(quick.check().loc["partition", "statistic"])


@pytest.mark.parametrize(
    "model", [{"individual": "1"}, {"serial": 1, "variance": "unit"}, {"prior": bgfe.Prior(learn=True)}]
)
def test_it_finds_plain_groups_in_other_models(model):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"unit": np.repeat(range(30), 12), "time": np.tile(range(12), 30), "x": rng.normal(size=360)})
    data["y"] = np.where(data["unit"] < 15, 2, -2) * data["x"] + rng.normal(size=360)
    partition = bgfe.fit("y ~ 0 + x", data, **model, **QUICK).partition()
    assert partition[:15].nunique() == partition[15:].nunique() == 1 < partition.nunique()


@pytest.mark.parametrize(
    "other",
    [
        {"errors": "student"},
        {"coefficients": "random"},
        {"n_groups": 2},
        {"membership": "mean(time)"},
        {"groups": "pooled"},
    ],
)
def test_what_it_cannot_serve_is_refused(other):
    with pytest.raises(bgfe.InputError, match=f"sampler='sugs' cannot be used with `{next(iter(other))}`"):
        bgfe.fit("y ~ 1", bgfe.simulate(1, n_units=8, seed=0).data.iloc[1:], **other, **QUICK)
