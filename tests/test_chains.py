"""What a seed, the number of threads, the order of rows, the data's units and Ctrl-C do to a fit."""

import signal
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest

import bgfe
from bgfe.data.panel import build_panel
from bgfe.estimators.bayes.settings import Settings, make_target
from bgfe.prior.links import no_links
from bgfe.prior.scaling import complete, measure
from bgfe.sampler.chain import start_chain
from bgfe.sampler.draws import compact
from bgfe.sampler.state import grow

pytestmark = pytest.mark.filterwarnings("ignore::bgfe.ConvergenceWarning")
TRUTH = bgfe.simulate(3, n_units=40, link_share=0.2, seed=0)
LINKS = bgfe.Constraints.from_pairs(TRUTH.links)
SHORT = {"unit": "unit", "time": "time", "draws": 100, "burn": 50, "seed": 3, "progress": False}


def fit(data=TRUTH.data, formula="y ~ lag(y) + x", **options):
    return bgfe.fit(formula, data, **{"common": "z", "thin": 2, **SHORT, **options})


def test_the_same_seed_gives_the_same_draws_whatever_the_threads_and_row_order():
    options = {"constraints": LINKS, "thin": None}  # the strength and the length are both chosen
    one = fit(n_jobs=1, **options)
    for other in (fit(n_jobs=2, **options), fit(TRUTH.data.sample(frac=1, random_state=0), n_jobs=3, **options)):
        assert other.posterior.equals(one.posterior)
        pd.testing.assert_frame_equal(other.strength_path(), one.strength_path())
    assert not fit(n_jobs=1, seed=4, **options).posterior.equals(one.posterior)


def test_a_chosen_strength_gives_the_draws_of_that_strength():
    chosen = fit(constraints=LINKS, strength=[0, 0.2, 0.4])
    assert chosen.strength_path()["strength"].tolist() == [0, 0.2, 0.4]
    assert fit(constraints=LINKS, strength=chosen.strength).posterior.equals(chosen.posterior)


def test_the_harmonic_mean_can_choose_the_strength():
    chosen = fit(constraints=LINKS, strength=[0, 0.2], criterion="harmonic")
    assert "harmonic mean" in str(chosen.summary())
    log_likelihood = chosen.posterior["log_likelihood"].to_numpy().ravel()
    by_hand = log_likelihood.min() - np.log(np.mean(np.exp(log_likelihood.min() - log_likelihood)))
    assert chosen.evidence("harmonic") == pytest.approx(by_hand)


def test_the_log_likelihood_is_that_of_the_rows():
    draw = fit(formula="y ~ lag(y)", individual="x").posterior.isel(chain=1, draw=-1)
    rows = TRUTH.data.assign(lagged=TRUTH.data.groupby("unit")["y"].shift()).query("time > 0")
    own = draw.sel(unit=rows["unit"].to_numpy())
    grouped, variance = (draw[name].to_numpy()[own["group"]] for name in ("grouped", "variance"))
    mean = grouped[:, 0] + grouped[:, 1] * rows["lagged"] + own["individual"].to_numpy()[:, 0] * rows["x"]
    residual = rows["y"] - mean - draw["common"].item() * rows["z"]
    assert draw["log_likelihood"].item() == pytest.approx(
        -0.5 * np.sum(residual**2 / variance + np.log(2 * np.pi * variance))
    )


def test_growing_the_state_does_not_change_the_draws():
    panel = build_panel("y ~ lag(y)", TRUTH.data, unit="unit", time="time")
    prior = complete(bgfe.Prior(concentration=30.0), measure(panel))
    target = make_target(panel, prior, Settings("group", "split-merge", "loo", 1, 0, 1, 1, 0), no_links(40))
    tight, roomy = (start_chain(target, 0.0, np.random.default_rng(0), 1) for _ in range(2))
    room, roomy.state = len(tight.state.table), grow(grow(grow(grow(grow(roomy.state)))))
    for chain in (tight, roomy):
        chain.run(np.ones(50, dtype=bool))
    assert len(tight.state.table) > room
    np.testing.assert_equal(tight.draws(), roomy.draws())


def test_labels_of_over_256_groups_are_kept():
    assert compact(np.array([255])).dtype == np.uint8 and compact(np.array([256])).tolist() == [256]
    data = bgfe.simulate(1, n_units=300, seed=0).data
    result = fit(data, "y ~ 1", common=None, groups={unit: unit for unit in data["unit"].unique()}, draws=5)
    assert result.partition().nunique() == 300 and result.posterior["group"].max() == 299


@pytest.mark.parametrize("change", ["* 1e-6", "* 1e6", "+ 1e6"])
@pytest.mark.parametrize("column", ["y", "x", "z"])
def test_the_default_prior_is_free_of_units(column, change):
    # In standard coordinates the two problems differ only by rounding, so one seed gives all but the same chain.
    plain = fit(constraints=LINKS, strength=0.2)
    moved = fit(TRUTH.data.eval(f"{column} = {column} {change}"), constraints=LINKS, strength=0.2)
    assert (plain.similarity() - moved.similarity()).abs().max(axis=None) < 0.01
    scale = {"y* 1e-6": 1e-6, "y* 1e6": 1e6, "x* 1e-6": 1e6, "x* 1e6": 1e-6}.get(column + change, 1)
    slopes = [result.unit_coefficients().query("term == 'x'")["mean"].to_numpy() for result in (plain, moved)]
    np.testing.assert_allclose(slopes[1] / scale, slopes[0], atol=1e-4)


def test_the_prior_that_was_used_can_be_used_again():
    first = fit(formula="y ~ 0 + lag(y)", individual="1 + x")
    again = fit(formula="y ~ 0 + lag(y)", individual="1 + x", prior=first.prior)
    np.testing.assert_allclose(again.posterior["individual"], first.posterior["individual"], rtol=1e-6)


def test_individual_intercepts_give_the_within_estimator():
    data = TRUTH.data.query("time > 0").eval("x = x + 1000")
    result = fit(data, "y ~ 0 + x", individual="1", groups="pooled", prior=bgfe.Prior(spread=1000), draws=1000)
    design = np.column_stack([data[["x", "z"]], pd.get_dummies(data["unit"]).astype(float)])
    expected = np.linalg.lstsq(design, data["y"])[0]
    table = result.unit_coefficients()
    rows = pd.concat(
        [table.query("term == 'x'").head(1), table.query("term == 'z'"), table.query("kind == 'individual'")]
    )
    assert (abs(rows["mean"] - expected) < 4 * rows["sd"] / np.sqrt(4000)).all()


@pytest.mark.parametrize("design", [1, 2])
@pytest.mark.parametrize("seed", [1, 3])
def test_no_chain_falls_into_the_pooled_trap(design, seed):
    data = bgfe.simulate(design, seed=seed).data
    result = fit(data, "y ~ 1", common="lag(y)", variance="common", prior=bgfe.Prior.paper(), seed=seed)
    assert abs(result.posterior["common"].mean("draw") - 0.7).max() < 0.1


def test_a_large_panel_starts_without_twins():
    truth = bgfe.simulate(1, n_units=6000, seed=0)
    labels = fit(truth.data, "y ~ 1", common="lag(y)", draws=1, burn=0).posterior["group"].to_numpy()[:, 0]
    assert [int((np.bincount(draw) > 300).sum()) for draw in labels] == [4, 4, 4, 4]


def test_hard_links_hold_at_strength_zero():
    hard = pd.DataFrame({"unit_a": [1, 2], "unit_b": [40, 3], "link": ["same", "different"], "accuracy": 1.0})
    similarity = fit(constraints=bgfe.Constraints.from_pairs(hard) + LINKS, strength=0).similarity()
    assert similarity.loc[1, 40] == 1 and similarity.loc[2, 3] == 0


def test_a_wrong_link_is_overruled_and_a_right_one_is_not():
    data = bgfe.simulate(1, n_units=40, seed=0).data
    links = bgfe.Constraints.from_pairs(pd.DataFrame({"unit_a": 1, "unit_b": [2, 40], "link": "same", "accuracy": 0.9}))
    lost = fit(data, "y ~ 1", common="lag(y)", constraints=links, strength=0.25).overruled_links()
    assert lost[["unit_a", "unit_b"]].to_numpy().tolist() == [[1, 40]]


def test_extending_keeps_the_draws_and_carries_on_from_the_last():
    first = fit(sampler="slice", thin=1)
    labels = first.extend(50, progress=False).posterior["group"]
    assert labels.sizes["draw"] == 150 and labels.isel(draw=slice(100)).equals(first.posterior["group"])
    assert (labels.isel(draw=100) == labels.isel(draw=99)).all()  # a sweep keeps its draw before it moves the labels
    assert (labels.isel(draw=-1) != labels.isel(draw=99)).any()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_every_chain(n_jobs):
    script = f"""
        import signal, threading, bgfe
        from bgfe.sampler.running import Monitor
        signal.signal(signal.SIGINT, signal.default_int_handler)
        report, started = Monitor.report, threading.Lock()
        Monitor.report = lambda self, n: (report(self, n), started.acquire(False) and print("running", flush=True))
        try:
            data = bgfe.simulate(2, seed=0).data
            bgfe.fit("y ~ lag(y)", data, unit="unit", time="time", burn=10**8, n_jobs={n_jobs}, progress=False)
        except KeyboardInterrupt:
            for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
                thread.join()
            print("stopped")
    """
    with subprocess.Popen([sys.executable, "-c", textwrap.dedent(script)], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "running\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "stopped\n"  # unstopped, the chains would run for hours
        finally:
            child.kill()


def test_constant_units_that_could_decide_a_common_coefficient_earn_a_warning(recwarn):
    data = TRUTH.data.assign(y=TRUTH.data["y"].mask(TRUTH.data["unit"] <= 5, 1.0))
    fit(data, variance="common")
    fit(data, common=None)
    assert not [warning for warning in recwarn if warning.category is bgfe.DataWarning]
    with pytest.warns(bgfe.DataWarning, match="never changes in 5 units: 1, 2, 3 and 2 more"):
        fit(data)
