"""Links against dense matrices written out by hand, and every message that bad links raise."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe import Constraints, DataWarning, InputError
from bgfe.prior.binding import feasible_labels
from bgfe.prior.links import count, no_links, pull, recount


def listed(*rows):
    return Constraints.from_pairs(pd.DataFrame(list(rows), columns=["unit_a", "unit_b", "link", "accuracy"]))


def logit(accuracy):
    return np.inf if accuracy == 1 else np.log(accuracy / (1 - accuracy))


def random_links(seed, n=9):
    """Up to two sets of prior groups and some pairs, with hard links that agree with a hidden partition."""
    rng = np.random.default_rng(seed)
    hidden, dense, rows = rng.integers(3, size=n), np.zeros((n, n)), []
    for _ in range(8):
        i, j = rng.choice(n, 2, replace=False)
        accuracy = rng.choice([0.6, 0.8, 1])
        same = hidden[i] == hidden[j] if accuracy == 1 else rng.random() < 0.5
        rows.append((i, j, "same" if same else "different", accuracy))
        dense[[i, j], [j, i]] += logit(accuracy) * (1 if same else -1)
    links = listed(*rows)
    for _ in range(seed % 3):
        hard = rng.random() < 0.5
        labels = pd.Series(hidden if hard else rng.integers(3, size=n)).where(rng.random(n) < 0.8)
        groups, choices = labels.dropna().unique(), [0.5, 0.7, 1 if hard else 0.9]
        same = {group: rng.choice(choices) for group in groups}
        by_pair = {(a, b): rng.choice(choices) for a in groups for b in groups if a < b}
        different = by_pair if rng.random() < 0.5 else rng.choice(choices)
        links += Constraints.from_groups(labels, same, different)
        for i, a in labels.dropna().items():
            for j, b in labels.dropna().drop(i).items():
                apart = by_pair.get((min(a, b), max(a, b))) if different is by_pair else different
                dense[i, j] += logit(same[a]) if a == b else -logit(apart)
    return links, dense


def pulls(links, labels, node):
    counts, out = np.zeros((links.n_classes, labels.max() + 1)), np.zeros(labels.max() + 1)
    recount(links, labels, counts)
    count(links, node, labels[node], -1.0, counts)
    pull(links, node, labels, counts, len(out), out)
    return out


@pytest.mark.parametrize("seed", range(30))
def test_every_view_agrees_with_the_dense_matrix(seed):
    links, dense = random_links(seed)
    units = pd.RangeIndex(len(dense))
    restored = Constraints._from_plain(links._to_plain()[0], json.loads(json.dumps(links._to_plain()[1])))
    for version in (links, restored, Constraints.from_weights(links.weights())):
        np.testing.assert_allclose(
            version.weights().reindex(index=units, columns=units, fill_value=0), dense, atol=1e-12
        )
        soft = np.where(np.isfinite(dense), abs(dense), 0)
        np.testing.assert_allclose(version._total_weight(units), soft.sum(axis=1), atol=1e-12)
        np.testing.assert_allclose(version._total_weight(units[2:]), soft[2:, 2:].sum(axis=1), atol=1e-12)
    pairs, written = links._pairs(units), np.zeros_like(dense)
    written[pairs["unit_a"], pairs["unit_b"]] = pairs["weight"]
    np.testing.assert_allclose(written, np.triu(dense), atol=1e-12)

    node, arrays = links._bind(units)
    joined = np.linalg.matrix_power((dense == np.inf) + np.eye(len(dense)), len(dense)) > 0
    assert np.array_equal(node[:, None] == node, joined)
    labels = np.random.default_rng(seed).integers(2, size=node.max() + 1)
    for one in range(len(labels)):
        reach = dense[node == one][:, node != one].sum(axis=0)
        expected = np.bincount(labels[node[node != one]], reach, labels.max() + 1)
        np.testing.assert_allclose(pulls(arrays, labels, one), expected, atol=1e-12)
    repaired = feasible_labels(arrays, labels)
    assert not np.any((dense == -np.inf) & (repaired[node][:, None] == repaired[node]))
    assert np.array_equal(feasible_labels(arrays, repaired), repaired)


def test_hard_links_chain_through_an_absent_unit():
    links = listed(("a", "x", "same", 1), ("x", "b", "same", 1), ("x", "d", "same", 0.9))
    links += Constraints.from_groups({"x": 1, "c": 2}, different=1)
    with pytest.warns(DataWarning, match="'x'"):
        node, arrays = links._bind(pd.Index(list("abcd")))
    assert node.tolist() == [0, 0, 1, 2]
    assert pulls(arrays, np.arange(3), 0).tolist() == [0, -np.inf, 0]


def test_many_prior_groups_stay_small():
    units = pd.RangeIndex(40_000)
    links = Constraints.from_groups(pd.Series(units // 2))
    assert len(links._bind(units).links.weight.values) == 2 * len(units)
    np.testing.assert_allclose(links._total_weight(units), logit(0.65) + 39_998 * logit(0.55))
    for call in (links.weights, lambda: links._pairs(units), lambda: Constraints.from_groups(pd.Series(units), 0.6, 1)):
        with pytest.raises(InputError, match="the limit is"):
            call()


@pytest.mark.parametrize("links", [listed(), Constraints.from_groups({"a": None}), listed(("a", "b", "same", 0.5))])
def test_no_belief_is_no_links(links):
    bound, empty = links._bind(pd.Index(["a", "b"])), no_links(2)
    assert bound.links.n_classes == 0 and len(bound.links.pairs.values) == 0
    assert [part.dtype for rows in bound.links[:3] for part in rows] == [p.dtype for r in empty.links[:3] for p in r]
    assert not links._total_weight(pd.Index(["a", "b"])).any() and "Constraints on" in repr(links)


def test_forms_of_labels_and_accuracies():
    labels = {"a": "x", "b": "x", "c": "y"}
    expected = Constraints.from_groups(labels, 0.7, 0.6).weights()
    matrix = pd.DataFrame([[0.7, 0.6], [0.6, 0.7]], list("xy"), list("xy"))
    repeated = pd.Series(list("xxxy"), pd.CategoricalIndex(list("aabc")), dtype="category")
    links = Constraints.from_groups(repeated, pd.Series({"x": 0.7}), matrix)
    pd.testing.assert_frame_equal(links.weights(), expected)
    assert links._prior_groups().to_dict() == labels and listed()._prior_groups() is None


@pytest.mark.parametrize(
    "names",
    [range(1, 201), [f"SEFA{n:02}" for n in range(40)], [f"firm_{n}" for n in range(40)]]
    + [[f"{stem}{letter}" for letter in "ABCDEFGHIJKLMNOP"] for stem in ("SEF", "Region ")],
)
def test_links_from_a_full_data_set_fit_a_subset(names):
    names = pd.Index(names)
    links = Constraints.from_groups(dict.fromkeys(names[::2], "x"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        links._bind(names[6:], known=names[3:])
    assert [warning.category for warning in caught] == [DataWarning] and "(3 in all)" in str(caught[0].message)


@pytest.mark.parametrize(
    ("linked", "units", "message"),
    [
        (["Frnace", "Spain"], ["France", "Spain"], "'Frnace', which is not in the data. Did you mean 'France'"),
        (["fra ", "ESP"], ["FRA", "ESP"], "Did you mean 'FRA'"),
        ([1, 2], ["1", "2"], "Did you mean '1'. One is text"),
        (["007", 8], [7, 8], "Did you mean 7. One is text"),
        (["FRA", "ESP"], [1, 2], "No linked unit is in the data. The links name 'FRA', 'ESP'; the data have 1, 2"),
    ],
)
def test_slips_in_names(linked, units, message):
    with pytest.raises(InputError, match=message):
        Constraints.from_groups(dict.fromkeys(linked, "x"))._bind(pd.Index(units))


GROUPS = {"a": "north", "b": "north", "c": "south"}


def weights(values, columns="ab"):
    return Constraints.from_weights(pd.DataFrame(values, list("ab"), list(columns)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Constraints(GROUPS), "from_groups"),
        (lambda: Constraints.from_groups(["x", "y"]), "Series or a mapping"),
        (lambda: Constraints.from_groups(GROUPS, same=65), "`same` must be an accuracy from 0.5 .* not 65"),
        (lambda: Constraints.from_groups(GROUPS, different=0.4), "`different` must be an accuracy"),
        (lambda: Constraints.from_groups(GROUPS, same={"nroth": 0.7}), "Did you mean 'north'"),
        (lambda: Constraints.from_groups(GROUPS, different={"north": 0.7}), "pair of two prior groups"),
        (lambda: Constraints.from_groups(GROUPS, 0.6, {("north", "south"): 0.7, ("south", "north"): 0.8}), "twice"),
        (lambda: Constraints.from_groups(pd.Series([1, 2], ["a", "a"])), "'a' has more than one prior group: 1, 2"),
        (lambda: Constraints.from_groups({None: 1}), "missing unit"),
        (lambda: Constraints.from_pairs(pd.DataFrame({"unit_a": ["a"]})), "no column 'unit_b'"),
        (lambda: listed(("a", "b", "same", 0.3)), "link between 'a' and 'b' must be an accuracy"),
        (lambda: listed(("a", "b", "same", "high")), "not 'high'"),
        (lambda: listed(("a", None, "same", 0.7)), "no 'unit_b' in row 0"),
        (lambda: listed(("a", "b", "diferent", 0.7)), "Did you mean 'different'"),
        (lambda: listed(("a", "a", "same", 0.7)), "'a' is linked to itself"),
        (lambda: listed(("a", "b", "same", 1), ("b", "a", "different", 1)), "'a' = 'b' must share a group"),
        (lambda: listed(("a", "b", "same", 1)) + listed(("a", "b", "different", 1)), "'a' = 'b' must share"),
        (lambda: listed(("a", "b", "same", 1), ("b", "c", "same", 1), ("a", "c", "different", 1)), "'a' = 'b' = 'c'"),
        (lambda: Constraints.from_groups(GROUPS, same=1) + listed(("a", "b", "different", 1)), "'a' = 'b' must"),
        (
            lambda: Constraints.from_groups(GROUPS, different=1) + listed(("b", "x", "same", 1), ("x", "c", "same", 1)),
            "'b' = 'x' = 'c'|'c' = 'x' = 'b'",
        ),
        (lambda: Constraints.from_weights(np.eye(2)), "labelled by unit"),
        (lambda: weights([[0, 1], [2, 0]]), "symmetric, but row 'a', column 'b' is 1 and row 'b', column 'a' is 2"),
        (lambda: weights([[0, np.nan], [1, 0]]), "'a' and 'b' is missing"),
        (lambda: weights([[0, "x"], [1, 0]]), "column 'b' are not all numbers"),
        (lambda: weights(np.eye(2), "ac"), "only one has 'b', 'c'"),
        (lambda: weights(np.eye(2), "aa"), "'a' twice"),
        (lambda: bgfe.log_eppf([1, 2], 0), "positive number"),
        (lambda: bgfe.log_eppf([1, None], 1), "none missing"),
    ],
)
def test_messages(call, message):
    with pytest.raises(InputError, match=message):
        call()
