"""The simulated designs against least squares, closed forms and the paper's counts."""

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.data.panel import build_panel


def regressors(simulation):
    panel = build_panel(simulation.formula, simulation.data, unit="unit", time="time", common=simulation.common)
    return panel, np.hstack([panel.grouped.values, panel.common.values])


@pytest.mark.parametrize("design", [1, 2, 3])
def test_least_squares_recovers_the_stated_coefficients(design):
    simulation = bgfe.simulate(design, n_units=8000, seed=0)
    panel, matrix = regressors(simulation)
    for group, truth in simulation.coefficients.iterrows():
        rows = simulation.groups.to_numpy()[panel.unit_codes] == group
        estimate, squares = np.linalg.lstsq(matrix[rows], panel.y[rows])[:2]
        error = np.sqrt(truth["variance"] * np.linalg.inv(matrix[rows].T @ matrix[rows]).diagonal())
        assert (np.abs(estimate - truth[[*panel.grouped.names, *panel.common.names]]) < 4 * error).all()
        assert squares[0] / rows.sum() == pytest.approx(truth["variance"], rel=4 * np.sqrt(2 / rows.sum()))


@pytest.mark.parametrize(("design", "bias"), [(1, 0.354), (2, 0.292)])
def test_the_papers_start_gives_its_pooled_bias(design, bias):
    panel, matrix = regressors(bgfe.simulate(design, n_units=20_000, seed=0))
    assert np.linalg.lstsq(matrix, panel.y)[0][1] - 0.7 == pytest.approx(bias, abs=0.005)


def test_stationary_starts_have_the_stationary_moments():
    simulation = bgfe.simulate(2, n_units=20_000, initial="stationary", seed=0)
    start = simulation.data.query("time == 0").set_index("unit")["y"].groupby(simulation.groups)
    variance = 0.25 / (1 - 0.7**2)
    np.testing.assert_allclose(
        start.mean(), simulation.coefficients["Intercept"] / 0.3, atol=4 * (variance / 5000) ** 0.5
    )
    np.testing.assert_allclose(start.var(), variance, rtol=4 * (2 / 5000) ** 0.5)


def test_links_are_distinct_pairs_and_less_sure_when_wrong():
    simulation = bgfe.simulate(1, n_units=30, link_share=1, wrong_links=0, seed=0)
    assert len(simulation.links.drop_duplicates(["unit_a", "unit_b"]).query("unit_a < unit_b <= 30")) == 435
    simulation = bgfe.simulate(1, n_units=1000, seed=0)
    links, groups = simulation.links, simulation.groups
    right = (groups[links["unit_a"]].to_numpy() == groups[links["unit_b"]].to_numpy()) == (links["link"] == "same")
    assert right.mean() == pytest.approx(0.8, abs=1e-4)
    np.testing.assert_allclose(links["accuracy"].groupby(right).mean(), [0.7, 0.8], atol=4 * 0.1 / 5000**0.5)


def test_sizes_seeds_and_edge_cases():
    simulation = bgfe.simulate(1, n_units=11, n_periods=3, n_groups=3, holdout=2, seed=5)
    assert simulation.groups.value_counts(sort=False).tolist() == [3, 3, 5]
    assert (simulation.data["time"].max(), simulation.future["time"].unique().tolist()) == (3, [4, 5])
    again = bgfe.simulate(1, n_units=11, n_periods=3, n_groups=3, holdout=0, seed=5)
    pd.testing.assert_frame_equal(again.data, simulation.data)
    pd.testing.assert_frame_equal(again.links, simulation.links)
    assert again.future.empty
    assert set(bgfe.simulate(2, n_groups=1, wrong_links=0, seed=0).links["link"]) == {"same"}
    assert bgfe.simulate(2, link_share=0, seed=0).links.empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"design": 4}, "1, 2 or 3"),
        ({"design": 3, "n_groups": 5}, "four groups"),
        ({"n_units": 3}, "`n_units` must be a whole number of at least 4"),
        ({"initial": "stationery"}, "Did you mean 'stationary'"),
        ({"wrong_links": 20}, "between 0 and 1"),
        ({"n_units": 10**9}, "the limit is 100,000,000"),
        ({"n_units": 10**8}, "fewer units"),
        ({"n_units": 100_000, "n_periods": 1}, "smaller `link_share`"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(bgfe.InputError, match=message):
        assert bgfe.simulate(**({"design": 1} | arguments)).links.empty
