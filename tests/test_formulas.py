"""Formulas mean what formulaic says, or are refused: minus signs, reference levels, lags, bars and limits."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula, model_matrix

from bgfe import DataWarning, InputError
from bgfe.data.expressions import MAX_DEPTH
from bgfe.data.panel import build_panel

N, T = 30, 14


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"firm": np.repeat(range(N), T), "year": np.tile(range(2000, 2000 + T), N)})
    frame[["y", "x", "z", "w"]] = rng.uniform(1, 3, size=(N * T, 4))
    frame["sector"] = rng.choice(["farm", "mine", "shop"], N * T)
    frame["grade"] = pd.Categorical.from_codes(rng.integers(3, size=N * T), ["low", "medium", "high"], ordered=True)
    return frame.assign(flag=rng.random(N * T) < 0.5, size=rng.choice([-1.0, 2.0, 2.5], N * T))


def build(formula, frame, **options):
    return build_panel(formula, frame, unit="firm", time="year", **options)


def back(frame, name, k=1):
    return frame.groupby("firm")[name].shift(k)


# Against formulaic

NUMBERS = ["x", "z", "np.log(w)", "I(x - z**2)", "{z / w}", "I(grade >= 'medium')", "center(size)", "poly(w, 2)"]
SECTORS = ["C(sector)", "C(sector, Treatment('mine'))", "C(sector, contr.SAS)"]
LISTED_REFUSALS = {"removes a term": "idle", "collinear": "rank", "is zero": "rank"}


def random_terms(rng, atoms, depth, faults):
    """A random sum. Notes in `faults` whether formulaic finds a minus in it that removes nothing."""

    def operand(found):
        if depth and rng.random() < 0.25:
            return f"({random_terms(rng, atoms, depth - 1, found)})" + rng.choice(["", "", "**2"])
        return rng.choice(atoms)

    def product(found):
        joined = rng.choice(["", ":", " * ", " / ", " %in% "], p=[0.6, 0.16, 0.16, 0.04, 0.04])
        return operand(found) + (joined and joined + operand(found))

    def terms_of(text):
        return {frozenset(map(str, term.factors)) for term in Formula(f"0 + ({text})")}

    text = product(faults)
    for _ in range(rng.integers(3)):
        if rng.random() < 0.7:
            text += f" + {product(faults)}"
            continue
        found = set()
        present = terms_of(text)
        one = ":".join(f"{{{name}}}" if name == "z / w" else name for name in max(map(sorted, present)))
        removed = one if rng.random() < 0.6 else product(found)
        if present - terms_of(removed):
            faults |= found if terms_of(removed) <= present else {"idle"}
            text += f" - {removed}"
    return text


def same_span(one, other):
    rank = np.linalg.matrix_rank
    return one.shape == other.shape and rank(one) == rank(np.hstack([one, other]))


@pytest.mark.filterwarnings("ignore::bgfe.DataWarning")
def test_random_formulas_give_formulaics_columns(frame):
    rng = np.random.default_rng(1)
    outcomes = []
    for _ in range(100):
        faults = set()
        atoms = [*rng.choice(NUMBERS, 3, replace=False), rng.choice(SECTORS), rng.choice(["grade", "C(flag)"])]
        start, end = [("", ""), ("", ""), ("0 + ", ""), ("", " - 1"), ("-1 + ", "")][rng.integers(5)]
        terms = start + random_terms(rng, atoms, 1, faults) + end
        theirs = np.asarray(model_matrix(terms, frame), dtype=float)
        if np.linalg.matrix_rank(theirs) < theirs.shape[1]:
            faults.add("rank")
        try:
            ours = build(f"y ~ {terms}", frame).grouped.values
        except InputError as error:
            assert faults & {fault for words, fault in LISTED_REFUSALS.items() if words in str(error)}, (terms, error)
            outcomes.append("refused")
            continue
        assert not faults, terms
        matches = np.isclose(ours[:, :, None], theirs[:, None, :]).all(axis=0)
        if ours.shape == theirs.shape and matches.any(axis=0).all():
            outcomes.append("same")
        else:  # where two categories cross without their margins, either may keep all its dummies
            assert same_span(ours, theirs) and atoms[-1] in terms and atoms[-2] in terms, terms
            outcomes.append("recoded")
    assert outcomes.count("same") > 60 and outcomes.count("refused") > 3


@pytest.mark.parametrize(
    "term",
    [
        "C(sector, Treatment(reference='shop'))",
        'C(sector, contr.treatment("mine"))',
        "C(sector, contr.treatment(base='mine'))",
        "C(sector, contrasts=Treatment('shop'))",
        "C(data=sector, contrasts=None)",
        "C(sector, contr.treatment)",
        "C(sector, contr.treatment())",
        "C(sector, contr.SAS())",
        "C(sector, contr.SAS('mine'))",
        "C(sector, levels=['shop', 'farm', 'mine'])",
        "C(sector, Treatment('farm'), levels=('shop', 'farm', 'mine'))",
        "C(grade, contr.SAS)",
        "C(flag, Treatment(True))",
        "C(flag, Treatment(np.False_))",
        "C(size, Treatment(2))",
        "C(size, Treatment(2.5))",
        "C(size, Treatment(-1.0))",
        "C(year, Treatment(2005.0))",
        "C(firm, Treatment(np.int64(3)))",
        "C(x > 2, Treatment(True))",
    ],
)
def test_every_spelling_of_a_reference_level(term, frame):
    np.testing.assert_array_equal(build(f"y ~ {term}", frame).grouped.values, model_matrix(term, frame))


def test_a_period_is_a_reference_level_as_it_was_written(frame):
    months = frame.assign(year=[f"{2000 + k // 12}M{k % 12 + 1:02}" for k in frame["year"] - 2000])
    term = "C(year, Treatment('2000M03'))"
    np.testing.assert_array_equal(build(f"y ~ {term}", months).grouped.values, model_matrix(term, months))


# Minus signs


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("y - lag(y)", lambda f: f["y"] - back(f, "y")),
        ("np.log(y)-lag(np.log(y), 2)", lambda f: np.log(f["y"] / back(f, "y", 2))),
        ("-y", lambda f: -f["y"]),
        ("y - 1", lambda f: f["y"] - 1),
        ("100 * (`y` - z) / w + z", lambda f: 100 * (f["y"] - f["z"]) / f["w"] + f["z"]),
    ],
)
def test_a_minus_in_the_outcome_subtracts(left, expected, frame):
    panel = build(f"{left} ~-1 + x", frame)
    np.testing.assert_allclose(panel.y, expected(frame).dropna())
    assert panel.outcome == left and panel.grouped.names == ("x",)


@pytest.mark.parametrize(
    "terms",
    ["x - lag(x)", "-x", "x + -z", "x - -z", "x:-z", "x * -z", "w * (x - z)", "(x - z)**2", "x + z - (z + w)"]
    + ["x - z + z", "x + z - x:z", "lag(x, [1, 2]) - lag(x, 3)"],
)
@pytest.mark.parametrize("argument", ["formula", "common", "individual", "membership"])
def test_a_minus_that_removes_nothing_is_refused(terms, argument, frame):
    with pytest.raises(InputError, match=r"minus.*I\("):
        build(f"y ~ {terms}", frame) if argument == "formula" else build("y ~ 1", frame, **{argument: terms})


def test_removals_that_are_meant(frame):
    with warnings.catch_warnings(action="error"):
        assert build("y ~ x * z - z:x - 1 - 1", frame, common="0 + w - 1").grouped.names == ("x", "z")
        assert build("y ~ lag(x, range(3)) - lag(x)", frame).grouped.names == ("Intercept", "lag(x, 0)", "lag(x, 2)")


@pytest.mark.parametrize(("terms", "remark"), [("z:(x - 1)", "no effect"), ("(0 + x)", "no effect"), ("x*x", "square")])
def test_operators_without_effect_are_accepted_with_a_warning(terms, remark, frame):
    with pytest.warns(DataWarning, match=remark):
        panel = build(f"y ~ {terms}", frame)
    np.testing.assert_array_equal(panel.grouped.values, model_matrix(terms, frame))


# Differences and lists of lags


def test_differences_and_lists_of_lags_match_pandas(frame):
    panel = build(
        "diff(y) ~ 0 + diff(x, k=3) + diff(diff(z)) + np.log(lag(w, [1, 4])) + lag(diff(y), k=(1, 2)):x", frame
    )
    dy, dz = (frame.groupby("firm")[name].diff() for name in "yz")
    changes = frame.assign(dy=dy, dz=dz)
    columns = [dy, frame.groupby("firm")["x"].diff(3), dz - back(changes, "dz")]
    columns += [np.log(back(frame, "w", k)) for k in (1, 4)] + [back(changes, "dy", k) * frame["x"] for k in (1, 2)]
    np.testing.assert_allclose(np.column_stack([panel.y, panel.grouped.values]), pd.concat(columns, axis=1).dropna())
    assert panel.grouped.names[2:5] == ("np.log(lag(w, 1))", "np.log(lag(w, 4))", "lag(diff(y), k=1):x")
    assert panel.lagged_outcome.tolist() == [False] * 4 + [True] * 2


@pytest.mark.parametrize("k", [1, 2, 3])
def test_simulated_changes_add_up_to_levels(k, frame):
    panel = build(
        f"diff(np.log(y), {k}) ~ 0 + lag(np.log(y)) + lag(diff(np.log(y), {k})) + lag(diff(log(y)), 5)", frame
    )
    logs = np.log(frame["y"].to_numpy()).reshape(N, T)
    changes = np.random.default_rng(0).normal(size=(N, 8))
    future = panel.future(horizon=8)
    for step in range(8):
        expected = np.column_stack([logs[:, -1], logs[:, -1] - logs[:, -1 - k], logs[:, -5] - logs[:, -6]])
        found = future.design(step, slice(None), changes[None, :, :step] if step else None)[0]
        np.testing.assert_allclose(found[0], expected, atol=1e-12)
        logs = np.column_stack([logs, logs[:, -k] + changes[:, step]])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ diff(x, 0)", "periods back"),
        ("y ~ diff(x, 1.5)", "periods back"),
        ("y ~ lag(x, [])", "periods back"),
        ("y ~ lag(x, [1, -1])", "periods back"),
        ("y ~ lag(x, 1, k=2)", "periods back"),
        ("y ~ I(lag(x, [1, 2]) * lag(z, [1, 2]))", "one list"),
        ("y ~ lag(x, [1, 2])**2", "inside I"),
        ("diff(y, [1, 2]) ~ x", "one outcome"),
        ("y ~ diff(y)", "not among the regressors"),
        ("y ~ C(sector, levels=['farm', 'mine'])", "does not list 'shop'"),
        ("y ~ C(size, Treatment(7))", "no level 7. Its levels are -1.0, 2.0, 2.5"),
    ],
)
def test_faults_are_named(formula, message, frame):
    with pytest.raises(InputError, match=message):
        build(formula, frame)


# Bars


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("y ~ x | firm", "'y ~ 0 + x', individual='1'"),
        ("y ~ lag(y) + `x`|firm + year", "'y ~ 0 + lag(y) + x', individual='1', common='C(year)'"),
        ("y ~ x | sector^flag", "'y ~ x', common='C(sector):C(flag)'"),
        ("y ~ (1 | firm)", "'y ~ 0', individual='1'"),
        ("y ~ (1|firm) + x + (1|year)", "'y ~ 0 + x', individual='1', common='C(year)'"),
        ("y ~ x + z + (np.log(w) + x || firm)", "'y ~ 0 + z', individual='1 + np.log(w) + x'"),
        ("y ~ z + (0 + x | firm)", "'y ~ z', individual='x'"),
    ],
)
def test_a_bar_is_answered_with_the_call_that_does_it(formula, arguments, frame):
    with pytest.raises(InputError, match="Cannot use '|'") as caught:
        build(formula, frame)
    assert f"pass {arguments} to" in str(caught.value)
    assert ("coefficients='random'" in str(caught.value)) == ("|firm)" in formula.replace(" ", ""))


def test_other_bars_get_general_advice_and_a_logical_or_stands(frame):
    for options in ({"formula": "y ~ x | firm | z ~ w"}, {"formula": "y ~ x", "common": "(1 | firm)"}):
        with pytest.raises(InputError, match="individual='1'"):
            build(frame=frame, **options)
    assert build("y ~ I((x > 2) | flag)", frame).grouped.values[:, 1].sum() == ((frame["x"] > 2) | frame["flag"]).sum()


# Limits

SUM = " + ".join(f"I(x + {k})" for k in range(60))
HUGE = {
    "power": f"({SUM})**4",
    "products": ":".join([f"({SUM})"] * 5),
    "plain terms": " + ".join(f"x{k}" for k in range(1100)),
    "very many terms": " + ".join(f"x{k}" for k in range(9000)),
    "long text": "x + " * 10**6 + "x",
    "repeated products": " + ".join([f"({SUM})**2"] * 100),
    "crossed dummies": ":".join(f"C(x > {1.1 + k / 20})" for k in range(22)),
    "crossed constants": ":".join(f"C(x > {-k})" for k in range(30)),
    "many splines": " + ".join(f"poly(x + {k}, 9)" for k in range(200)),
    "brackets": "(" * 3000 + "x" + ")" * 3000,
    "calls": "abs(" * 190 + "x" + ")" * 190,
    "more calls": "abs(" * 5000 + "x" + ")" * 5000,
    "long sum": f"I({' + '.join(['x'] * 20_000)})",
    "signs": f"I({'-' * 5000}x)",
    "differences": "diff(" * 40 + "x" + ")" * 40,
    "lags": "lag(x, range(1000000000000000000000))",
    "lags of differences": "lag(" + "diff(" * 9 + "x" + ")" * 9 + ", range(900))",
}


@pytest.mark.parametrize("kind", HUGE)
def test_huge_formulas_are_refused_briefly(kind, frame):
    with pytest.raises(InputError, match="limit") as caught:
        build(f"y ~ {HUGE[kind]}", frame)
    assert len(str(caught.value)) < 300 and "Intercept" not in str(caught.value)


def test_the_deepest_formula_allowed_forecasts_and_pickles(frame):
    depth = MAX_DEPTH - 4
    panel = build(f"y ~ 0 + I({' + '.join(['lag(y)'] * depth)})", frame)
    again = copy.copy(pickle.loads(pickle.dumps(panel)))
    assert again.future(horizon=2).design(1, slice(1), np.ones((1, 1, 1)))[0].item() == depth
