"""Links from distances and neighbours."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree, distance_matrix

from bgfe import Constraints, InputError

POINTS = np.random.default_rng(0).random((30, 2))
NAMES = [f"u{number}" for number in range(30)]
SQUARE = pd.DataFrame(distance_matrix(POINTS, POINTS), NAMES, NAMES)


def long(square):
    return square.rename_axis(index="unit_a", columns="unit_b").stack().rename("distance").reset_index()


def test_weights_halve_with_distance_among_the_nearest():
    near = np.zeros((30, 30), dtype=bool)
    np.put_along_axis(near, KDTree(POINTS).query(POINTS, 4)[1][:, 1:], True, axis=1)
    expected = np.log(4) * 0.5 ** (SQUARE / 0.2) * (near | near.T)
    assert np.allclose(Constraints.from_distances(SQUARE, 0.8, half=0.2, nearest=3).weights(), expected)


def test_the_form_order_and_unit_of_distances_do_not_matter():
    expected = Constraints.from_distances(SQUARE).weights()
    upper = SQUARE.where(np.triu(np.ones((30, 30), dtype=bool)))
    for given in (1000 * SQUARE, SQUARE.iloc[::-1], upper, long(SQUARE).sample(frac=1, random_state=0)):
        assert np.allclose(Constraints.from_distances(given).weights().loc[NAMES, NAMES], expected)


def test_every_form_of_neighbours_gives_the_same_links():
    pairs = [("a", "b"), ("b", "a"), ("b", "c"), ("c", "c")]
    adjacent = pd.DataFrame([[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]], list("abc"), list("abc"))
    frames = [pd.DataFrame(pairs, columns=names) for names in (["unit_a", "unit_b"], ["from", "to"])]
    for given in (pairs, iter(pairs), np.array(pairs), {"a": "b", "b": ["a", "c"]}, adjacent, *frames):
        assert np.allclose(Constraints.from_neighbours(given, 0.75).weights(), np.log(3) * (adjacent > 0))


def test_links_stay_sparse_for_100_000_units():
    points = np.random.default_rng(0).random((100_000, 2))
    distance, other = KDTree(points).query(points, 6)
    frame = pd.DataFrame({"unit_a": np.arange(600_000) // 6, "unit_b": other.ravel(), "distance": distance.ravel()})
    for links in (Constraints.from_distances(frame), Constraints.from_neighbours(frame)):
        assert 500_000 <= len(links._bind(pd.RangeIndex(100_000)).links.pairs.values) <= 1_000_000


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Constraints.from_distances(SQUARE.to_numpy()), "square frame"),
        (lambda: Constraints.from_distances(-SQUARE), "negative"),
        (lambda: Constraints.from_distances(SQUARE + np.tri(30)), "given as both"),
        (lambda: Constraints.from_distances(SQUARE * np.nan), "no finite distance"),
        (lambda: Constraints.from_distances(long(SQUARE).assign(distance="far")), "numbers"),
        (lambda: Constraints.from_distances(SQUARE, 1), "cannot fade"),
        (lambda: Constraints.from_distances(SQUARE, half=0), "`half`"),
        (lambda: Constraints.from_distances(SQUARE, nearest=0), "`nearest`"),
        (lambda: Constraints.from_neighbours(["ab", "bc"]), "pairs of units"),
        (lambda: Constraints.from_neighbours([("a", None)]), "no unit in row 0"),
        (lambda: Constraints.from_neighbours([]), "no two different units"),
        (lambda: Constraints.from_neighbours([("a", "b")], 65), "accuracy"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
